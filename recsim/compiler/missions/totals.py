"""Gather the outputs over a mission. Each row of the results is an output, or something that reports need beside it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from recsim.compiler.tracing.parts import split
from recsim.compiler.tracing.transition import Checked, Register, Transition
from recsim.graph import ops
from recsim.graph.facts import FINITE, LARGEST, Facts
from recsim.graph.node import Graph, Node, Real, Truth, cone
from recsim.graph.op import Op
from recsim.graph.rewrite import Rewriter
from recsim.graph.walk import dependents

LANDING = 1e-9  # a step that ends this near to a date, relatively, ends on it

ADDITIVE = ("sum", "integral", "average")
_SMALL_FORMULA = 200  # nodes that depend on Time


class ResultRow(NamedTuple):
    """`index` is the position of the output, or of the argument of an `S_` function.

    A `part` is what one label or component has of an output, and its label is a tuple if it joins several. An output
    that one moment decides has no parts but a `code`, the position of that moment's label. `lowest` and `highest` are
    the whole numbers that By took. `time` is a position among the times at which the curves are noted, or among the
    periods.
    """

    kind: str
    index: int  # type: ignore[assignment]
    label: str | tuple[str, ...] = ""
    time: int | None = None


def total_name(output: int) -> str:
    """The register that gathers an output over time."""
    return f" output {output}"


def period_name(output: int) -> str:
    """The register that adds up the period under way. The total's own then holds only the earlier periods."""
    return f" period {output}"


