"""Estimates with 95% intervals, from independent missions.

NaN stands for a `first` that never came. A probability, a quantile and a cvar count it as later than any time. The mean
and the sd are of the missions in which it did come.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsim.graph.scalar import equal_range
from recsim.model.spec import Statistic
from recsim.simulation.estimates.sums import NO_MOMENTS, moments_by_row
from recsim.simulation.running.runner import Floats

Z = 1.959963984540054  # the normal law's 97.5% point
LEANING = (2 * Z * Z + 1) / 3  # standard errors that an interval gains on its long side, for each unit of skewness
_POISSON_LOW = 0.0, 0.0253, 0.2422, 0.6187  # the mean at which so many hits or more have a chance of 2.5%
_NOISE = 1e-11  # of a value: the most that rounding moves a total over many steps
FEW_HITS = 10  # missions, on fewer of which no estimate may rest
_SLIGHT_LEAN = 0.05  # a mean's skewness that costs under 0.1% of coverage


@dataclass(frozen=True)
class Estimate:
    """`ci` is a 95% interval. What cannot be estimated is NaN."""

    value: float
    stderr: float
    ci: tuple[float, float]

    @staticmethod
    def around(value: float, stderr: float, freedom: float) -> Estimate:
        half = student(freedom) * stderr
        return Estimate(value, stderr, (value - half, value + half))

    @staticmethod
    def exactly(value: float) -> Estimate:
        return Estimate(value, 0.0, (value, value))

    def to_dict(self) -> dict[str, Any]:
        return {"value": self.value, "stderr": self.stderr, "ci": list(self.ci)}


UNKNOWN = Estimate(math.nan, math.nan, (math.nan, math.nan))


@lru_cache(maxsize=64)
def student(freedom: float) -> float:
    """Student's 97.5% point."""
    if freedom >= 200:  # Fisher's expansion is good to 1e-9 here, and spares loading scipy
        terms = (Z**3 + Z) / 4, (5 * Z**5 + 16 * Z**3 + 3 * Z) / 96, (3 * Z**7 + 19 * Z**5 + 17 * Z**3 - 15 * Z) / 384
        return Z + sum(term / freedom**power for power, term in enumerate(terms, 1))
    if freedom >= 1 and freedom % 1 == 0:
        return _whole_student(int(freedom))
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975)) if freedom >= 1 else math.nan


@cache
def _whole_student(freedom: int) -> float:
    """With t = sqrt(freedom) tan(angle), the density is a power of the angle's cosine. Newton inverts its integral."""

    def integral(angle: float) -> float:
        cosine, sine = math.cos(angle), math.sin(angle)
        total = angle if freedom % 2 else sine
        for power in range(3 - freedom % 2, freedom, 2):
            total = (cosine ** (power - 1) * sine + (power - 1) * total) / power
        return total

    wanted, angle = 0.95 * integral(math.pi / 2), math.atan(Z / math.sqrt(freedom))
    for _ in range(10):
        angle += (wanted - integral(angle)) / math.cos(angle) ** (freedom - 1)
    return math.sqrt(freedom) * math.tan(angle)


def hits(values: Floats, statistic: Statistic) -> NDArray[np.bool_]:
    """Which missions meet a probability's condition, comparing to 15 digits as a formula would."""
    low, high = equal_range(statistic.threshold)
    if statistic.comparison in ("<", ">="):
        found = values < low
    else:
        found = values <= high
        if statistic.comparison in ("=", "<>"):
            found &= values >= low
    return found if statistic.comparison in ("<", "<=", "=") else np.logical_not(found, out=found)


def proportion(count: float, n: float) -> Estimate:
    """With Wilson's interval. For up to three hits its near end is Poisson's (Brown, Cai and DasGupta, 2001)."""

    def lowest(hits: float) -> float:
        wilson = (hits + Z * Z / 2 - Z * math.sqrt(hits * (1 - hits / n) + Z * Z / 4)) / (n + Z * Z)
        return min(wilson, _POISSON_LOW[int(hits)] / n) if 0 < hits < len(_POISSON_LOW) else wilson * bool(hits)

    p = count / n
    return Estimate(p, math.sqrt(p * (1 - p) / n), (lowest(count) + 0.0, 1 - lowest(n - count)))


def difference(a: Floats, b: Floats) -> Floats:
    """`a - b`, but 0 where they agree to 15 digits: rounding is no reason for regret."""
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = a - b
        gaps *= np.abs(gaps) > np.abs(a) * 2.0**-48
        gaps += 0.0  # no -0
    return gaps


def present(values: Floats) -> Floats:
    return values[~np.isnan(values)] if len(values) and math.isnan(values.min()) else values


def survivors_last(values: Floats, time: float = math.inf) -> Floats:
    """With this time for each `first` that never came."""
    return np.where(np.isnan(values), time, values) if values.size and math.isnan(values.min()) else values


