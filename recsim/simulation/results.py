"""What a simulation gives."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from statistics import NormalDist
from typing import Any, NamedTuple

from recsim._errors import Notice, RecsimError
from recsim._shown import Shown
from recsim._text import quote
from recsim.model.spec import Goal, Output, Statistic
from recsim.model.statistic import parse_statistic
from recsim.simulation.estimates.rare_events import RareEvent
from recsim.simulation.estimates.statistics import UNKNOWN, Estimate, Moments, Z
from recsim.simulation.estimates.summaries import Combination
from recsim.simulation.estimates.tally import OutputTally
from recsim.simulation.running.runner import Floats
from recsim.simulation.sampling.cautions import has_few_hits
from recsim.workbook.values import Scalar

QUANTILES = (1, 5, 25, 50, 75, 95, 99)

_NO_SAMPLE = None, Moments(), 1


class Part(NamedTuple):
    """What one label of By has of an output's mean.

    For a `first`, `min` or `max`, `share` is that of the missions in which the label was in force at that moment.
    """

    mean: float
    stderr: float
    ci: tuple[float, float]
    share: Estimate | None = None

    def to_dict(self) -> dict[str, Any]:
        share = {"share": self.share.value, "share_ci": list(self.share.ci)} if self.share else {}
        return {"mean": self.mean, "stderr": self.stderr, "ci": list(self.ci), **share}


class At(NamedTuple):
    """Each output's curve: an estimate for each of the times."""

    times: tuple[float, ...]
    outputs: dict[str, list[Estimate]]

    def to_dict(self) -> dict[str, Any]:
        curves = {
            name: {"mean": [point.value for point in curve], "ci": [list(point.ci) for point in curve]}
            for name, curve in self.outputs.items()
        }
        return {"times": list(self.times), "outputs": curves}


class Period(NamedTuple):
    """An output in one period: its mean, and how much the missions differ."""

    mean: float
    stderr: float
    ci: tuple[float, float]
    q10: float
    q50: float
    q90: float


class ByPeriod(NamedTuple):
    start: float
    ends: tuple[float, ...]
    outputs: dict[str, list[Period]]

    def to_dict(self) -> dict[str, Any]:
        def columns(periods: list[Period]) -> dict[str, Any]:
            figures = {name: [getattr(each, name) for each in periods] for name in Period._fields}
            return figures | {"ci": [list(each.ci) for each in periods]}

        return {"ends": list(self.ends), "outputs": {name: columns(each) for name, each in self.outputs.items()}}


class Tree(NamedTuple):
    """A split by the rows of the table that is headed `title`, with a part for each path from `column` down."""

    title: str
    column: str
    is_asked: bool  # or else the column is the one that reports open down from
    components: list[tuple[str, ...]]
    parts: dict[tuple[str, ...], Part]


def _unsplit() -> tuple[dict[str, Part], Tree | None]:
    return {}, None


def _given(periods: ByPeriod | None = None) -> ByPeriod | None:
    return periods


class OutputResult:
    """One output over all missions. For a `first`, the mean and sd are of the missions in which it came true.

    One that is a statistic over the missions has `mean`, `stderr` and `ci` alone. One that is a text has `by` alone.
    """

    def __init__(
        self,
        output: Output,
        tally: OutputTally | Estimate,
        split: Callable[[], tuple[dict[str, Part], Tree | None]] = _unsplit,
        is_text: bool = False,
    ) -> None:
        self.name, self.unit, self.over_time = output.name, output.unit, output.over_time
        self._tally, self._is_text, self._split = tally, is_text, split
        self._adds_up = not output.components or output.over_time not in ("min", "max", "first")
        mean = self._estimate(Statistic())
        self.mean, self.stderr, self.ci = mean.value, mean.stderr, mean.ci
        self.sd = self._estimate(Statistic("sd", "sd")).value
        gain, moments, count = (
            (tally.gain(), tally.moments, tally.count) if isinstance(tally, OutputTally) else _NO_SAMPLE
        )
        #: How many Monte Carlo missions one of this run's is worth for the mean. None for mc, or without an interval.
        self.gain = gain[0] if gain else None
        self.gain_ci = gain[1] if gain else None
        self.min, self.max = (moments.low, moments.high) if moments.n else (math.nan, math.nan)
        #: The share of missions in which a `first` never came true.
        self.never = 1 - moments.n / count if output.over_time == "first" else None

    @cached_property
    def _parts(self) -> tuple[dict[str, Part], Tree | None]:
        return self._split()

    @cached_property
    def by(self) -> dict[str, Part]:
        """Each label's part."""
        return self._parts[0]

    @cached_property
    def _tree(self) -> Tree | None:
        return self._parts[1]

    def __getstate__(self) -> dict[str, Any]:
        """Without the model, which `_split` refers to."""
        return {"_parts": self._parts, **vars(self), "_split": _unsplit}

    def _estimate(self, statistic: Statistic) -> Estimate:
        if isinstance(self._tally, OutputTally):
            return self._tally.estimate(statistic)
        return self._tally if statistic.kind == "mean" else UNKNOWN

    @property
    def values(self) -> Floats:
        """A value for each replication, in order; NaN for "never". A very long run keeps only its first millions."""
        if not isinstance(self._tally, OutputTally):
            raise RecsimError(f"{quote(self.name)} is one number for the whole run, and has no value in each mission.")
        return self._tally.values

    def statistic(self, text: str) -> Estimate:
        """Any statistic that a goal can name, such as `q95` or `P(>=800)`."""
        return self._estimate(parse_statistic(text))

    @cached_property
    def quantiles(self) -> dict[str, Estimate]:
        return {f"q{percent}": self.statistic(f"q{percent}") for percent in QUANTILES}

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("mean", "sd", "stderr", "min", "max")}
        return {
            **figures,
            "ci": list(self.ci),
            "quantiles": {name: estimate.value for name, estimate in self.quantiles.items()},
            "quantiles_ci": {name: list(estimate.ci) for name, estimate in self.quantiles.items()},
            **({} if self.never is None else {"never": self.never}),
            **({} if self.gain_ci is None else {"gain": self.gain, "gain_ci": list(self.gain_ci)}),
            **({"by": {label: part.to_dict() for label, part in self.by.items()}} if self.by else {}),
        }

    def __repr__(self) -> str:
        return f"<{self.name}: mean {self.mean:.6g}, stderr {self.stderr:.2g}, sd {self.sd:.4g}>"


