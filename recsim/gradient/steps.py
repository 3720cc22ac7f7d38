"""Run an estimator, and choose the steps of differences."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from recsim._errors import RecsimError
from recsim._text import quote, show
from recsim.gradient.differences import Differences, FailedStep
from recsim.gradient.evidence import FEW, Slope
from recsim.gradient.objective import Counted, Estimator, batches, part_of, shifts_only
from recsim.model.settings import to_number
from recsim.model.spec import Decision
from recsim.simulation.running.runner import Floats, Progress

_PILOT_SHARE, _SMALLEST_PILOT = 16, 64  # a pilot has one mission in so many, and is left out if that is fewer than this
_GROSS, _SLIGHT = 0.05, 1e-4  # biases, of the slope: one that a pilot may act on, and one that never matters
_MOST_SHRINKING, _MOST_ROUNDS = 16.0, 10  # the most that one round divides a step by, and the most rounds
_SMALLEST_STEP = 1e-8  # of the first
_MOST_FAILURES = 4  # steps that break the model, each of which is then quartered
_DIGITS = 1e-15  # the relative error of a result by rounding alone


class MeasuredSlopes(NamedTuple):
    slopes: list[Slope]
    seconds: float


def scale_of(decision: Decision, gene: float) -> float:
    """A change of the decision that is large but not absurd."""
    width = decision.high - decision.low
    size = max(abs(gene), width / 10) if decision.low < 0 < decision.high and math.isfinite(width) else abs(gene)
    return min(size, width) if size else width if math.isfinite(width) else 1.0


def step_share(method: str, replications: int) -> float:
    """Of a decision's scale. Where missions jump, the squared error is least at these rates."""
    return 0.1 * replications ** (-1 / 3) if method == "fd" else 0.2 * replications ** (-1 / 5)


def given_steps(step: object, values: Floats) -> Floats:
    """From a number, or from a text such as `1%`, which is a share of each decision's value."""
    size = to_number(step)
    if size is None or size <= 0:
        raise RecsimError(f"The step must be a number or a percentage above 0, not {quote(step)}.")
    return size * (np.abs(values) if show(step).endswith("%") else np.ones(len(values)))


def measure(
    estimator: Estimator, plan: Floats, total: int, seed: int, counted: Counted | None = None
) -> MeasuredSlopes:
    """Differences are taken at their steps and at half of them, on the same missions."""
    slopes, start, spread = [Slope(missions=total) for _ in estimator.decisions], time.perf_counter(), 0.0
    parts, runs = list(batches(total, max(estimator.missions(1), len(slopes)))), 1 + isinstance(estimator, Differences)
    for number, (first, count) in enumerate(parts):
        report = part_of(counted, number, len(parts))
        whole = estimator.sample(plan, first, count, seed, part_of(report, 0, runs))
        for slope, terms in zip(slopes, whole.terms, strict=True):
            slope.whole.add(terms)
            slope.jump = 0.0 if slope.whole.usual and slope.is_alike else math.inf
        if isinstance(estimator, Differences):
            half = estimator.sample(plan, first, count, seed, part_of(report, 1, runs), share=0.5)
            spread, (below, above) = max(spread, whole.spread, half.spread), estimator.ends(plan, 0.5)
            for i, (slope, order) in enumerate(zip(slopes, estimator.orders(plan), strict=True)):
                slope.add_half(whole.terms[i], half.terms[i], order)
                span = float(above[i] - below[i])
                is_exact = slope.is_alike and _only_shifts(estimator, plan, i, below[i], above[i])
                slope.jump = 0.0 if is_exact else estimator.objective.jump(spread) / span
                slope.blind = bool(slope.jump and not spread)
                slope.rounding = _DIGITS * abs(half.value) / span * slope.half.changed
    return MeasuredSlopes(slopes, time.perf_counter() - start)


def _only_shifts(estimator: Differences, plan: Floats, i: int, below: float, above: float) -> bool:
    moved = np.where(np.arange(len(plan)) == estimator.decisions[i], [[below], [above]], plan)
    return shifts_only(*((estimator.objective, each) for each in moved))


def shrinking(slope: Slope, order: int, tolerated: float) -> float:
    """What to divide a step by, so that its bias is `tolerated`. It stops short of losing sight of the jumps."""
    weight = slope.weight
    if not slope.is_biased(tolerated) or weight < FEW:
        return 1.0
    wanted = (2 * abs(slope.bias.mean) / tolerated) ** (1 / order) if tolerated else math.inf
    return max(min(wanted, weight / (4 * FEW), _MOST_SHRINKING), 2.0)


def measure_with_chosen_steps(
    estimator: Differences, plan: Floats, total: int, seed: int, progress: Progress | None
) -> MeasuredSlopes:
    """Start from steps that suit missions that jump, and shrink each for as long as it is plainly biased.

    A pilot removes a gross bias cheaply. A slight one is left to the full run: a pilot may meet none of the jumps, and
    would then shrink the step until the full run met none either.
    """
    scales = np.array([scale_of(d, plan[i]) for i, d in zip(estimator.decisions, estimator.declared, strict=True)])
    estimator.steps = 2 * scales * step_share("central", total)  # extrapolated, fd has a bias of the same order
    smallest, pilot = estimator.steps * _SMALLEST_STEP, total // _PILOT_SHARE
    has_pilot = pilot >= _SMALLEST_PILOT and estimator.objective.additive
    for count, share in [(pilot, _GROSS)] * has_pilot + [(total, _SLIGHT)]:
        text = f"{estimator.method}, {total:,} missions" if count == total else "choosing steps"
        counted = (lambda done, text=text: progress(done, text)) if progress else None
        run = _shrinking_on_failure(estimator, plan, count, seed, counted)
        sizes = [abs(slope.half.mean) for slope in run.slopes]  # a slope of 0 has no bias that is slight beside it
        for _ in range(_MOST_ROUNDS):
            factors = []
            for slope, order, size in zip(run.slopes, estimator.orders(plan), sizes, strict=True):
                error = slope.extrapolated.error * math.sqrt(count / total)
                # A slope that steepens may come from a range much narrower than the step, where extrapolating fails.
                tolerated = max(
                    error * (0.25 if slope.steepens else 1.5), share * abs(slope.half.mean), _SLIGHT**2 * size
                )
                factors.append(shrinking(slope, order, tolerated))
            steps = np.maximum(estimator.steps / factors, smallest)
            if (steps == estimator.steps).all():
                break
            estimator.steps = steps
            run = measure(estimator, plan, count, seed, counted)
    return run


def _shrinking_on_failure(
    estimator: Differences, plan: Floats, count: int, seed: int, counted: Counted | None
) -> MeasuredSlopes:
    """A decision without bounds may still have some, such as a probability: a step that breaks the model shrinks."""
    for _ in range(_MOST_FAILURES):
        try:
            return measure(estimator, plan, count, seed, counted)
        except FailedStep as failure:
            estimator.steps = np.where(failure.moved, estimator.steps / 4, estimator.steps)
    return measure(estimator, plan, count, seed, counted)
