"""Intervals for missions that are not independent, from the spread between independent randomisations.

Each estimate is of all the missions pooled. Its error is that of a sum over the randomisations, with Student's law.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from recsim.model.spec import Statistic
from recsim.simulation.estimates.statistics import (
    LEANING,
    UNKNOWN,
    Estimate,
    Moments,
    Z,
    present,
    quantile,
    student,
)
from recsim.simulation.estimates.sums import group_sizes, group_totals, tiles
from recsim.simulation.estimates.tally import OutputTally, Tallies
from recsim.simulation.running.runner import Floats

# Where an output jumps, evenly spread points can put the same number of missions past the jump in every randomisation,
# and so show no spread although the true share lies between two counts. By the rule of three, up to 3 missions in all
# may then be on the wrong side; every interval allows for that.
_UNSEEN = 3.0
_SKEWED = 1.0
_LOOKED_AT = 2**16  # missions that are searched for a jump


class GroupedTallies(Tallies):
    """Mission K belongs to group K mod `groups`."""

    def __init__(self, rows: int, keep: int, statistics: Mapping[int, Iterable[Statistic]], groups: int) -> None:
        self.groups = groups
        super().__init__(rows, keep, statistics)
        self._centres = np.full(rows, math.nan)
        self._sums = np.zeros((rows, 3, groups))  # of 1, the gap to the centre, and its square

    def add(self, values: Floats, expected: int = 0, standings: Mapping[int, Floats] | None = None) -> None:
        first, groups = self.count, self.groups
        super().add(values, expected, standings)
        counts, means = self._moments[:2]
        np.copyto(self._centres, means, where=np.isnan(self._centres) & (counts > 0))
        with np.errstate(over="ignore", invalid="ignore"):
            for own, start, tile in tiles(values):
                at, sums, gaps = first + start, self._sums[own], tile - self._centres[own, None]
                if counts[own].min() == self.count:
                    sums[:, 0] += group_sizes(at + tile.shape[1], groups) - group_sizes(at, groups)
                else:
                    sums[:, 0] += group_totals(~np.isnan(gaps), at, groups)
                    gaps[np.isnan(gaps)] = 0.0
                sums[:, 1] += group_totals(gaps, at, groups)
                sums[:, 2] += group_totals(np.square(gaps, out=gaps), at, groups)

    def __getitem__(self, row: int) -> GroupedTally:
        return GroupedTally(float(self._centres[row]), self._sums[row].copy(), *self._figures(row))


class GroupedTally(OutputTally):
    def __init__(self, centre: float, sums: Floats, *figures: Any) -> None:
        super().__init__(*figures)
        self.groups, self._centre, self._sums = sums.shape[1], centre, sums

    def independent(self, terms: Floats) -> Floats:
        return self._counted(terms - terms.mean())

    def _error(self, totals: Floats, sizes: Floats, jump: float = 0.0) -> float:
        """The standard error of the pooled mean."""
        n, groups = float(sizes.sum()), self.groups
        if groups < 2 or n < 2:
            return math.nan
        with np.errstate(over="ignore", invalid="ignore"):
            spread = math.hypot(*(totals - sizes * (totals.sum() / n))) * math.sqrt(groups / (groups - 1))
        return math.hypot(spread, _UNSEEN * jump / student(groups - 1)) / n

    def _jump(self, values: Floats) -> float:
        """The widest gap between values, but for the tails that not every group has reached."""
        bulk = np.sort(present(values[:_LOOKED_AT]))[self.groups - 1 : 1 - self.groups or None]
        return float(np.diff(bulk).max(initial=0.0))

    @cached_property
    def _own_jump(self) -> float:
        return self._jump(self.values)

    def _mean_estimate(self) -> Estimate:
        if not self.moments.n:
            return UNKNOWN
        # A mission that is left out, as when a `first` comes just too late, is a jump too.
        leaving = (self.moments.high - self.moments.mean) * (self.moments.n < self.count)
        error = self._error(self._sums[1], self._sums[0], max(self._own_jump, leaving))
        # Even spreading leaves the error to each randomisation's most extreme mission, and so skews it more.
        totals = Moments(self._sums[1] - self._sums[0] * (self.moments.mean - self._centre))
        lean = totals.skewness / math.sqrt(self.groups) if abs(self.moments.skewness) > _SKEWED else 0.0
        mean = self.moments.leaning(Estimate.around(self.moments.mean, error, self.groups - 1), lean)
        return replace(mean, ci=(max(mean.ci[0], 0.0), min(mean.ci[1], 1.0))) if self.moments.yes_or_no else mean

    def _sd_estimate(self) -> Estimate:
        """The delta method. Evenly spread missions lose far less than one degree of freedom to their mean."""
        if self.moments.n < 2 or not self.moments.m2:
            return super()._sd_estimate()
        (sizes, gaps, squares), mean = self._sums, self.moments.mean
        lost = self._error(gaps, sizes)
        variance = self.moments.m2 / self.moments.n + (lost * lost if self.groups > 1 else 0.0)
        with np.errstate(over="ignore", invalid="ignore"):
            jump = self._own_jump
            jump *= jump + 2 * math.sqrt(variance)
            totals = squares - 2 * (mean - self._centre) * gaps
            error = self._error(totals, sizes, jump)
            lean = Moments(totals - sizes * (totals.sum() / sizes.sum())).skewness / math.sqrt(self.groups)
        sd, relative = math.sqrt(variance), error / variance / 2
        factor = math.exp(min(student(self.groups - 1) * relative, 700.0))
        # Squares are skewed, as in the mean's interval.
        further = math.exp(min(LEANING * max(lean, 0.0) * relative, 5.0))
        return Estimate(sd, sd * relative, (sd / factor, sd * factor * further))

    def _share_estimate(self, counts: Floats, missions: int) -> Estimate:
        """As in Wilson's interval, a share near 0 or 1 reaches further towards one half."""
        share = float(counts.sum()) / missions
        error = self._error(counts, group_sizes(missions, self.groups), 1.0)
        if math.isnan(error):
            return Estimate.around(share, error, 0)
        half, lean = student(self.groups - 1) * error, (1 - 2 * share) * Z * Z / 2 / missions
        return Estimate(share, error, (max(share - half + min(lean, 0), 0.0), min(share + half + max(lean, 0), 1.0)))

    def _quantile_estimate(self, independent: Estimate, level: float) -> Estimate:
        """Woodruff's interval (1952): that of the share below the quantile, read back through the sorted values."""
        values, n = self.values, len(self.ordered)  # a survivor is NaN, and so is below no time
        if self.groups < 2 or n < 2:
            return Estimate.around(independent.value, math.nan, 0)
        sizes = group_sizes(n, self.groups) if n == len(values) else self._counted(~np.isnan(values))
        down, up = (
            student(self.groups - 1) * n * self._error(self._counted(below), sizes, 1.0)
            for below in (values < independent.value, values <= independent.value)
        )
        return quantile(self.ordered, level, (down, up))

    def _kept_mean_estimate(self, terms: Floats) -> Estimate:
        there = ~np.isnan(terms)
        if not there.any():
            return UNKNOWN
        mean = float(terms[there].mean())
        totals = self._counted(np.where(there, terms - mean, 0.0))
        error = self._error(totals, self._counted(there), self._jump(terms))
        return Moments(terms).leaning(Estimate.around(mean, error, self.groups - 1))

    def gain(self) -> tuple[float, tuple[float, float]] | None:
        """The interval is that of a variance, with Wilson and Hilferty's cube for the chi-squared law."""
        error = self._mean_estimate().stderr
        if not (error > 0 and self.moments.sd > 0):
            return None
        gain, spread = (self.moments.sd / error) ** 2 / self.moments.n, 2 / (9 * (self.groups - 1))
        low, high = (gain * max(1 - spread + z * math.sqrt(spread), 0.0) ** 3 for z in (-Z, Z))
        return gain, (low, high)
