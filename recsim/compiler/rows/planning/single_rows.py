"""A table of one row, such as a plant's only crew, is compiled as single cells. It then needs no tree and no search."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from recsim.compiler.missions.machine import Machine
from recsim.compiler.rows.mission import is_fault
from recsim.graph import ops
from recsim.graph.node import Node, Stage
from recsim.graph.op import Op
from recsim.graph.rows import ACROSS_ROWS, REDUCTIONS, InputData, TableGraph


def without_single_rows(machine: Machine) -> Machine:
    """A table stays if the rows of another read it: they would wake in every step for a single cell."""
    old: Any = machine.graph
    across = (node for node in machine.nodes if node.op in ACROSS_ROWS and node.stage is Stage.MISSION)
    linked = (node for node in across if node in old.axes or node in old.outers)
    read = {node.args[-1] if node.op in REDUCTIONS else old.axes[node.args[0]] for node in linked}
    gone = {axis for node in machine.nodes if (axis := old.axes.get(node)) and axis.size == 1} - read
    if not gone:
        return machine
    graph = TableGraph({name: axis for name, axis in old.state_axes.items() if axis not in gone})

    def single(node: Node, args: list[Any]) -> Any:
        if node.op == Op.INPUT and args[0].axis in gone:
            return graph.input(InputData(None, args[0].values, args[0].counts))
        if node.op == Op.ROW and args[0] in gone:
            return 0.0
        if node.op in REDUCTIONS and args[-1] in gone:
            term = args[0].args[0] if args[0] in graph.outers else args[0]
            return ops.where(term, 0.0, -1.0) if node.op == Op.ROW_FIRST else term
        return None

    new = machine.rewritten(single, graph)
    faults = [each for each in new.registers if is_fault(each) and each.node not in graph.axes]
    return replace(
        new,
        registers=[each for each in new.registers if each not in faults],
        start_failed=ops.any_of([new.start_failed, *(each.initial for each in faults)]),
        failed=ops.any_of([new.failed, *(each.next for each in faults)]),
    )