class Moments:
    """The count, mean and central sums of a stream of values. `figures` are a column of a table of moments."""

    def __init__(self, values: Floats | None = None, figures: Sequence[float] = NO_MOMENTS) -> None:
        self._set(figures)
        if values is not None:
            self.add(values)

    def _set(self, figures: Sequence[float]) -> None:
        n, self.mean, self.m2, self.m3, self.m4, self.low, self.high = figures
        self.n = int(n)

    def add(self, values: Floats) -> None:
        figures = self.n, self.mean, self.m2, self.m3, self.m4, self.low, self.high
        self._set(moments_by_row(values[None], np.array(figures)[:, None] if self.n else None)[:, 0].tolist())

    @property
    def sd(self) -> float:
        return math.sqrt(self.m2 / (self.n - 1)) if self.n > 1 else math.nan

    @property
    def skewness(self) -> float:
        return self.m3 / self.m2 * math.sqrt(self.n / self.m2) if self.m2 else 0.0

    @property
    def constant(self) -> bool:
        """But for rounding."""
        return 0 <= self.high - self.low <= _NOISE * abs(self.high)

    @property
    def yes_or_no(self) -> bool:
        """Only values of 0 and 1 spread this far."""
        if self.low != 0 or self.high != 1:
            return False
        return math.isclose(self.m2, self.n * self.mean * (1 - self.mean), rel_tol=1e-10)

    def mean_estimate(self) -> Estimate:
        if not self.n:
            return UNKNOWN
        estimate = Estimate.around(self.mean, self.sd / math.sqrt(self.n), self.n - 1)
        if self.yes_or_no:
            return Estimate(self.mean, estimate.stderr, proportion(round(self.mean * self.n), self.n).ci)
        return self.leaning(estimate)

    def leaning(self, mean: Estimate, lean: float = 0.0) -> Estimate:
        """A skewed sample that falls short also looks steadier than it is, so the interval reaches further that way.

        The first term of the Cornish-Fisher expansion (Johnson, 1978) is doubled, as such a sample shows too little
        skewness as well. For a few equal hits this is about Wilson's interval. `lean` is the mean's skewness, where
        that is more than the values' own would give.
        """
        lean = max(lean if lean * self.m3 > 0 else 0.0, self.skewness / math.sqrt(self.n), key=abs)
        if not abs(lean) > _SLIGHT_LEAN or self.constant:
            return mean
        more = mean.stderr * lean * LEANING
        low, high = mean.ci[0] + min(more, 0), mean.ci[1] + max(more, 0)
        if self.n >= 30:  # the mean is not beyond all the values on the side where they crowd
            low, high = (max(low, self.low), high) if lean > 0 else (low, min(high, self.high))
        return Estimate(mean.value, mean.stderr, (low, high))

    def sd_estimate(self) -> Estimate:
        """By the delta method with the sample's own fourth moment, so no law is assumed."""
        if self.n < 2 or not self.m2:
            return UNKNOWN if self.n < 2 else Estimate.exactly(0.0)
        kurtosis = self.n * (self.m4 / self.m2) / self.m2
        relative = math.sqrt(max(kurtosis - (self.n - 3) / (self.n - 1), 0.0) / self.n) / 2
        factor = math.exp(student(self.n - 1) * relative) if relative < 10 else math.inf
        return Estimate(self.sd, self.sd * relative, (self.sd / factor, self.sd * factor))


def quantile(ordered: Floats, level: float, reach: tuple[float, float] | None = None) -> Estimate:
    """Of sorted values: the smallest with at least this share at or below it. The interval is two order statistics.

    They lie `reach` ranks below and above it; for independent missions that follows from the binomial law.
    """
    n = len(ordered)
    if not n:
        return UNKNOWN
    down, up = reach or [Z * math.sqrt(n * level * (1 - level))] * 2
    ranks = math.floor(n * level - down), math.ceil(n * level - 1e-9), math.ceil(n * level + 1 + up)
    low, value, high = (float(ordered[min(max(rank, 1), n) - 1]) for rank in ranks)
    stderr = (high - low) / (2 * Z) if low < math.inf else math.inf
    return Estimate(value, stderr, (low if ranks[0] >= 1 else -math.inf, high if ranks[2] <= n else math.inf))


def influence(values: Floats, statistic: Statistic) -> Floats:
    """A number for each value. Their mean is the statistic, and their spread gives its error."""
    count = len(values)
    if statistic.kind in ("mean", "probability"):
        return values if statistic.kind == "mean" else hits(values, statistic).astype(float)
    if statistic.kind == "sd":
        squares = (values - values.mean()) ** 2 * (count / max(count - 1, 1))
        sd = math.sqrt(squares.mean())
        return sd / 2 + squares / (2 * sd) if sd else squares
    level, values = statistic.level, survivors_last(values)
    rank = min(max(math.ceil(count * level - 1e-9), 1), count) - 1
    reach = math.ceil(2 * math.sqrt(count * level * (1 - level)))
    ranks = [max(rank - reach, 0), rank, min(rank + reach, count - 1)]
    below, edge, above = np.partition(values, ranks)[ranks]
    if edge == math.inf:  # the missions end too soon to show it
        return np.full(count, math.nan)
    if statistic.kind == "cvar":
        return tail_terms(values, edge, level)
    if above == math.inf:
        ranks[2], above = rank, edge
    under = values <= edge
    return edge + (above - below) * count / max(ranks[2] - ranks[0], 1) * (under.mean() - under)


def tail_terms(values: Floats, edge: float, level: float) -> Floats:
    """Values whose mean is the cvar, given its quantile (Rockafellar and Uryasev, 2000). Below 50%, the lower tail."""
    if level < 0.5:
        return edge + np.minimum(values - edge, 0) / level
    return edge + np.maximum(values - edge, 0) / (1 - level)