@dataclass(frozen=True)
class GoalResult:
    """A goal's statistic. For a limit, `met` goes by the estimate, and `confidence` is how sure it is that it holds.

    `met` is None when the run cannot tell: too few missions reach the statistic, and its interval holds the limit.
    """

    sense: str
    output: str
    statistic: str
    value: float
    stderr: float
    ci: tuple[float, float]
    limit: float | None = None
    met: bool | None = None
    confidence: float | None = None
    relative: bool = False  # to the reference plan

    @staticmethod
    def judged(goal: Goal, measure: OutputTally | Combination) -> GoalResult:
        """With no verdict, unless there is evidence for one."""
        result = GoalResult.of(goal, measure.estimate(goal.statistic))
        statistics = getattr(measure, "statistics", [goal.statistic])
        if goal.limit is None or (result.ci[0] > goal.limit or goal.limit > result.ci[1]):
            return result
        is_tail = any(each.kind in ("quantile", "cvar") for each in statistics)
        if math.isnan(result.value) or (is_tail and math.isinf(result.ci[1] - result.ci[0])):
            return replace(result, met=None, confidence=None)
        if math.isfinite(sum(result.ci)) and any(map(has_few_hits, measure.tallies, statistics)):
            return replace(result, met=None)
        return result

    @staticmethod
    def of(goal: Goal, estimate: Estimate) -> GoalResult:
        met = confidence = None
        if goal.limit is not None and goal.sense == "equal to":
            # No sample shows that two numbers are equal, only that it cannot tell them apart.
            reach = abs(estimate.ci[goal.limit > estimate.value] - estimate.value)
            met = math.isfinite(estimate.value) and abs(estimate.value - goal.limit) <= max(goal.tolerance, 2 * reach)
        elif goal.limit is not None:
            sign = 1 if goal.sense == "at most" else -1
            slack = sign * (goal.limit - estimate.value)
            met = slack >= 0 or math.isclose(estimate.value, goal.limit, rel_tol=5e-15)
            # The interval may be lopsided; its side towards the limit is the one that matters.
            reach = abs(estimate.ci[(sign > 0) == met] - estimate.value)
            confidence = NormalDist().cdf(Z * slack / reach) if reach and math.isfinite(slack) else float(met)
        figures = estimate.value, estimate.stderr, estimate.ci
        return GoalResult(
            goal.sense, goal.output, goal.statistic.text, *figures, goal.limit, met, confidence, goal.relative
        )

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "ci": list(self.ci)}


@dataclass(frozen=True, kw_only=True)
class Run(Shown):
    """`seconds` is the time spent simulating, without loading and compiling."""

    replications: int
    seed: int
    sampling: str
    backend: str
    seconds: float
    notices: tuple[Notice, ...] = ()
    randomize: str | None = None  # for sobol and array
    randomizations: int | None = None  # for all but mc
    at: At | None = None
    _periods: Callable[[], ByPeriod | None] = field(default=_given, repr=False, compare=False)

    @cached_property
    def periods(self) -> ByPeriod | None:
        """They are worked out when first asked for."""
        return self._periods()

    def __getstate__(self) -> dict[str, Any]:
        """Without the model, which `_periods` refers to."""
        return {**super().__getstate__(), "_periods": partial(_given, self.periods)}

    def _over_time(self) -> dict[str, Any]:
        return {name: each.to_dict() for name, each in (("at", self.at), ("periods", self.periods)) if each}

    def _with_run(self, figures: dict[str, Any]) -> dict[str, Any]:
        names = "replications", "seed", "sampling", "randomize", "randomizations", "backend", "seconds"
        run = {name: value for name in names if (value := getattr(self, name)) is not None}
        return {**run, **figures, **self._over_time(), "warnings": [str(notice) for notice in self.notices]}


@dataclass(frozen=True)
class Simulation(Run):
    outputs: dict[str, OutputResult]
    goals: tuple[GoalResult, ...]
    decisions: dict[str, Scalar] = field(repr=False)
    rare: tuple[RareEvent, ...] = ()  # what rare sampling estimated

    def __getitem__(self, output: str) -> OutputResult:
        return self.outputs[output]

    @cached_property
    def drivers(self) -> dict[str, list[Any]]:
        """The random inputs of each output, the strongest first. They are ranked when first asked for."""
        return self._presenter.drivers(self) if self._presenter else {}

    def to_dict(self) -> dict[str, Any]:
        outputs = {name: output.to_dict() for name, output in self.outputs.items()}
        goals = [goal.to_dict() for goal in self.goals]
        rare = {"rare": [event.to_dict() for event in self.rare]} if self.rare else {}
        drivers = {name: [each._asdict() for each in ranked] for name, ranked in self.drivers.items()}
        return self._with_run(
            {"outputs": outputs, "goals": goals, **rare, "drivers": drivers, "decisions": self.decisions}
        )
