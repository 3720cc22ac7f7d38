"""The objective's derivative for each real decision."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from recsim._errors import Notice, RecsimError
from recsim._shown import Shown
from recsim._text import quote, show
from recsim.compiler.tracing.transition import Detail
from recsim.gradient.differences import Differences
from recsim.gradient.evidence import FEW, Slope
from recsim.gradient.methods import default_estimator, make_estimator
from recsim.gradient.objective import Estimator, Objective, real_decisions, required_objective
from recsim.gradient.phantoms.estimator import Phantoms
from recsim.gradient.steps import given_steps, measure, measure_with_chosen_steps
from recsim.model.spec import ModelSpec
from recsim.simulation.detail import curve_times
from recsim.simulation.engine import Engine
from recsim.simulation.running.runner import Floats, Progress
from recsim.simulation.simulate import decided, setting
from recsim.workbook.values import Scalar

_THIN_TAIL = 20  # missions
_UNSETTLED = 0.01  # a bias, of the slope


@dataclass(frozen=True)
class Derivative:
    """`variance` is that of one replication's estimate, and `variance_time` that times one replication's seconds.

    `stderr` is the error by chance. `ci` also allows for the step's bias, and for jumps too rare to have been counted.
    """

    mean: float
    stderr: float
    ci: tuple[float, float]
    variance: float
    variance_time: float
    step: float | None = None  # of a method of differences

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "ci": list(self.ci)}


@dataclass(frozen=True)
class Gradient(Shown):
    """Of the `statistic` of `output`, at `decisions`. `seconds` is without loading, compiling and choosing steps."""

    derivatives: dict[str, Derivative]
    output: str
    statistic: str
    method: str
    decisions: dict[str, Scalar] = field(repr=False)
    replications: int
    seed: int
    backend: str
    seconds: float
    phantoms: int | None = None  # under cphe, how many steps of a mission may spawn a pair
    notices: tuple[Notice, ...] = ()
    at: dict[float, dict[str, Derivative]] = field(default_factory=dict)  # of the output's curve, by time

    def __getitem__(self, decision: str) -> Derivative:
        return self.derivatives[decision]

    def to_dict(self) -> dict[str, Any]:
        plain = ("output", "statistic", "method", "phantoms", "decisions", "replications", "seed", "backend", "seconds")
        return {
            "gradient": {name: derivative.to_dict() for name, derivative in self.derivatives.items()},
            **{name: getattr(self, name) for name in plain},
            "warnings": [str(notice) for notice in self.notices],
            **({"at": {"times": list(self.at), "gradient": self._curves()}} if self.at else {}),
        }

    def _curves(self) -> dict[str, Any]:
        curves = {name: [each[name] for each in self.at.values()] for name in self.derivatives}
        return {name: {"mean": [d.mean for d in c], "ci": [list(d.ci) for d in c]} for name, c in curves.items()}


def gradient(
    engine: Engine,
    genes: Sequence[float],
    replications: int | None = None,
    *,
    method: str | None = None,
    step: float | None = None,
    phantoms: int | None = None,
    seed: int | None = None,
    at: object = None,
    progress: Progress | None = None,
) -> Gradient:
    spec, plan = engine.spec, np.array(genes, float)
    total, chosen_seed = setting(spec, "Replications", replications), setting(spec, "Seed", seed)
    objective, decisions, times = required_objective(engine), real_decisions(spec), curve_times(engine, at)
    if method is None and step is None and phantoms is None:
        estimator = default_estimator(objective, decisions, plan, chosen_seed)
    else:
        implied = "cphe" if step is None else "central"
        estimator = make_estimator(objective, decisions, implied if method is None else method, phantoms)
    if step is not None and not isinstance(estimator, Differences):
        raise RecsimError(f"A step is for the methods of differences; {estimator.method} takes none.")
    if isinstance(estimator, Phantoms) and estimator.method == "cphe" and phantoms is None:
        estimator.tune(plan, chosen_seed)
    run = plan, total, chosen_seed, step, progress
    derivatives, seconds, doubts = _derivatives(estimator, objective, *run)
    curves = {}
    for position, time in enumerate(times):  # phantoms know only how a mission ends
        point = Objective(engine.detailed(Detail(times=times)), objective.row, time=position)
        how = estimator.method if isinstance(estimator, Differences) else "central"
        curves[time], more, own = _derivatives(Differences(point, decisions, how), point, *run)
        doubts += [replace(doubt, message=f"At Time {show(time)}: {doubt.message}") for doubt in own]
        seconds += more
    return Gradient(
        *(derivatives, objective.output.name, objective.statistic.text, estimator.method, decided(spec, genes)),
        *(total, chosen_seed, engine.backend, seconds),
        estimator.batches if isinstance(estimator, Phantoms) and estimator.method == "cphe" else None,
        tuple(dict.fromkeys((*engine.notices, *estimator.notices, *_fixed(spec, decisions), *doubts))),
        curves,
    )


def _derivatives(
    estimator: Estimator,
    objective: Objective,
    plan: Floats,
    total: int,
    seed: int,
    step: object,
    progress: Progress | None,
) -> tuple[dict[str, Derivative], float, list[Notice]]:
    """With the seconds that they took, and the doubts about them."""
    differences = estimator if isinstance(estimator, Differences) else None
    if differences:
        differences.engine.executor  # noqa: B018  (so that compiling is not timed)
    if differences and step is None:
        slopes, seconds = measure_with_chosen_steps(differences, plan, total, seed, progress)
    else:
        if differences:
            differences.steps = given_steps(step, plan[differences.decisions])
        text = f"{estimator.method}, {total:,} missions"
        slopes, seconds = measure(estimator, plan, total, seed, progress and (lambda done: progress(done, text)))
    derivatives, doubts = {}, []
    for k, slope in enumerate(slopes):
        decision, mean = (
            objective.engine.spec.decisions[estimator.decisions[k]],
            slope.estimate(extrapolate=step is None),
        )
        figures = mean.value, mean.stderr, mean.ci, mean.stderr**2 * total, mean.stderr**2 * seconds
        derivatives[decision.name] = Derivative(*figures, float(differences.steps[k]) if differences else None)
        if message := _doubt(quote(decision.name), objective, slope, step is None):
            doubts.append(Notice(message, str(decision.cell)))
    parts = objective.sections(total) if estimator.method == "spsa" else 1
    return derivatives, seconds, [*doubts, *_thin_tail(objective, total / parts)]


def _fixed(spec: ModelSpec, decisions: Sequence[int]) -> Iterator[Notice]:
    for i, decision in enumerate(spec.decisions):
        if decision.kind == "real" and i not in decisions:
            yield Notice(f"{quote(decision.name)} is left out, since its Min and Max are equal.", str(decision.cell))


def _doubt(name: str, objective: Objective, slope: Slope, chosen: bool) -> str | None:
    mend = "Raise the number of missions" + ", or give a larger step" * bool(slope.half.n)
    if not slope.whole.changed:
        if not slope.jump:
            return f"{name} does not change the {objective} here."
        return (
            f"{name} changed the {objective} in no mission. Either it has no effect here, or the effect is too "
            f"rare for this run to see: the run cannot tell. {mend}."
        )
    if slope.blind:
        return (
            f"Chance changed {quote(objective.output.name)} in no mission, so the run cannot tell what a rare "
            f"event adds to the derivative for {name}. Raise the number of missions."
        )
    if slope.jump and slope.is_alike:
        return f"Every mission gave the same slope for {name}, so the run cannot tell what a rare event adds. {mend}."
    if slope.jump and slope.weight < FEW:
        return f"A few missions make up the derivative for {name}, so its interval is unsure. {mend}."
    if slope.half.n and slope.is_biased(max(slope.extrapolated.error, _UNSETTLED * abs(slope.half.mean))):
        change = f"from {show(float(f'{slope.whole.mean:.3g}'))} to {show(float(f'{slope.half.mean:.3g}'))}"
        if not chosen:
            return f"Halving the step takes the derivative for {name} {change}. Give a smaller step, or none."
        if slope.steepens:
            return f"The {objective} seems to jump at this value of {name}, so it may have no derivative here."
    return None


def _thin_tail(objective: Objective, missions: float) -> Iterator[Notice]:
    if objective.tail < 1 and missions * objective.tail < _THIN_TAIL:
        message = (
            f"The {objective} rests on fewer than {_THIN_TAIL} missions of the tail, so the derivatives may be biased. "
            "Raise the number of missions."
        )
        yield Notice(message, str(objective.output.cell))
