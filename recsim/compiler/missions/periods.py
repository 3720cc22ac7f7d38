"""Each output over time for each period by itself, as if Warm-up were the period's start and Mission its end."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

from recsim.compiler.missions.totals import ADDITIVE, LANDING, OutputTotals, ResultRow, period_name, total_name
from recsim.compiler.tracing.transition import Periods, Register
from recsim.graph import ops
from recsim.graph.facts import FINITE, LARGEST, Facts
from recsim.graph.node import Node, Real, Stage, Truth, cone
from recsim.graph.op import Op
from recsim.graph.rewrite import Rewriter

Degree = tuple[int, int]  # the power of the totals in a formula, and that of the averages
_POSITION, _START, _END = " period", " period's start", " period's end"  # the registers of the period under way
_FIXED: Degree = (0, 0)
_EXTREMES: dict[str, Any] = {"min": (ops.minimum, LARGEST), "max": (ops.maximum, -LARGEST)}
_ALIKE = frozenset((Op.ADD, Op.NET, Op.SUB, Op.MIN, Op.MAX, Op.NEG, Op.ABS, Op.CHECKED, Op.SNAP, Op.SELECT))
_TESTS = frozenset((Op.LT, Op.LESS, Op.EQ, Op.EQUAL, Op.FINITE))


def period_rows(totals: OutputTotals, periods: Periods) -> Iterator[tuple[ResultRow, Real]]:
    calendar, positions = _Calendar(totals, periods), totals.positions(periods.count)
    # The date of a `first` says in which period it came.
    found = {i: calendar.gathered(i, positions) for i in totals.gathered if totals.outputs[i].over_time != "first"}
    for i, output in enumerate(totals.outputs):
        if output.over_time == "result" and _divides(totals, totals.values[i].value, set(found)):
            found[i] = [_result(totals, i, {j: each[k] for j, each in found.items()}) for k in range(len(positions))]
    for i, terms in found.items():
        for k, term in enumerate(terms * (periods.count // len(terms))):
            yield ResultRow("period", i, time=k), term


def crossing(registers: Iterable[Register]) -> Truth:
    """Whether a step goes on into another period."""
    return ops.any_of(each.next.args[0] for each in registers if each.name == _END and each.next.op == Op.SELECT)


class _Calendar:
    """A step's state holds from the period `first` to the period `last`, in which its event comes.

    One register gathers the period under way. Only a step that `crosses` into another writes to the periods' own.
    Each register is first `turned` to the new period, which does not depend on the event, and then takes the step.
    """

    def __init__(self, totals: OutputTotals, periods: Periods) -> None:
        self.totals = totals
        self.start, self.length, final = map(totals.setting, (periods.start, periods.length, periods.count - 1.0))

        def containing(time: Real) -> Real:
            passed = (time - LANDING * abs(time) - self.start) / self.length
            return ops.minimum(ops.maximum(ops.ceil(passed) - 1.0, 0.0), final)

        def ending(position: Real) -> Real:
            return ops.where(ops.lt(position, final), self._start(position + 1.0), LARGEST)

        self.first, end = (totals.graph.leaf(Op.STATE, name, facts=FINITE) for name in (_POSITION, _END))
        self.crosses = ops.lt(end, totals.then - LANDING * abs(totals.then))
        self.last = ops.maximum(containing(totals.then), self.first + 1.0)
        self._turned(_POSITION, containing(totals.start), self.last, FINITE)
        self._turned(_END, ending(containing(totals.start)), ending(self.last), FINITE)
        self.since = ops.maximum(totals.now, self._turned(_START, totals.start, self._start(self.last), FINITE))
        # So that a step looks at no period's row unless it crosses, and at one unless it lasts through a whole period.
        self.closing = ops.where(self.crosses, self.first, -1.0)
        self.skipped = ops.where(ops.and_(self.crosses, ops.lt(self.first + 1.0, self.last)), self.last, -1.0)

    def _turned(self, name: str, initial: Real, value: Real, facts: Facts | None = None) -> Real:
        held = self.totals.carried(name, initial, lambda held: ops.where(self.crosses, value, held), facts)
        return self.totals.registers[held].next

    def _start(self, position: Real) -> Real:
        return self.start + position * self.length

    def gathered(self, i: int, positions: list[Real]) -> list[Real]:
        totals, kind = self.totals, self.totals.outputs[i].over_time
        join, none = _EXTREMES.get(kind, (ops.add, 0.0))
        value, at_start = totals.value(i, totals.then), totals.values[i].value

        def share(held: Real, since: Real, until: Real) -> Real:
            if kind in _EXTREMES:
                return ops.where(totals.is_counted(totals.then), held, none)
            return 0.0 if kind == "sum" else held * (totals.counted(until) - totals.counted(since))

        rest = share(value, self.since, totals.then) if kind in _EXTREMES else totals.term(i, totals.then, self.since)
        name = f" period's extreme {i}" if kind in _EXTREMES else period_name(i)
        so_far = totals.carried(name, none, lambda held: join(ops.where(self.crosses, none, held), rest))
        if kind in ADDITIVE:
            earlier = totals.graph.leaf(Op.STATE, total_name(i))
            turn = ops.maximum(totals.now, self._start(self.last))
            self._turned(total_name(i), 0.0, earlier + (so_far + share(value, totals.now, turn)))

        def own(k: int, position: Real) -> Real:
            is_first, end = ops.eq(position, self.first), self._start(position + 1.0)
            is_skipped = ops.and_(ops.le(self.first, position), ops.lt(position, self.skipped))

            def following(held: Real) -> Real:
                later = ops.where(is_skipped, share(at_start, self._start(position), end), held)
                closed = join(so_far, share(at_start, totals.now, ops.maximum(totals.now, end)))
                return ops.where(self.crosses, ops.where(ops.eq(position, self.closing), closed, later), held)

            held = totals.carried(f"{name} {k}", none, following, like=position)
            total = ops.where(is_first, join(so_far, at_start) if kind in _EXTREMES else so_far, held)
            if kind in _EXTREMES:
                return ops.where(ops.lt(abs(total), LARGEST), total, math.nan)
            if kind != "average":
                return total
            began = totals.counted(totals.began)
            since = ops.where(ops.eq(position, 0.0), began, ops.maximum(began, self._start(position)))
            length = ops.where(is_first, totals.now, end) - since
            return ops.where(ops.and_(ops.le(position, self.first), ops.lt(0.0, length)), total / length, math.nan)

        return [own(k, position) for k, position in enumerate(positions)]


def _result(totals: OutputTotals, i: int, own: dict[int, Real]) -> Real:
    copy = Rewriter(totals.graph, lambda node, args: own[args[0]] if node.op == Op.TOTAL else None)
    value, bad = map(copy, totals.values[i])
    return ops.where(bad, math.nan, value)


def _divides(totals: OutputTotals, formula: Any, known: set[int]) -> bool:
    """Whether a result is a sum of totals times fixed numbers, or a ratio.

    Any other, such as one that adds a purchase price, would charge each period with what belongs to the whole mission.
    """
    degrees: dict[Node, Degree | None] = {}  # None for a formula of neither form

    def degree(node: Node) -> Degree | None:
        if node.op == Op.TOTAL:
            kind = totals.outputs[node.args[0]].over_time
            return (
                None if node.args[0] not in known or kind not in ADDITIVE else (0, 1) if kind == "average" else (1, 0)
            )
        if node.op in (Op.STATE, Op.DRAW) or any(degrees.get(arg, _FIXED) is None for arg in node.inputs):
            return None
        args = node.args[node.op == Op.SELECT :]
        own: list[Any] = [degrees.get(arg, _FIXED) for arg in args if type(arg) is Node or arg != 0]
        if node.op in (Op.MUL, Op.DIV) and len(own) == 2:
            (a, b), (c, d), sign = own[0], own[1], 1 if node.op == Op.MUL else -1
            return a + sign * c, b + sign * d
        if node.op in _ALIKE | _TESTS and len(set(own)) == 1:
            return own[0] if node.op in _ALIKE else _FIXED
        return _FIXED if set(own) <= {_FIXED} else None

    nodes = cone([formula])
    for node in nodes:
        if node.op == Op.TOTAL or node.stage is Stage.MISSION:
            degrees[node] = degree(node)
    return any(node.op == Op.TOTAL for node in nodes) and degrees.get(formula) in (_FIXED, (1, 0))
