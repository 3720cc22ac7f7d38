"""The plan of a mission over tables: what a step writes, and what must then be brought up to date."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from recsim.compiler.missions.machine import Machine
from recsim.compiler.missions.periods import crossing
from recsim.compiler.rows.mission import is_fault
from recsim.compiler.rows.planning.buffering import drawing_ahead
from recsim.compiler.rows.planning.kept import Aggregates, Integers, KeptReduction
from recsim.compiler.rows.planning.logic import simplified
from recsim.compiler.rows.planning.steps import Step, Write
from recsim.compiler.rows.planning.waking import WakeCondition, wake
from recsim.compiler.tracing.transition import Register
from recsim.graph import ops
from recsim.graph.facts import LARGEST
from recsim.graph.iteration import ITERATIONS
from recsim.graph.needs import Use, conditions, lazily
from recsim.graph.node import Node, Stage, Truth, cone
from recsim.graph.op import Op
from recsim.graph.rows import ACROSS_ROWS, REDUCTIONS, RowAxis, Unfit
from recsim.graph.scalar import C_LIBRARY
from recsim.graph.walk import conjuncts

_AT_REST: dict[str, Any] = {Op.ROW_SUM: 0.0, Op.ROW_MIN: LARGEST, Op.ROW_FIRST: False}
_COMPILED = set(Op) - {Op.CRITERION, Op.DATA}


class Links(NamedTuple):
    """The rows that read row `i` of a source are `rows[starts[i]:starts[i + 1]]`."""

    starts: Integers
    rows: Integers


@dataclass(eq=False)
class Update:
    """Recomputes the kept terms of one axis and level, in the rows whose sources have changed."""

    axis: RowAxis
    kept: list[KeptReduction] = field(default_factory=list)
    sources: dict[Hashable, Links | None] = field(default_factory=dict)  # None where a row reads only its own


def source_of(kept: KeptReduction) -> Hashable:
    """The states of a table are known by its axis, and kept results by this."""
    return kept.groups, kept.level


def check_operations(machine: Machine) -> None:
    for node in machine.nodes:
        is_slow = node.op == Op.LIBRARY and node.args[0] not in C_LIBRARY and node.args[0] not in ITERATIONS
        if node.op not in _COMPILED or (is_slow and node.stage is Stage.MISSION):
            raise Unfit("it has a function that is quicker with fixed arguments")


class TablePlan:
    def __init__(self, machine: Machine) -> None:
        aggregates = self.aggregates = Aggregates(simplified(machine))
        self.machine, self.graph = drawing_ahead(aggregates.machine), aggregates.graph
        nodes, starting = self.machine.nodes, set(cone(self.machine.start_roots))
        starting |= set(nodes).difference(cone(self.machine.step_roots), self.graph.axes)  # or once, at the end
        self.searches = {node: self._search(node, starting) for node in nodes if node.op in REDUCTIONS}
        # Whether each row goes through a column of its own, which unrolling would make a square.
        self.ranks = any(node in self.graph.axes and node.stage is Stage.MISSION for node in self.searches) or any(
            node.op == Op.LT and node.stage is Stage.MISSION and node in machine.graph.outers  # type: ignore[attr-defined]
            for node in machine.nodes
        )
        self.singles = [register for register in self.machine.registers if register.node not in self.graph.axes]
        self.writes = list(self._writes())
        nexts = {register.node: register.next for register in self.singles}
        self.step = Step(nexts, self.writes, self.machine.done, self.machine.failed)
        # What turns the totals to a new period is done before the step, where that is possible.
        self.turning: tuple[Node, Step] | None = None
        if type(crosses := crossing(self.machine.registers)) is Node and (steps := self.step.apart(crosses)):
            self.turning, self.step = (crosses, steps[0]), steps[1]
        updates: dict[tuple[int, RowAxis], Update] = {}
        for kept in sorted(aggregates.all.values(), key=lambda kept: kept.level):
            updates.setdefault((kept.level, kept.rows), Update(kept.rows)).kept.append(kept)
        self.updates = list(updates.values())
        for update in self.updates:
            self._link(update)

    @property
    def rows(self) -> int:
        """How many a mission looks at to start and to end."""
        return 2 * (sum(each.axis.size for each in self.writes) + sum(each.axis.size for each in self.updates))

    @property
    def is_linked(self) -> bool:
        """Whether rows read their groups, or states change their kind. Unrolled steps rest badly with either."""
        kinds = any(register.name.endswith("(kind)") for write in self.writes for register in write.registers)
        return kinds or any(kept.groups and kept.groups.axis.size > 2 for kept in self.aggregates.all.values())

    def _search(self, node: Node, once: set[Node]) -> WakeCondition:
        """A sum that rests but is not kept has most of its rows to add, in their order."""
        term, is_sum = node.args[0], node.op == Op.ROW_SUM
        trees = node not in once and node.stage is Stage.MISSION and not (is_sum and self.aggregates.rests(term))
        return wake(self.aggregates, node.args[-1], [(term, _AT_REST[node.op])], trees, node.op != Op.ROW_MIN)

    def _writes(self) -> Iterator[Write]:
        by_axis: dict[RowAxis, list[Register]] = defaultdict(list)
        for register in self.machine.registers:
            if axis := self.graph.axes.get(register.node):
                by_axis[axis].append(register)
        nexts = [register.next for registers in by_axis.values() for register in registers]
        across = [node.args[0] for node in self.aggregates.in_row(nexts) for node in self._across(node)]
        read = {self.graph.axes.get(node) for node in cone(across) if node.op == Op.STATE}
        for axis, registers in by_axis.items():
            pairs = [(each.next, False if is_fault(each) else each.node) for each in registers]
            woken, applied = wake(self.aggregates, axis, pairs), self._applied(registers)
            # The formulas are shorter for what has been tested before them.
            given: dict[Any, bool] = {} if woken.test is None else {woken.test: True}
            given |= _either_way(applied, True)
            nexts = self.aggregates.assuming([each.next for each in registers], given)
            registers = [each._replace(next=then) for each, then in zip(registers, nexts, strict=True)]
            yield Write(axis, registers, woken, axis in read, applied)

    def _applied(self, registers: list[Register]) -> Truth:
        """A step that is not applied is the last. It can be left out if it changes nothing that the end reads."""
        applied, kept = self.machine.applied, (each.term for each in self.aggregates.all.values())
        read = set(cone([*self.machine.end_roots, *kept]))
        nexts = self.aggregates.assuming([each.next for each in registers], _either_way(applied, False))
        for each, then in zip(registers, nexts, strict=True):
            if then is not False if is_fault(each) else then is not each.node and each.node in read:
                return True
        return applied

    def _across(self, node: Node) -> list[Node]:
        """The reads of other rows at or under a node that `in_row` stops at."""
        if node.op in ACROSS_ROWS:
            return [each for each in cone([node]) if each.op in ACROSS_ROWS]
        return [each for each in cone([node]) if each.op in ACROSS_ROWS] if self.aggregates.rests(node) else []

    def _link(self, update: Update) -> None:
        pairs: dict[Hashable, list[tuple[Integers, Integers]]] = defaultdict(list)
        sizes: dict[Hashable, int] = {}
        own, far, everyone = set[Hashable](), set[Hashable](), np.arange(update.axis.size)

        def follow(roots: list[Node], axis: RowAxis, readers: Integers, rows: Integers) -> None:
            for node, need in conditions(roots, _changes, self._by_inputs).items():
                live = self.graph.values(need, axis.size)[rows]
                if node.op == Op.AT:
                    other = self.graph.axes[node.args[0]]
                    follow([node.args[0]], other, readers[live], self.positions(node)[rows[live]])
                    continue
                source = axis if node.op == Op.STATE else source_of(node.args[0])
                if rows is everyone and need is True:
                    own.add(source)
                pairs[source].append((rows[live], readers[live]))
                sizes[source] = axis.size
                if rows is not everyone:
                    far.add(source)

        follow([kept.term for kept in update.kept], update.axis, everyone, everyone)
        for source, found in pairs.items():
            codes = np.sort(np.concatenate([rows * update.axis.size + readers for rows, readers in found]))
            codes = codes[np.diff(codes, prepend=-1) > 0]  # np.unique would load masked arrays, which takes longer
            starts = np.searchsorted(codes, np.arange(sizes[source] + 1) * update.axis.size)
            update.sources[source] = None if source in own - far else Links(starts, codes % update.axis.size)

    def _by_inputs(self, node: Node, need: Truth, leading: set[Node]) -> Iterator[Use]:
        """A row reads whatever its inputs do not rule out."""
        for arg, wider, when in lazily(node, need, leading):
            if node.op != Op.AT or arg is not node.args[0]:
                yield arg, wider, ops.all_of(each for each in conjuncts(when) if each in self.graph.fixed)

    def positions(self, gather: Node) -> Integers:
        """Of an `at` whose position is a fixed column."""
        column, position = gather.args
        return self.graph.positions(position, self.graph.axes[position].size, self.graph.axes[column].size)


def _either_way(condition: Truth, value: bool) -> dict[Any, bool]:
    return {condition: value, ops.not_(condition): not value} if isinstance(condition, Node) else {}


def _changes(node: Node) -> bool:
    return node.op in (Op.STATE, Op.KEPT) or (node.op == Op.AT and node.args[0].stage is Stage.MISSION)
