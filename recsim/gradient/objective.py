"""What is differentiated, and by what."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recsim._errors import Notice, RecsimError
from recsim._text import listing, quote
from recsim.compiler.missions.totals import ResultRow
from recsim.model.spec import ModelSpec, Output, Statistic
from recsim.simulation.engine import Engine
from recsim.simulation.estimates.statistics import hits, survivors_last
from recsim.simulation.estimates.summaries import SummaryOutput
from recsim.simulation.estimates.tally import estimate
from recsim.simulation.running.runner import Floats

# Told the share of a sample that is done.
Counted: TypeAlias = Callable[[float], None]

_BATCH = 2**20  # numbers at a time
# Independent sections of a sample, and the missions of the tail that each should hold.
_FEWEST_SECTIONS, _MOST_SECTIONS, _SECTION_TAIL = 16, 32, 50
_HALVES = 31  # one less than a power of two, which a Hadamard matrix needs
_WINDOW = 1.5  # standard deviations of a quantile's rank, on each side


@dataclass(frozen=True)
class Objective:
    """A statistic of one output. `row` is the output's position, and `time` that of a time on its curve.

    Its `values` have a column for each mission. They have one row, or one for each `S_` function that the output uses.
    """

    engine: Engine
    row: int
    statistic: Statistic = Statistic()  # noqa: RUF009  (it is frozen)
    relative: bool = False
    time: int | None = None

    @property
    def output(self) -> Output:
        return self.engine.spec.outputs[self.row]

    @property
    def summary(self) -> SummaryOutput | None:
        return self.engine.summaries.get(self.row)

    @cached_property
    def _rows(self) -> list[ResultRow]:
        if not self.summary:
            return [ResultRow("output", self.row, time=self.time)]
        return [ResultRow("argument", k, time=self.time) for k in self.summary.arguments]

    @property
    def _statistics(self) -> list[Statistic]:
        return self.summary.statistics if self.summary else [self.statistic]

    @cached_property
    def additive(self) -> bool:
        """Whether it is the mean of one number from each mission, or a formula of such means."""
        outputs = self.engine.spec.outputs if self.summary else [self.output]
        gaps = any(each.optional or (each.over_time == "first" and self.time is None) for each in outputs)
        return all(each.kind == "probability" or (each.kind == "mean" and not gaps) for each in self._statistics)

    @property
    def separable(self) -> bool:
        """Whether one mission gives an estimate by itself."""
        return self.additive and not self.summary

    def __str__(self) -> str:
        return f"{'value' if self.summary else self.statistic.text} of {quote(self.output.name)}"

    @property
    def tail(self) -> float:
        """The share of the missions that decides the statistic."""
        levels = [each.level for each in self._statistics if each.kind in ("quantile", "cvar")]
        return min((min(level, 1 - level) for level in levels), default=1.0)

    def sections(self, count: int) -> int:
        """Into how many independent parts a sample is cut, when it is not `separable`."""
        wanted = min(max(int(count * self.tail / _SECTION_TAIL), _FEWEST_SECTIONS), _MOST_SECTIONS)
        return min(wanted, max(count // 2, 1))

    def run(
        self, plans: Floats, first: ArrayLike, count: ArrayLike, seed: int, counted: Counted | None = None
    ) -> Floats:
        """The values of several jobs, one after another. A failure is raised, and carries the job's plan."""
        engine, total = self.engine, int(np.sum(np.asarray(count)))
        report = (lambda finished: counted(finished / total)) if counted else None
        batch = engine.executor.run(
            plans, np.asarray(first, np.int64), np.asarray(count, np.int64), seed, counted=report
        )
        for job in np.flatnonzero(batch.failed >= 0):
            raise FailedMission(engine.explain(plans[job], batch.failed[job], seed), plans[job])
        return batch.values[[engine.program.outline.mission.rows.index(row) for row in self._rows]]

    def of(self, plan: Floats, values: Floats, share: float = 1.0) -> float:
        figures = np.array([figure(row, each, share) for row, each in zip(values, self._statistics, strict=True)])
        return self.summary.formula(plan)(figures)[0] if self.summary else float(figures[0])

    def terms(self, plan: Floats, values: Floats) -> Floats:
        """Numbers whose mean is the objective, and which give its error as if they were independent."""
        if not self.additive:
            return self.checked(by_halves(partial(self.of, plan), values))
        if summary := self.summary:
            batch = np.empty((max(summary.rows, default=0) + 1, values.shape[1]))
            batch[summary.rows] = values
            return self.checked(summary.terms(plan, batch))
        return (
            self.checked(values[0]) if self.statistic.kind == "mean" else hits(values[0], self.statistic).astype(float)
        )

    def terms_of(self, plan: Floats, count: int, seed: int) -> Floats:
        """From a plan's first missions."""
        values = self.run(plan[None], [0], [count], seed)
        return self.terms(plan, values - self.reference(0, count, seed))

    @property
    def paired(self) -> bool:
        """Taking the reference plan away moves a mean by a constant, which has no derivative."""
        return self.relative and self.statistic.kind != "mean"

    def reference(self, first: int, count: int, seed: int) -> Floats | float:
        """What to take from the values."""
        plans = np.array([self.engine.spec.reference_genes])
        return self.run(plans, [first], [count], seed) if self.paired else 0.0

    def checked(self, terms: Floats) -> Floats:
        if np.isnan(terms).any():
            cause = (
                "Too few missions give a value for the" if not self.summary else "The missions give an error for the"
            )
            raise RecsimError(f"{cause} {self}. Raise the number of missions.", self.output.cell)
        return terms

    def spread(self, values: Floats, terms: Floats) -> float:
        """The widest range that chance has shown in any plan. Both have a next-to-last axis for the plans."""
        if not self.summary:
            return _range(values)
        unseen = any(self.engine.span(row) and not _range(own) for row, own in zip(self._rows, values, strict=True))
        return 0.0 if unseen else _range(terms)

    def jump(self, spread: float) -> float:
        """How far chance might move one mission: as far as it has, or else as far as the formulas allow."""
        spans = [span for row in self._rows if (span := self.engine.span(row))]
        if not spans and self.output.over_time != "first":
            return 0.0
        if self.statistic.kind == "probability":
            return 1.0
        return spread or (spans[0].high - spans[0].low if spans and not self.summary else math.inf)


