"""The statistics of outputs, in bounded memory however many missions there are."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsim.graph.facts import Facts
from recsim.model.spec import Statistic
from recsim.simulation.estimates.statistics import (
    FEW_HITS,
    Estimate,
    Moments,
    Z,
    hits,
    influence,
    present,
    proportion,
    quantile,
    survivors_last,
    tail_terms,
)
from recsim.simulation.estimates.sums import group_totals, moments_by_row
from recsim.simulation.running.runner import Floats

KEPT_VALUES = 2**23  # over all outputs: 64 MB, and as much again once they are sorted


class Tallies:
    """Takes in many rows together, since a call to NumPy for each would cost far more than its arithmetic.

    `statistics` are by row. It keeps a copy of the first `keep` missions, and so holds on to no batch.
    """

    groups = 1

    def __init__(self, rows: int, keep: int, statistics: Mapping[int, Iterable[Statistic]] | None = None) -> None:
        self.count, self.keep = 0, keep
        self._kept = np.empty((rows, 0))
        self._moments = moments_by_row(self._kept)
        self._standings: dict[int, list[Floats]] = {}
        self._hits = {
            row: {each: np.zeros(self.groups) for each in own if each.kind == "probability"}
            for row, own in (statistics or {}).items()
        }

    def add(self, values: Floats, expected: int = 0, standings: Mapping[int, Floats] | None = None) -> None:
        """`expected` is how many missions there will be. A row's probabilities are of its `standings`, if any."""
        first, standings = self.count, standings or {}
        self._moments = moments_by_row(values, self._moments if first else None)
        self.count += values.shape[1]
        for row, own in self._hits.items():
            for statistic, counts in own.items():
                own[statistic] = counts + group_totals(
                    hits(standings.get(row, values[row]), statistic), first, self.groups
                )
        if first < (end := min(self.count, self.keep)):
            if end > self._kept.shape[1]:
                earlier, self._kept = self._kept, np.empty((len(values), min(max(expected, end), self.keep)))
                self._kept[:, :first] = earlier[:, :first]
            self._kept[:, first:end] = values[:, : end - first]
            for row, each in standings.items():
                self._standings.setdefault(row, []).append(each[: end - first])

    def __getitem__(self, row: int) -> OutputTally:
        """Of the missions so far."""
        return OutputTally(*self._figures(row))

    def _figures(self, row: int) -> tuple[Any, ...]:
        moments, values = Moments(None, self._moments[:, row].tolist()), self._kept[row, : self.count]
        return self.count, moments, values, {**self._hits.get(row, {})}, [*self._standings.get(row, ())]


