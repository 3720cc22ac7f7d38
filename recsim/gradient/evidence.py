"""What a run shows of a change or a slope, and how sure that is."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from recsim.simulation.estimates.statistics import Estimate, Moments, Z
from recsim.simulation.running.runner import Floats

FEW = 10  # terms
_ENOUGH = 100  # terms, for their fourth moment to say how many of them matter
_ROUNDING = 1e-6  # a spread that is smaller, relatively, says nothing


class Terms(Moments):
    """Independent estimates of one change. Where missions jump, most have one `usual` value and a few are far from it.

    That value is 0, or else what a price adds to every mission.
    """

    usual, unusual = 0.0, 0

    def add(self, values: Floats) -> None:
        def others(usual: float) -> int:
            return int(np.count_nonzero(np.abs(values - usual) > _ROUNDING * abs(usual)))

        if not self.n and len(values) > 1 and 2 * others(middle := float(np.median(values))) < len(values):
            self.usual = middle
        super().add(values)
        self.unusual += others(self.usual)

    @property
    def changed(self) -> bool:
        return bool(self.usual or self.unusual)

    @property
    def error(self) -> float:
        return self.sd / math.sqrt(self.n) if self.n > 1 else math.inf

    @property
    def weight(self) -> float:
        """About how many terms make up the spread: k, if k equal ones are all that stand out from the rest."""
        if not self.usual and self.unusual < self.n / 2:
            return min(self.unusual, 2 * self.m2 * (self.m2 / self.m4) if self.m4 else 0.0)
        if (self.n < _ENOUGH and not self.usual) or not self.m4 or self.sd <= _ROUNDING * abs(self.mean):
            return math.inf
        return 2 * self.m2 * (self.m2 / self.m4)

    def estimate(self, unseen: float = 0.0, blind: bool = False) -> Estimate:
        """Student's interval, joined with Wilson's for jumps of the size seen.

        It is ± `unseen` if all terms are alike, or if the run is `blind`: chance could move the output, and never did.
        """
        plain = self.mean_estimate()
        if self.n < 2:
            return plain
        if blind or not self.unusual:
            return give_or_take(self.mean, unseen if blind else max(unseen, self.mean - plain.ci[0]))
        if not self.m2 or not math.isfinite(self.m4):
            return plain
        centre = self.mean + Z * Z * self.m3 / self.m2 / (2 * self.n)
        half = Z * math.hypot(self.error, Z * math.sqrt(self.m4 / self.m2) / (2 * self.n))
        return Estimate(self.mean, plain.stderr, (min(plain.ci[0], centre - half), max(plain.ci[1], centre + half)))


def give_or_take(value: float, unseen: float) -> Estimate:
    return Estimate(value, unseen / Z, (value - unseen, value + unseen))


def unseen_change(spread: float, missions: int) -> float:
    """How far a mean could move by jumps of this size, although none of the missions made one."""
    return Z * Z * spread / (missions + Z * Z)


@dataclass
class Slope:
    """The terms of one derivative. Differences also have those at `half` their step, which show the step's bias.

    Richardson's extrapolation takes the two to a step of 0. `bias` is how far that lies from the half step's estimate.
    `jump` is the term of a mission that went from the lowest value seen to the highest.
    """

    whole: Terms = field(default_factory=Terms)
    half: Terms = field(default_factory=Terms)
    extrapolated: Terms = field(default_factory=Terms)
    bias: Terms = field(default_factory=Terms)
    jump: float = 0.0
    blind: bool = False
    rounding: float = 0.0
    missions: int = 0

    def add_half(self, whole: Floats, half: Floats, order: int) -> None:
        bias = (half - whole) / (2**order - 1)
        for terms, values in ((self.half, half), (self.bias, bias), (self.extrapolated, half + bias)):
            terms.add(values)

    @property
    def is_alike(self) -> bool:
        """Whether every mission gave the same slope."""
        return not self.whole.unusual and not self.half.unusual

    @property
    def weight(self) -> float:
        """Of the finest step, which has none if only the whole step meets any jump."""
        if not self.half.n:
            return self.whole.weight
        return self.half.weight if self.half.unusual or self.is_alike else 0.0

    @property
    def steepens(self) -> bool:
        """Whether halving the step makes the slope steeper."""
        return abs(self.half.mean) > abs(self.whole.mean)

    def is_biased(self, tolerated: float) -> bool:
        """Whether the bias is plain, and beyond what is `tolerated`."""
        # So few jumps could not show it plainly, even if nearly all fell within the half step.
        errors = 1.5 if self.steepens and self.weight < 3 * FEW else 3
        return abs(self.bias.mean) > max(errors * self.bias.error, tolerated, self.rounding)

    def estimate(self, extrapolate: bool) -> Estimate:
        """The interval spans those at a step and at 0, and goes as far beyond 0 as the bias is sure."""
        unseen = unseen_change(self.jump, self.missions)
        if not self.half.n:
            return self.whole.estimate(unseen)
        steps = self.half if extrapolate else self.whole, self.extrapolated
        plain, limit = (terms.estimate(unseen, self.blind) for terms in steps)
        # With few jumps inside the half step, those outside it could give the extrapolation the wrong sign.
        shown = limit if extrapolate and self.weight >= FEW else plain
        sure = math.copysign(max(abs(self.bias.mean) - Z * self.bias.error, 0.0), self.bias.mean)
        low, high = min(plain.ci[0], limit.ci[0]), max(plain.ci[1], limit.ci[1])
        return Estimate(
            shown.value, shown.stderr, (low - self.rounding + min(sure, 0), high + self.rounding + max(sure, 0))
        )
