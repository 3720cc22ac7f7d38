"""How many missions a precision needs. The totals tried depend on the results alone, never on time or threads."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping

from recsim._errors import Notice
from recsim._text import quote
from recsim.model.spec import Precision, Statistic
from recsim.simulation.estimates.statistics import Estimate
from recsim.simulation.estimates.summaries import Combination
from recsim.simulation.estimates.tally import OutputTally
from recsim.simulation.sampling.cautions import FEW_HITS, exceptions
from recsim.simulation.sampling.design import Design

Measure = OutputTally | Combination

MOST_MISSIONS = 10**9  # unless the user gives a number

_FIRST_LOOK = 1024  # a smaller sample too often looks steadier than it is
_SEARCH = 2**17  # missions for which an output that has hardly varied yet is given its chance
_FASTEST_GROWTH = 8  # times the missions so far, between two looks at the interval


def _half_width(mean: Estimate) -> float:
    return max(mean.ci[1] - mean.value, mean.value - mean.ci[0])


class StoppingRule:
    def __init__(self, design: Design, precision: Precision, watched: Mapping[str, Callable[[], Measure]]) -> None:
        """Each of the `watched` gives its measure of the missions so far."""
        self.design, self.precision, self.watched = design, precision, dict(watched)
        self.most = design.total or MOST_MISSIONS
        self.notices: list[Notice] = []

    def next_total(self, done: int) -> int | None:
        """None when the run is over."""
        if not done:
            return self._rounded(_FIRST_LOOK)
        measures = {name: measure() for name, measure in self.watched.items()}
        needs = {name: self._need(tally, done) for name, tally in measures.items()}
        for name, need in needs.items():
            if need > done and (done >= self.most or self._hopeless(measures[name], done)):
                self.notices.append(self._missed(name, measures.pop(name), done))
                del self.watched[name]
        wanted = max((needs[name] for name in self.watched), default=0.0)
        if done < min(_SEARCH, self.most) and self._unsettled(measures.values()):
            wanted = max(wanted, 2 * done)
        if wanted <= done:
            return None
        if self.design.sampling == "sobol":
            return self._rounded(2 * done)
        return self._rounded(min(max(1.05 * wanted, 1.1 * done), _FASTEST_GROWTH * done))

    def _rounded(self, total: float) -> int:
        """Up to whole blocks, and for Sobol points to a power of two."""
        design = self.design
        if design.sampling == "sobol":
            return min(design.groups << (math.ceil(total / design.groups) - 1).bit_length(), self.most)
        unit = design.groups * design.block
        return min(math.ceil(total / unit) * unit, self.most)

    def _wanted(self, mean: float) -> float:
        return self.precision.half_width * (abs(mean) if self.precision.relative else 1.0)

    def _need(self, tally: Measure, done: int) -> float:
        """The total at which the interval would be narrow enough, at Monte Carlo's rate."""
        mean = tally.estimate(Statistic())
        half, wanted = _half_width(mean), self._wanted(mean.value)
        if half <= wanted:
            return 0.0
        return done * min(half / wanted, 1e100) ** 2 if wanted > 0 and half > 0 else math.inf

    def _hopeless(self, tally: Measure, done: int) -> bool:
        """Even at the far end of the mean's interval, and at the best rate that the sampler may have."""
        mean = tally.estimate(Statistic())
        if not math.isfinite(half := _half_width(mean)):
            return done >= _SEARCH
        ratio = min(half / self._wanted(abs(mean.value) + half), 1e100)
        return not self.design.total and done * ratio ** (1 if self.design.sampling == "sobol" else 2) > self.most

    def _unsettled(self, measures: Iterable[Measure]) -> bool:
        """A rare event that has come a few times, or nothing but constants so far, says little of the error."""
        counts = [exceptions(tally)[0] for measure in measures for tally in measure.tallies]
        return any(0 < count < FEW_HITS for count in counts) or (bool(counts) and not any(counts))

    def _missed(self, name: str, tally: Measure, done: int) -> Notice:
        mean = tally.estimate(Statistic())
        why = f"within the limit of {self.most:,} missions"
        if not self.design.total:
            why += "; give a number of missions to set another"
        if any(each.unseen for each in tally.tallies):
            why = f"without a hit: nothing changed it in {done:,} missions, so this run cannot tell"
        elif self.precision.relative and mean.ci[0] <= 0 <= mean.ci[1]:
            why = "as a share of a mean that may be 0; give the precision in the output's unit"
        return Notice(f"{quote(name)} did not reach the precision of {self.precision}, which cannot be had {why}.")