class OutputTally:
    """Means, spreads and the probabilities named beforehand use every mission.

    Quantiles and cvars use the first missions' `values`, which are as good a sample as any; their intervals are that
    sample's. The methods that end in `_estimate` take the missions for independent; a subclass overrides them where
    they are not.
    """

    groups = 1

    def __init__(
        self, count: int, moments: Moments, values: Floats, hits: Mapping[Statistic, Floats], standings: list[Floats]
    ) -> None:
        self.count, self.moments, self.values = count, moments, values
        self._hits, self._standings = hits, standings
        #: Gives the values that draws could lead to, or None. It is asked only if the missions show no spread.
        self.span: Callable[[], Facts | None] = _known
        #: The time that a `first` which never came is known to outlast. None if NaN means only a missing value.
        self.outlasted: float | None = -math.inf

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(present(self.values) if self.outlasted is None else survivors_last(self.values))

    def hit_counts(self, statistic: Statistic) -> tuple[Floats, int]:
        """Each group's hits, and among how many missions."""
        if statistic in self._hits:
            return self._hits[statistic], self.count
        values = np.concatenate(self._standings) if self._standings else self.values
        return self._counted(hits(values, statistic)), len(values)

    @property
    def tallies(self) -> list[OutputTally]:
        """Those that its estimates rest on."""
        return [self]

    def counted(self, statistic: Statistic) -> OutputTally | None:
        """The tally whose missions must be enough for the statistic. None if weighted missions give it."""
        return self

    @property
    def unseen(self) -> Facts | None:
        """The span, if the missions show no spread that draws could give."""
        return self.span() if self.moments.constant and self.moments.n > 1 else None

    def __getstate__(self) -> dict[str, Any]:
        """Without the model, which `span` refers to."""
        return {**vars(self), "span": partial(_known, self.unseen)}

    def independent(self, terms: Floats) -> Floats:
        """From a number for each kept mission, independent ones of mean 0 whose total errs as theirs does."""
        return terms - terms.mean()

    def estimate(self, statistic: Statistic) -> Estimate:
        if statistic.kind in ("mean", "cvar") and (span := self.unseen):
            value, share = self.moments.mean, Z * Z / (self.moments.n + Z * Z)  # as in Wilson's interval
            if statistic.kind == "cvar":
                share = min(share / min(statistic.level, 1 - statistic.level), 1.0)
            low, high = (value + (end - value) * share for end in span[:2])
            return Estimate(value, 0.0, (min(low, value), max(high, value)))
        if statistic.kind in ("mean", "sd"):
            return self._mean_estimate() if statistic.kind == "mean" else self._sd_estimate()
        if statistic.kind == "probability":
            return self._share_estimate(*self.hit_counts(statistic))
        if self.moments.constant and self.moments.n == self.count > 1 and not self.span():
            return Estimate.exactly(self.moments.mean)
        edge = quantile(self.ordered, statistic.level)
        if edge.value < math.inf:
            edge = self._quantile_estimate(edge, statistic.level) if statistic.kind == "quantile" else edge
        if edge.ci[0] == math.inf and self.outlasted is not None:
            edge = replace(edge, ci=(max(self.outlasted, self.moments.high), math.inf))
        return edge if statistic.kind == "quantile" else self._cvar_estimate(edge, statistic.level)

    def _cvar_estimate(self, edge: Estimate, level: float) -> Estimate:
        """Too few missions in the tail show only where it begins, and survivors in it only that it is no earlier."""
        values = self.values if self.outlasted is None else survivors_last(self.values)
        if len(self.ordered) and self.ordered[-1] == math.inf and (level >= 0.5 or edge.ci[1] == math.inf):
            known = survivors_last(self.values, max(self.outlasted or 0.0, self.moments.high))
            least = estimate(known, Statistic("cvar", level=level)).ci[0] if np.isfinite(known).all() else -math.inf
            value = math.inf if level >= 0.5 or edge.value == math.inf else tail_terms(values, edge.value, level).mean()
            return Estimate(float(value), math.inf, (least, math.inf))
        found = self._kept_mean_estimate(tail_terms(values, edge.value, level))
        if not 0 < len(self.ordered) * min(level, 1 - level) < FEW_HITS - 0.5:
            return found
        return replace(found, ci=(edge.ci[0], math.inf) if level >= 0.5 else (-math.inf, edge.ci[1]))

    def errors(self, statistic: Statistic) -> Floats:
        """Independent terms of mean 0 whose total errs as the estimate does, but for a factor."""
        return self.independent(np.nan_to_num(influence(self.values, statistic), posinf=0.0))

    def gain(self) -> tuple[float, tuple[float, float]] | None:
        """Monte Carlo's variance of the mean over this run's, and its 95% interval."""
        return None

    def _counted(self, found: NDArray[Any]) -> Floats:
        """Each group's total."""
        return group_totals(found, 0, self.groups)

    def _mean_estimate(self) -> Estimate:
        return self.moments.mean_estimate()

    def _sd_estimate(self) -> Estimate:
        return self.moments.sd_estimate()

    def _share_estimate(self, counts: Floats, missions: int) -> Estimate:
        return proportion(float(counts[0]), missions)

    def _quantile_estimate(self, independent: Estimate, level: float) -> Estimate:
        return independent

    def _kept_mean_estimate(self, terms: Floats) -> Estimate:
        return Moments(terms).mean_estimate()


def _known(span: Facts | None = None) -> Facts | None:
    return span


def estimate(values: Floats, statistic: Statistic) -> Estimate:
    """Any statistic of a sample that is all at hand."""
    tallies = Tallies(1, len(values))
    tallies.add(values[None])
    return tallies[0].estimate(statistic)