class OutputTotals:
    """`step` copies a term of the transition into the mission's graph. Without a `clock`, the model has no states.

    A step is `going` unless the mission stopped before it, and `applied` unless it also goes past Mission.
    """

    def __init__(
        self,
        transition: Transition,
        graph: Graph,
        step: Callable[[Any], Any],
        clock: Register | None = None,
        going: Truth = True,
        applied: Truth = True,
    ) -> None:
        self.transition, self.graph, self.step = transition, graph, step
        self.outputs, self.warm_up = transition.spec.outputs, transition.spec.settings["Warm-up"] or None
        self.values = [Checked(*map(step, traced)) for traced in transition.outputs]
        self.columns = {i: [*map(step, terms)] for i, terms in transition.components.items()}
        self.going, self.applied, self.timed = going, applied, clock is not None
        self.now: Any = clock.node if clock else 0.0
        self.then: Any = clock.next if clock else 0.0
        self.registers: dict[Node, Register] = {}
        self.faults: list[Truth] = []  # in a step
        self.end_faults: list[Truth] = []
        self.labels: dict[int, tuple[str, ...]] = {}
        self.start: Any = clock.initial if clock else 0.0
        self.began = self.start  # as a step can read it
        if ops.varies(self.began) and any(output.over_time == "average" for output in self.outputs):
            self.began = self.carried(" began", self.began, lambda same: same, FINITE)
        self.gathered = [i for i, output in enumerate(self.outputs) if output.gathered]
        for i in self.gathered:
            self._gather(i)
        self.rows: dict[ResultRow, Real] = {}
        self._finish()

    def positions(self, count: int) -> list[Real]:
        """From 0. A table has one column for them all, which stands for as many rows of the results."""
        return [*map(float, range(count))]

    def setting(self, number: float) -> Real:
        """A table has it as data, so that another value needs no new code."""
        return number

    def carried(
        self, name: str, initial: Any, following: Callable[[Node], Any], facts: Facts | None = None, like: Any = None
    ) -> Node:
        """A new register. In a table it is a column if the term `like` is one."""
        node = self.graph.leaf(Op.STATE, name, facts=facts or Facts())
        self.registers[node] = Register(node, initial, following(node))
        return node

    def _total(self, i: int) -> Real:
        total = self.graph.leaf(Op.STATE, total_name(i))
        has_periods = self.transition.detail.periods and self.outputs[i].over_time in ADDITIVE
        return total + self.graph.leaf(Op.STATE, period_name(i)) if has_periods else total

    # The warm-up.

    def counted(self, time: Real) -> Real:
        return time if self.warm_up is None else ops.maximum(time, self.warm_up)

    def is_counted(self, until: Real) -> Truth:
        """Whether the state that holds until then, and the event that ends it, come after the warm-up."""
        if self.warm_up is None or not self.timed:
            return True
        margin = LANDING * self.warm_up
        return ops.or_(ops.lt(self.warm_up + margin, until), ops.le(self.warm_up - margin, self.now))

    # One output over time.

    def value(self, i: int, until: Real) -> Any:
        """A continuous model's strides end wherever a total is noted, so only whole ones need their path."""
        if until is self.then and i in self.transition.along:
            return ops.where(self.going, self.step(self.transition.along[i]), self.values[i].value)
        return self.values[i].value

    def term(self, i: int, until: Real, since: Real | None = None) -> Real:
        """What this step adds to a sum, or to an integral up to a time."""
        value, since = self.value(i, until), self.now if since is None else since
        if self.outputs[i].over_time == "sum":
            return ops.where(ops.and_(self.applied, self.is_counted(until)), value, 0.0)
        return ops.where(self.going, value * (self.counted(until) - self.counted(since)), 0.0)

    def _extreme(self, i: int, until: Real) -> Real:
        """A step looks at the state that it starts from, which leaves the last state to the end."""
        kind, value, so_far = self.outputs[i].over_time, self.value(i, until), self._total(i)
        seen = ops.where(value, self.counted(self.now), LARGEST) if kind == "first" else value
        best = ops.maximum(so_far, seen) if kind == "max" else ops.minimum(so_far, seen)
        counted = self.is_counted(until)
        if self.warm_up is not None and until is not self.then and until is not self.now:
            counted = ops.le(self.warm_up * (1 - LANDING), until)  # a curve shows the state at that very time
        return ops.where(counted, best, so_far)

    def _gather(self, i: int) -> None:
        kind, bad = self.outputs[i].over_time, self.values[i].bad
        if not self.timed:
            self.end_faults.append(bad)
        elif kind in ADDITIVE:
            self.carried(total_name(i), 0.0, lambda so_far: so_far + self.term(i, self.then))
            self.faults.append(ops.and_(self.applied if kind == "sum" else self.going, bad))
            self.end_faults.append(ops.not_(ops.finite(self._total(i))))
            if kind == "average":
                self.end_faults.append(ops.and_(ops.not_(ops.lt(self.counted(self.began), self.now)), bad))
        else:
            self.carried(total_name(i), -LARGEST if kind == "max" else LARGEST, lambda _: self._extreme(i, self.then))
            self.faults.append(bad)
            self.end_faults.append(bad)
        if kind in ("average", "min", "max"):  # they have no value if the mission ends within the warm-up
            self.end_faults.append(ops.not_(self.is_counted(self.now)))

    def _so_far(self, i: int, until: Real) -> Real:
        """The result of a mission that ends at a time within this step. A `first` that has not come is LARGEST."""
        kind, value = self.outputs[i].over_time, self.values[i].value
        if not self.timed:  # the workbook is computed once, as if that lasted 1 from time 0
            return ops.where(value, 0.0, LARGEST) if kind == "first" else value
        if kind not in ADDITIVE:
            return self._extreme(i, until)
        total = self._total(i) if kind == "sum" or until is self.now else self._total(i) + self.term(i, until)
        return self.averaged(total, value, until) if kind == "average" else total

    def averaged(self, integral: Real, value: Real, until: Real) -> Real:
        """If no time ran, the average is the one value there was."""
        began = self.counted(self.began)
        return ops.where(ops.lt(began, until), integral / (until - began), value)

    def _ended(self, until: Real) -> Callable[[Any], Any]:
        """Puts the totals, and that time, into a formula of the last state."""

        def replace(node: Node, args: list[Any]) -> Any:
            if node.op == Op.TOTAL:
                return ops.checked(self._so_far(args[0], until))
            return until if node is self.now else None

        rewriter = Rewriter(self.graph, replace)
        return lambda term: rewriter(term) if self._needs_rewriting(term, until) else term

    def _needs_rewriting(self, term: Any, until: Real) -> bool:
        """Unless it is vast, a formula of Time follows it between events, as when a mission is cut at Mission."""
        nodes = cone([term])
        if any(node.op == Op.TOTAL for node in nodes):
            return True
        moving = dependents((node for node in nodes if node is self.now), nodes)
        return until is not self.now and not self.transition.interpreted and 0 < len(moving) <= _SMALL_FORMULA

    # The rows.

    def _finish(self) -> None:
        after = self._ended(self.now)
        arguments = [Checked(*map(self.step, checked)) for _, checked, _ in self.transition.arguments]
        at_end = {ResultRow("output", i): checked for i, checked in enumerate(self.values)}
        at_end |= {ResultRow("argument", k): checked for k, checked in enumerate(arguments)}
        for row, (value, bad) in at_end.items():
            if row.kind == "output" and self.outputs[row.index].gathered:
                result = self._so_far(row.index, self.now)
                is_first = self.outputs[row.index].over_time == "first"
                self.rows[row] = _unless_never(result) if is_first else result
            else:
                is_final = row.kind == "output" and self.outputs[row.index].over_time == "final"
                self.rows[row] = value if is_final else after(value)
                if row.kind == "argument" and self.transition.arguments[row.index][0].kind in ("quantile", "cvar"):
                    self.rows[row] = _unless_never(self.rows[row])
                self.end_faults.append(bad if is_final else after(bad))
        detail = self.transition.detail
        for i, numbers in detail.splits.items():
            if i not in self.columns:
                self._split(i, numbers, after)
        noted = {row: each for row, each in at_end.items() if detail.noted is None or row in detail.noted}
        for position, time in enumerate(detail.times):
            self._note(noted, position, self.step(time))

    def _split(self, i: int, numbers: range, after: Callable[[Any], Any]) -> None:
        output = self.outputs[i]
        self.labels[i], *terms = split(output, self.transition.by[i], numbers)
        code, number = (self.step(term) if output.gathered else after(self.step(term)) for term in terms)
        counts: Truth = False
        if self.timed and output.over_time in ADDITIVE:
            term = self.term(i, self.then)
            counts = ops.not_(ops.eq(term, 0.0))
            for label, part in zip(self.labels[i], self._parts(i, code, term), strict=True):
                self.rows[ResultRow("part", i, label)] = part
        elif self.timed and output.gathered:
            counts, lastly = (ops.not_(ops.eq(self._extreme(i, t), self._total(i))) for t in (self.then, self.now))
            held = self.carried(f" code {i}", 0.0, lambda so_far: ops.where(counts, code, so_far))
            self.rows[ResultRow("code", i)] = ops.where(lastly, code, held)
        else:
            self.rows[ResultRow("code", i)] = code
        if number is not None:
            is_last = ResultRow("code", i) in self.rows and (lastly if self.timed and output.gathered else True)
            self._track(ResultRow("lowest", i), number, counts, is_last, 1.0)
            self._track(ResultRow("highest", i), number, counts, is_last, -1.0)

    def _parts(self, i: int, code: Real, term: Real) -> list[Real]:
        parts, count = list[Real](), len(self.labels[i])
        for k, position in enumerate(self.positions(count)):
            own = ops.eq(position, code)
            part = self.carried(f" part {i} {k}", 0.0, _adding(ops.where(own, term, 0.0)), like=position)
            is_average = self.outputs[i].over_time == "average"
            parts.append(
                self.averaged(part, ops.where(own, self.values[i].value, 0.0), self.now) if is_average else part
            )
        return parts * (count // len(parts))

    def _track(self, row: ResultRow, number: Real, counts: Truth, is_last: Truth, sign: float) -> None:
        def least(so_far: Real, when: Truth) -> Real:
            return ops.where(ops.and_(when, ops.lt(sign * number, so_far)), sign * number, so_far)

        so_far = LARGEST if counts is False else self.carried(f" {row}", LARGEST, lambda held: least(held, counts))
        self.rows[row] = sign * least(so_far, is_last)

    def _note(self, noted: Mapping[ResultRow, Checked], position: int, time: Real) -> None:
        """Each state overwrites the note until the clock is past the time. The last state does so at the end."""
        due = ops.le(self.now, time + LANDING * abs(time))
        until = ops.minimum(time, self.then)
        within, after = self._ended(until), self._ended(self.now)
        for row, checked in noted.items():
            in_step, at_end = self._shown(row, checked, until, within), self._shown(row, checked, self.now, after)
            note = self.carried(f" note {row} {position}", math.nan, _overwriting(due, in_step))
            self.rows[row._replace(time=position)] = ops.where(due, at_end, note)

    def _shown(self, row: ResultRow, checked: Checked, until: Real, ended: Callable[[Any], Any]) -> Real:
        """An `average` or a `final` is its value at that time, and a `first` is 1 until it comes."""
        kind = self.outputs[row.index].over_time if row.kind == "output" else "result"
        if kind == "first":
            return ops.indicator(ops.le(LARGEST, self._so_far(row.index, until)))
        if kind in ("sum", "integral", "min", "max"):
            so_far = self._so_far(row.index, until)
            return ops.where(ops.lt(abs(so_far), LARGEST), so_far, math.nan)
        return ended(
            ops.where(checked.bad, math.nan, _unless_never(checked.value) if row.kind == "argument" else checked.value)
        )


def _unless_never(date: Real) -> Real:
    return ops.where(ops.lt(date, LARGEST), date, math.nan)


def _adding(term: Real) -> Callable[[Node], Real]:
    return lambda so_far: so_far + term


def _overwriting(due: Truth, value: Real) -> Callable[[Node], Real]:
    return lambda note: ops.where(due, value, note)
