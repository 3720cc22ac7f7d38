"""What one step writes, and what is left of that once the outcomes of some tests are known."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from recsim.compiler.rows.mission import is_fault
from recsim.compiler.rows.planning.logic import folded
from recsim.compiler.rows.planning.waking import Index, PositionIndex, WakeCondition
from recsim.compiler.tracing.transition import Register
from recsim.graph import ops
from recsim.graph.node import Node, Stage, Truth, cone, facts_of
from recsim.graph.op import Op
from recsim.graph.rewrite import rebuilt
from recsim.graph.rows import REDUCTIONS, RowAxis, at
from recsim.graph.walk import Matching

# What no outcome changes, and the searches, which are planned already.
_LEFT_ALONE = Matching(lambda node: node.stage is Stage.PLAN or node.op in REDUCTIONS)


@dataclass(eq=False)
class Write:
    """The registers of one axis. If other rows read them in the same step, they are `deferred` until its end."""

    axis: RowAxis
    registers: list[Register]
    wake: WakeCondition
    deferred: bool
    applied: Truth = True  # the rows are left alone unless this holds

    @property
    def terms(self) -> list[Any]:
        return [*self.wake.terms, self.applied, self.wake.test, *(register.next for register in self.registers)]

    @property
    def changing(self) -> list[Register]:
        return [each for each in self.registers if not is_fault(each) and each.next is not each.node]

    @property
    def faults(self) -> list[Truth]:
        return [each.next for each in self.registers if is_fault(each) and each.next is not False]


class Step(NamedTuple):
    nexts: dict[Node, Any]  # of the registers that are no column, and that change
    writes: list[Write]
    done: Truth = False
    failed: Truth = False

    @property
    def terms(self) -> list[Any]:
        return [*self.nexts.values(), self.done, self.failed, *(term for write in self.writes for term in write.terms)]

    def given(self, outcomes: Mapping[Any, bool], others: Sequence[Any] = ()) -> tuple[Step, list[Any]]:
        """With what the `others` then come to."""
        known = {node: value for outcome in outcomes.items() for node, value in _consequences(*outcome)}
        copies: dict[Node, Any] = {}

        def new(term: Any) -> Any:
            return copies.get(term, term) if type(term) is Node else term

        for node in cone([*self.terms, *others], _LEFT_ALONE):
            copy = node
            if node not in known and node not in _LEFT_ALONE and not copies.keys().isdisjoint(node.inputs):
                args = list(map(new, node.args))
                copy = rebuilt(node.graph, node, args) if (copy := folded(node.op, args)) is None else copy
            if type(copy) is not Node or (copy := known.get(copy, copy)) is not node:
                copies[node] = copy
        nexts = {node: new(then) for node, then in self.nexts.items() if new(then) is not node}
        writes = [write for write in (_rewritten(write, new) for write in self.writes) if _may_wake(write)]
        return Step(nexts, writes, new(self.done), new(self.failed)), list(map(new, others))

    def unread(self) -> tuple[list[Node], dict[Write, Truth]]:
        """The registers, and the writes of one row with their conditions, that nothing else in the step reads."""
        owners: dict[Node, Any] = {register.node: write for write in self.writes for register in write.registers}
        owners |= {node: node for node in self.nexts}
        terms: dict[Any, list[Any]] = {None: [self.done, self.failed], **{each: each.terms for each in self.writes}}
        terms |= {node: [then] for node, then in self.nexts.items()}
        read = {owners[n] for reader, own in terms.items() for n in cone(own) if owners.get(n, reader) is not reader}
        rows = {write: index.when for write in self.writes if write not in read and (index := write.wake.position)}
        return [node for node in self.nexts if node not in read], rows

    def apart(self, seldom: Node) -> tuple[Step, Step] | None:
        """What a test brings about, to be done first, and the rest. None if the rest needs the values from before."""
        choices = (node for node in cone(self.nexts.values()) if node.op == Op.SELECT and node.args[0] is seldom)
        turned = {node.args[2]: node for node in choices if node.args[2] in self.nexts}
        rest, _ = self.given({seldom: False})
        first = Step(turned, [each for each in self.writes if all(each.axis is not own.axis for own in rest.writes)])
        stale = {seldom, *turned, *(register.node for write in first.writes for register in write.changing)}
        later = self._replace(writes=[write for write in self.writes if write not in first.writes])
        if stale.isdisjoint(cone(later.terms, set(turned.values()))):
            return first.given({seldom: True})[0], rest
        return None


def _consequences(test: Any, holds: bool) -> Iterator[tuple[Node, Any]]:
    """The nodes that an outcome settles, with their values."""
    if type(test) is not Node:
        return
    yield test, holds
    if test.op == Op.NOT or test.op == (Op.AND if holds else Op.OR):
        for arg in test.args:
            yield from _consequences(arg, holds is not (test.op == Op.NOT))
    elif test.op == Op.LT and holds:  # a date that is short of Mission by some margin is not cut at Mission
        value, limit = test.args
        if type(limit) is Node and limit.op == Op.SUB and facts_of(limit.args[1]).low >= 0:
            limit = limit.args[0]
        if type(least := ops.minimum(value, limit)) is Node and least.op == Op.MIN:
            yield least, value


def _rewritten(write: Write, new: Callable[[Any], Any]) -> Write:
    indexes = list(filter(_may_find, (type(index)(*map(new, index)) for index in write.wake.indexes)))
    wake = replace(write.wake, indexes=indexes, everyone=new(write.wake.everyone), test=new(write.wake.test))
    nexts = {register.node: new(register.next) for register in write.registers}
    sides = map(facts_of, wake.test.args) if type(wake.test) is Node else None
    if (index := wake.position) and sides and all(side.whole and side.size < 1e14 for side in sides):
        wake.test = True  # the row at that position passes it
        nexts = {node: node if then is at(node, index.value) else then for node, then in nexts.items()}
    registers = [register._replace(next=nexts[register.node]) for register in write.registers]
    return replace(write, registers=registers, wake=wake, applied=new(write.applied))


def _may_find(index: Index) -> bool:
    return type(index) is not PositionIndex or (index.when is not False and facts_of(index.value).high >= 0)


def _may_wake(write: Write) -> bool:
    has_rows = bool(write.wake.indexes) or write.wake.everyone is not False
    return has_rows and write.applied is not False and bool(write.changing or write.faults)
