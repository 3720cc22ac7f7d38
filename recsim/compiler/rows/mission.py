"""The rules of a mission, for a transition with a row axis: counters of draws and parts of outputs are columns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from recsim.compiler.missions.machine import draw, replication
from recsim.compiler.missions.mission import STEPS, Builder, Mission
from recsim.compiler.missions.totals import OutputTotals
from recsim.compiler.rows.tracing.trace import TableTransition
from recsim.compiler.tracing.transition import Register
from recsim.graph import ops
from recsim.graph.facts import COUNT, Facts
from recsim.graph.needs import Use, conditions, lazily
from recsim.graph.node import Node, Real, Truth, Type, cone
from recsim.graph.op import Op
from recsim.graph.rows import REDUCTIONS, InputData, RowAxis, TableGraph, Unfit, axis_of, outer

_FAULT = " fault"  # begins the name of a column that is no register: the mission fails if any of its rows is true


class _Totals(OutputTotals):
    graph: TableGraph

    def positions(self, count: int) -> list[Real]:
        return [self.graph.row(RowAxis(count))]

    def setting(self, number: float) -> Real:
        return self.graph.input(InputData(None, [float(number)]))

    def carried(
        self, name: str, initial: Any, following: Callable[[Node], Any], facts: Facts | None = None, like: Any = None
    ) -> Node:
        self.graph.state_axes |= {name: axis} if (axis := axis_of(like)) else {}
        return super().carried(name, initial, following, facts)

    def _needs_rewriting(self, term: Any, until: Real) -> bool:
        """Whether a formula follows Time between events depends on its size, which a table hides."""
        for node in cone([term]) if until is not self.now else ():
            if node.op in REDUCTIONS and self.now in cone([node]):
                raise Unfit("a curve follows Time through a table")
        return super()._needs_rewriting(term, until)


class TableBuilder(Builder):
    totals = _Totals
    transition: TableTransition
    graph: TableGraph

    def _count_draws(self) -> None:
        t = self.transition
        starting = [t.initial_bad, *(r.initial for r in t.all_registers), *(bad for bad, _ in t.row_faults.values())]
        self._at_first = conditions(starting, _is_uniform, partial(_uses, True))
        self._needs = conditions(self._stepping(), _is_uniform, partial(_uses, False))
        names: dict[Truth, str] = {True: STEPS}
        self._counter = {node: names.setdefault(need, f" draws {len(names)}") for node, need in self._needs.items()}
        self.graph.state_axes |= {name: axis for need, name in names.items() if (axis := axis_of(need))}
        self.counted = {name: need for need, name in names.items()}
        self.counters, self.first_counts = {}, {}

    def _start_draw(self, node: Node, args: list[Any]) -> Node | None:
        return self._draw(node, 0.0) if _is_uniform(node) else None

    def _step_draw(self, node: Node, args: list[Any]) -> Node | None:
        if not _is_uniform(node):
            return None
        count = self._leaf(self._counter[node], COUNT) if node in self._counter else 0.0
        return self._draw(node, count + ops.indicator(self.at_start(self._at_first.get(node, False))))

    def _draw(self, uniform: Node, count: Real) -> Node:
        stream: Any = self.graph.input(uniform.args[0])
        return draw(self.graph, stream, replication(self.graph), count)

    def mission(self) -> Mission:
        mission = super().mission()
        applied = mission.machine.applied
        for k, (axis, (first, then)) in enumerate(self.transition.row_faults.items()):
            self.graph.state_axes[name := f"{_FAULT} {k}"] = axis
            leaf = self.graph.leaf(Op.STATE, name, Type.TRUTH)
            mission.machine.registers.append(
                Register(leaf, self.at_start(first), ops.and_(applied, self.at_step(then)))
            )
        return mission


def is_fault(register: Register) -> bool:
    return register.name.startswith(_FAULT)


def _is_uniform(node: Node) -> bool:
    return node.op == Op.UNIFORM


def _uses(at_start: bool, node: Node, need: Truth, leading: set[Node]) -> Iterator[Use]:
    """As the unrolled graph reads its draws. At the start, every one counts that the inputs do not rule out."""
    graph: Any = node.graph
    for arg, wider, when in lazily(node, need, leading):
        if at_start and when not in graph.fixed:
            when = True
        if node.op == Op.AT and arg is node.args[0]:
            position, rows = node.args[1], graph.row(graph.axes[arg])
            if at_start and position not in graph.fixed:
                wider = _in_any_row(wider)
            elif node in graph.outers:
                raise Unfit("a lookup inside an array reads a draw")
            elif axis := axis_of(position):
                wider = graph.some(ops.and_(wider, ops.eq(position, outer(rows))), axis)
            else:
                wider, when = _in_any_row(wider), ops.eq(rows, position)
        elif node.op == Op.OUTER or node.op == Op.ROW_FIRST or (node.op in REDUCTIONS and axis_of(node)):
            if (not at_start and wider is not True) or node.op != Op.ROW_FIRST or arg in graph.outers:
                raise Unfit("a search or a sum by group decides which rows draw")
            if not at_start and not _is_needed_anyway(node):
                raise Unfit("a search decides which rows draw")
        elif not axis_of(arg) and (axis_of(wider) or axis_of(when)):
            if wider in graph.outers or when in graph.outers:
                raise Unfit("a sum by group decides whether a cell draws")
            wider, when = _in_any_row(ops.and_(wider, when)), True
        yield arg, wider, when


def _is_needed_anyway(search: Node) -> bool:
    """As in MATCH(MIN(column), column, 0), where the key has already read every row."""
    test = search.args[0]
    return test.op == Op.EQ and any(b.op == Op.ROW_MIN and b.args[0] is a for a in test.inputs for b in test.inputs)


def _in_any_row(condition: Truth) -> Truth:
    axis = axis_of(condition)
    return condition.graph.some(condition, axis) if axis else condition  # type: ignore[union-attr]
