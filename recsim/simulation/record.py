"""The results that are read from a run's tallies."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from typing import Any, TypeVar

from recsim._errors import Notice
from recsim._text import quote, show
from recsim.compiler.missions.totals import ResultRow
from recsim.compiler.tracing.parts import NO_LABEL, OTHER
from recsim.model.spec import Statistic
from recsim.simulation.estimates.statistics import quantile
from recsim.simulation.estimates.summaries import Combination
from recsim.simulation.estimates.tally import OutputTally
from recsim.simulation.ledger import Ledger
from recsim.simulation.results import At, ByPeriod, OutputResult, Part, Period, Tree
from recsim.simulation.sampling.cautions import kept_cautions, output_cautions, statistic_cautions, unseen_cautions

T = TypeVar("T")

_MEAN = Statistic()


class Record:
    """Of the missions that the ledger has so far. `read` gives a row's tally, where that is not the ledger's own.

    Parts and periods may be thousands of figures, and are worked out when they are first asked for.
    """

    def __init__(self, ledger: Ledger, read: Callable[[ResultRow], OutputTally] | None = None) -> None:
        self.ledger, self.engine, self.outputs = ledger, ledger.engine, ledger.engine.spec.outputs
        self._read = read or ledger.tally
        self.tally = cache(self._read)  # a tally remembers its sorted values
        self.sides = [Record(side) for side in ledger.sides or ()]

    def measure(self, i: int, time: int | None = None) -> OutputTally | Combination:
        """What estimates an output, at the end or at one of the times."""
        if self.outputs[i].over_time != "statistic":
            return self.tally(ResultRow("output", i, time=time))
        if self.sides:
            gaps = [self.tally(ResultRow("argument", k, time=time)) for k in self.engine.summaries[i].arguments]
            is_blind = all(gap.moments.constant for gap in gaps) and any(gap.unseen for gap in gaps)
            return self.sides[0]._combination(i, time).minus(self.sides[1]._combination(i, time), is_blind)
        return self._combination(i, time)

    def _combination(self, i: int, time: int | None) -> Combination:
        summary = self.engine.summaries[i]
        tallies = [self.tally(ResultRow("argument", k, time=time)) for k in summary.arguments]
        return Combination(summary.formula(self.ledger.genes), tallies, summary.statistics)

    def results(self, kind: Callable[..., T] = OutputResult) -> dict[str, T]:  # type: ignore[assignment]
        texts = self.engine.program.outline.transition.texts
        measures = (
            each if isinstance(each, OutputTally) else each.estimate()
            for each in map(self.measure, range(len(self.outputs)))
        )
        return {
            output.name: kind(output, measure, partial(self._split, i), i in texts)
            for i, (output, measure) in enumerate(zip(self.outputs, measures, strict=True))
        }

    @cached_property
    def _rows(self) -> dict[tuple[str, int], list[ResultRow]]:
        """By kind and output."""
        found = defaultdict(list)
        for row in self.ledger.rows:
            found[row[:2]].append(row)
        return found

    def _split(self, i: int) -> tuple[dict[str, Part], Tree | None]:
        parts, tree = self._parts(i), None
        if rollup := self.engine.rollups.get(i):
            if self.sides and (other := self.sides[1].engine.rollups.get(i)):
                rollup = rollup.beside(other)
            members = rollup.members.items()
            found = ((path, parts.get(path if len(each) > 1 or path in parts else each[0])) for path, each in members)
            known = {path: part for path, part in found if part}
            tree = Tree(rollup.title, rollup.column, rollup.is_asked, rollup.components, known)
            if rollup.keys is not None:
                return {path[-1]: known[path] for path in rollup.keys if path in known}, tree
        return {label: part for label, part in parts.items() if isinstance(label, str)}, tree

    def _parts(self, i: int) -> dict[Any, Part]:
        """A label that got nothing is left out, unless it is one of the user's texts."""
        parts, shares = {}, {row.label: row for row in self._rows["share", i]}
        for row in self._rows["part", i]:
            label, tally = row.label, self._read(row)
            share = self._read(shares[label]) if label in shares else None
            is_spare = isinstance(label, str) and (label in (NO_LABEL, OTHER) or label.lstrip("-").isdigit())
            if not is_spare or self.outputs[i].components or _is_ever_other_than_0(share or tally):
                mean = tally.estimate(_MEAN)
                parts[label] = Part(mean.value, mean.stderr, mean.ci, share.estimate(_MEAN) if share else None)
        return parts

    def periods(self) -> ByPeriod | None:
        """A mission that has ended has no average and no extreme in the periods after it, and is left out of those."""
        transition = self.engine.program.outline.transition
        if not (periods := transition.detail.periods):
            return None
        found = {
            output.name: [_period(self._read(row)) for row in self._rows["period", i]]
            for i, output in enumerate(self.outputs)
            if i not in transition.texts
        }
        return ByPeriod(periods.start, periods.ends, {name: each for name, each in found.items() if each})

    def at(self) -> At | None:
        times: Any = self.engine.program.outline.transition.detail.times
        outputs = enumerate(self.outputs)
        curves = {o.name: [self.measure(i, t).estimate(_MEAN) for t in range(len(times))] for i, o in outputs}
        return At(tuple(times), curves) if times else None

    def cautions(self, i: int) -> Iterator[Notice]:
        output, measure = self.outputs[i], self.measure(i)
        if isinstance(measure, OutputTally):
            if counted := measure.counted(_MEAN):
                yield from output_cautions(output, counted)
                yield from unseen_cautions(output, counted)
        elif math.isnan(measure.estimate().value):
            yield Notice(
                f"{quote(output.name)} has no value: its formula gives an error for this run's statistics, as when it "
                "divides by the mean of something that never happened. Run more missions.",
                str(output.cell),
            )
        summary = self.engine.summaries.get(i)
        of = "the difference in a term of " if self.sides else "a term of "
        for k, statistic in zip(summary.arguments, summary.statistics, strict=True) if summary else ():
            if tally := self.tally(ResultRow("argument", k)).counted(statistic):
                yield from output_cautions(output, tally, of) if statistic.kind == "mean" else ()
                yield from unseen_cautions(output, tally, of)
            for side in self.sides or [self]:
                what = f"the {statistic.text} in {quote(output.name)}"
                yield from statistic_cautions(what, statistic, side.tally(ResultRow("argument", k)), output.cell)
        if (errors := ResultRow("part", i, OTHER)) in self.ledger and _is_ever_other_than_0(self.tally(errors)):
            message = f"By sometimes gives an error or a fraction. That part of {quote(output.name)} is called {OTHER}."
            yield Notice(message, str(output.by or output.cell))
        for position, time in enumerate(self.engine.program.outline.transition.detail.times):
            if any(0 < each.moments.n < each.count for each in self.measure(i, position).tallies):
                message = f"At Time {show(time)}, {quote(output.name)} leaves out the missions in which it is an error."
                yield Notice(message, str(output.cell))

    def kept_cautions(self) -> Iterator[Notice]:
        return kept_cautions(self.tally(ResultRow("output", 0)))


def _period(tally: OutputTally) -> Period:
    mean = tally.estimate(_MEAN)
    q10, q50, q90 = (quantile(tally.ordered, level).value for level in (0.1, 0.5, 0.9))
    return Period(mean.value, mean.stderr, mean.ci, q10, q50, q90)


def _is_ever_other_than_0(tally: OutputTally) -> bool:
    return bool(tally.moments.n and (tally.moments.low or tally.moments.high or tally.estimate(_MEAN).value))


def watched(ledger: Ledger, i: int) -> Callable[[], OutputTally | Combination]:
    """An output's measure, as it is whenever it is asked for."""
    return lambda: Record(ledger).measure(i)