def shifts_only(*cases: tuple[Objective, Floats]) -> bool:
    """Whether the formulas prove that an objective differs between these plans by the same amount in any mission."""
    first, _ = cases[0]
    if first.summary or first.statistic.kind == "probability":
        return False
    return len({each.engine.fingerprint(each._rows[0], plan.tolist()) for each, plan in cases}) == 1


def _range(values: Floats) -> float:
    return float(np.nan_to_num(np.fmax.reduce(values, axis=-1) - np.fmin.reduce(values, axis=-1)).max())


@dataclass(frozen=True)
class GradientSample:
    """`terms` has a row for each decision, of independent estimates of its derivative. `value` is the objective's."""

    terms: Floats
    value: float
    spread: float = 0.0


class Estimator(Protocol):
    engine: Engine
    method: str
    decisions: list[int]  # positions in a plan

    @property
    def notices(self) -> Sequence[Notice]: ...

    def missions(self, count: int) -> int:
        """How many missions a sample of so many replications starts."""
        ...

    def sample(
        self, plan: Floats, first: int, count: int, seed: int, counted: Counted | None = None
    ) -> GradientSample: ...


def objective_of(engine: Engine) -> Objective | None:
    """The goal to minimise or maximise, or else the mean of the only output."""
    spec = engine.spec
    for goal in spec.goals:
        if goal.limit is None:
            row = [output.name for output in spec.outputs].index(goal.output)
            return Objective(engine, row, goal.statistic, goal.relative)
    return Objective(engine, 0) if len(spec.outputs) == 1 else None


def required_objective(engine: Engine) -> Objective:
    if objective := objective_of(engine):
        return objective
    names = listing(quote(output.name) for output in engine.spec.outputs[:6])
    raise RecsimError(f"The model has no objective. Add a Goal block, with minimize or maximize beside {names}.")


def real_decisions(spec: ModelSpec) -> list[int]:
    """The positions of the real decisions that their bounds leave room to move."""
    found = [i for i, decision in enumerate(spec.decisions) if decision.kind == "real" and decision.low < decision.high]
    if not found:
        raise RecsimError(
            "The model has no real decision that is free to move, so there is no derivative to take. Add one to a "
            "Decision block, or use `recsim tornado` or `recsim compare` for other changes."
        )
    return found


def batches(total: int, width: int = 1) -> Iterator[tuple[int, int]]:
    """The first replication and the count of batches of like size that fit in memory, at `width` numbers for each."""
    number = -(-total // max(_BATCH // width, 2**14))
    return ((total * i // number, total * (i + 1) // number - total * i // number) for i in range(number))


class FailedMission(RecsimError):
    def __init__(self, error: RecsimError, plan: Floats) -> None:
        super().__init__(error.message, error.cell)
        self.plan = plan


def part_of(counted: Counted | None, index: int, parts: int) -> Counted | None:
    """For one of several equal parts of some work."""
    return (lambda share: counted((index + share) / parts)) if counted else None


def figure(values: Floats, statistic: Statistic, share: float = 1.0) -> float:
    """Of values that are this `share` of a sample.

    A sample's quantile is one mission, whose own slope stays as noisy however many others there are. So this takes the
    mean of the ranks that the whole sample cannot tell from it.
    """
    if statistic.kind != "quantile":
        return found if math.isfinite(found := estimate(values, statistic).value) else math.nan
    values, level = survivors_last(values), statistic.level
    if not (n := len(values)):
        return math.nan
    rank = min(max(math.ceil(n * level - 1e-9), 1), n) - 1
    reach = min(round(_WINDOW * math.sqrt(share * n * level * (1 - level))), rank // 2, (n - 1 - rank) // 2)
    near = np.partition(values, (rank - reach, rank + reach))[rank - reach : rank + reach + 1]
    return float(near[0] + (near - near[0]).mean()) if near.max() < math.inf else math.nan


def by_halves(of: Callable[[Floats, float], float], values: Floats) -> Floats:
    """A term for each balanced half of the missions (McCarthy, 1969), which gives the error as independent ones would.

    A half strays from the whole as far as the whole does from the truth, even for a quantile; small parts do not.
    """
    halves = np.array([of(values.compress(half, axis=1), 0.5) for half in _halves(values.shape[1])])
    return of(values, 1.0) + (halves - halves.mean()) * math.sqrt(_HALVES - 1)


@lru_cache(maxsize=1)
def _halves(count: int) -> NDArray[np.bool_]:
    """The rows of a Hadamard matrix, repeated along the missions."""
    signs = np.bitwise_count(np.arange(1, _HALVES + 1)[:, None] & np.arange(_HALVES + 1)) % 2 == 0
    return np.tile(signs, -(-count // (_HALVES + 1)))[:, :count]
