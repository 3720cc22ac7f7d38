"""The events whose probabilities the outputs and goals name, and how near a mission comes to one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsim.compiler.missions.totals import ResultRow
from recsim.graph import ops
from recsim.graph.facts import LARGEST
from recsim.graph.node import Node, Real, Truth, Type, facts_of, type_of
from recsim.graph.op import Op
from recsim.model.spec import Goal, Statistic
from recsim.simulation.engine import Engine
from recsim.simulation.estimates.statistics import hits
from recsim.simulation.running.runner import Floats

MEAN = Statistic()
CAME = Statistic("probability", "P(comes true)", "<", LARGEST / 2)

_ROUNDING = 1e-11  # of a total over many steps
_RARE = 0.01  # of missions; a commoner event is counted well enough


@dataclass(frozen=True)
class TargetEvent:
    """A statistic of a row that is `usual` in nearly all missions. The event is that it is not.

    A mission's payoff is its difference from the usual value, so the statistic is `usual` plus the mean payoff.
    """

    name: str
    row: ResultRow
    statistic: Statistic
    usual: float = 0.0

    def values(self, row: Floats) -> Floats:
        return row if self.statistic.kind == "mean" else hits(row, self.statistic).astype(float)

    def holds(self, row: Floats) -> NDArray[np.bool_]:
        return np.abs(self.values(row) - self.usual) > _ROUNDING * abs(self.usual)

    def payoff(self, result: Real) -> Real:
        if self.statistic.kind == "mean" and (not self.usual or facts_of(result).whole):
            return ops.sub(result, self.usual)
        if self.statistic.kind == "mean":
            return ops.where(ops.lt(_ROUNDING * abs(self.usual), abs(result - self.usual)), result - self.usual, 0.0)
        if isinstance(result, Node) and result.op == Op.SELECT and result.args[2] != result.args[2]:
            result = result.args[1]  # a `first` that never came is then the largest number
        limit, comparison = self.statistic.threshold, self.statistic.comparison
        if comparison in ("=", "<>"):
            holds = ops.equal(result, limit)
        else:
            holds = ops.less(result, limit) if comparison in ("<", ">=") else ops.less(limit, result)
        holds = holds if comparison in ("<", ">", "=") else ops.not_(holds)
        return ops.where(holds, 1.0 - self.usual, 0.0 - self.usual)


def named_events(engine: Engine) -> list[TargetEvent]:
    """Whatever could be a rare event, the goals' first."""
    outputs, transition = engine.spec.outputs, engine.program.transition
    events = [event for goal in engine.spec.goals if (event := goal_event(engine, goal))]
    for i, output in enumerate(outputs):
        if i in engine.summaries:
            summary = engine.summaries[i]
            pairs = zip(summary.arguments, summary.statistics, strict=True)
            rows = [(ResultRow("argument", k), each) for k, each in pairs if each.kind == "mean"]
            events += [TargetEvent(output.name, row, each) for row, each in rows if engine.span(row)]
        elif output.over_time == "first":
            events.append(TargetEvent(output.name, ResultRow("output", i), CAME))
        elif i not in transition.texts and not output.optional and engine.span(ResultRow("output", i)):
            events.append(TargetEvent(output.name, ResultRow("output", i), MEAN))
    return list(dict.fromkeys(events))


def goal_event(engine: Engine, goal: Goal) -> TargetEvent | None:
    i, statistic = engine.outputs.index(goal.output), goal.statistic
    if goal.relative or goal.output in engine.exact_outputs or statistic.kind not in ("mean", "probability"):
        return None
    if summary := engine.summaries.get(i):
        is_plain = engine.program.transition.summaries[i].value
        if not isinstance(is_plain, Node) or is_plain.op != Op.STATISTIC:
            return None
        i, statistic = summary.arguments[0], summary.statistics[0]
        return (
            TargetEvent(goal.output, ResultRow("argument", i), statistic)
            if statistic.kind in ("mean", "probability")
            else None
        )
    output, row = engine.spec.outputs[i], ResultRow("output", i)
    if statistic.kind == "mean" and (output.over_time == "first" or output.optional or not engine.span(row)):
        return None
    return TargetEvent(goal.output, row, statistic)


def if_rare(event: TargetEvent, row: Floats) -> TargetEvent | None:
    """The event with its usual value, if ordinary missions hardly ever gave another."""
    event = replace(event, usual=float(f"{np.median(event.values(row)):.13g}"))
    return event if event.holds(row).mean() <= _RARE and math.isfinite(event.usual) else None


def is_at_end(engine: Engine, event: TargetEvent) -> bool:
    """Whether the usual value is 0, or the best or worst. Any other may be a total that never changes at all."""
    span = engine.span(event.row)
    ends = (0, *span[:2]) if span else ()
    return event.statistic.kind != "mean" or any(math.isclose(event.usual, end, rel_tol=1e-9) for end in ends)


def closeness(payoff: Real) -> Real:
    """Rises towards 0 as the comparisons that decide the event come nearer to holding."""

    @cache
    def gap(truth: Any, wanted: bool) -> Real:
        if type(truth) is not Node:
            return 0.0 if truth == wanted else 1e30
        if truth.op == Op.NOT:
            return gap(truth.args[0], not wanted)
        if truth.op in (Op.AND, Op.OR):
            gaps = [gap(arg, wanted) for arg in truth.args]
            return ops.add(*gaps) if (truth.op == Op.AND) == wanted else ops.minimum(*gaps)
        if truth.op in (Op.LT, Op.LESS, Op.EQ, Op.EQUAL) and type_of(truth.args[0]) is Type.NUMBER:
            if (inner := _through_choice(truth)) is not None:
                return gap(inner, wanted)
            a, b = truth.args
            if truth.op in (Op.LT, Op.LESS) or wanted:
                distance = abs(a - b) if truth.op in (Op.EQ, Op.EQUAL) else a - b if wanted else b - a
                return ops.where(truth if wanted else ops.not_(truth), 0.0, ops.minimum(distance, 1e30) + 1e-9)
        return ops.where(truth, 1.0 - wanted, float(wanted))

    return -gap(ops.eq(payoff, 0.0), False)


def _through_choice(comparison: Node) -> Truth | None:
    """A test of IF(condition, 1, 0) is a test of the condition, and one of MAX(x, 0) is a test of x."""
    for position, side in enumerate(comparison.args):
        if type(side) is not Node or ops.varies(other := comparison.args[1 - position]):
            continue

        def compared(value: Real, pair: Sequence[Real] = (other,), at: int = position) -> Truth:
            return ops.BUILDERS[comparison.op](*pair[:at], value, *pair[at:])

        if side.op == Op.SELECT and not all(type(arg) is Node for arg in side.args[1:]):
            return ops.where(side.args[0], compared(side.args[1]), compared(side.args[2]))
        if side.op == Op.MAX and comparison.op in (Op.EQ, Op.EQUAL) and other in side.args:
            return ops.le(side.inputs[0], other)
    return None
