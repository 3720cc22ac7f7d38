"""Compare two sets of values, mission by mission."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Unpack

from recsim._errors import Notice, RecsimError
from recsim._options import RunOptions
from recsim._text import fold, quote
from recsim.compiler.tracing.transition import inputs_for
from recsim.formula.evaluation.evaluator import Evaluator
from recsim.model.settings import ENDINGS, to_number
from recsim.model.spec import ModelSpec, Output
from recsim.model.statistic import parse_statistic
from recsim.simulation.detail import detail_for
from recsim.simulation.engine import Engine
from recsim.simulation.estimates.tally import OutputTally
from recsim.simulation.ledger import Ledger
from recsim.simulation.record import Record, watched
from recsim.simulation.results import At, OutputResult, Run
from recsim.simulation.rows import rows_of, with_parts
from recsim.simulation.running.runner import Floats, Progress
from recsim.simulation.sampling.cautions import output_cautions, statistic_cautions, unseen_cautions
from recsim.simulation.sampling.choice import make_sampler
from recsim.simulation.sampling.design import Design, choose_design, setting
from recsim.simulation.sampling.experiment import Experiment
from recsim.simulation.sampling.sampler import SampledPlan
from recsim.simulation.simulate import decided, is_random
from recsim.workbook.address import Address, parse_area
from recsim.workbook.values import Scalar

_SIGNS = parse_statistic("P(<0)"), parse_statistic("P(>0)")


class Difference(OutputResult):
    """An output with a minus that with b. A tie is neither negative nor positive."""

    def __init__(self, output: Output, tally: Any, *more: Any) -> None:
        super().__init__(output, tally, *more)
        negative, positive = map(self._estimate, _SIGNS)
        self.p_negative, self.p_negative_ci = negative.value, negative.ci
        self.p_positive, self.p_positive_ci = positive.value, positive.ci

    def to_dict(self) -> dict[str, Any]:
        return {
            **super().to_dict(),
            "p_negative": self.p_negative,
            "p_negative_ci": list(self.p_negative_ci),
            "p_positive": self.p_positive,
            "p_positive_ci": list(self.p_positive_ci),
        }


@dataclass(frozen=True)
class Comparison(Run):
    """`changes` holds a's and b's value of each decision, setting or cell in which they differ."""

    difference: dict[str, Difference]
    a: dict[str, OutputResult] = field(repr=False)
    b: dict[str, OutputResult] = field(repr=False)
    decisions_a: dict[str, Scalar] = field(repr=False)
    decisions_b: dict[str, Scalar] = field(repr=False)
    changes: dict[str, tuple[Scalar, Scalar]]
    independent_after: float | None
    at_a: At | None = field(default=None, repr=False)  # `at` is of the difference
    at_b: At | None = field(default=None, repr=False)

    def __getitem__(self, output: str) -> Difference:
        return self.difference[output]

    def to_dict(self) -> dict[str, Any]:
        parts: dict[str, Mapping[str, OutputResult]] = {"difference": self.difference, "a": self.a, "b": self.b}
        return self._with_run(
            {
                "independent_after": self.independent_after,
                "changes": {name: {"a": a, "b": b} for name, (a, b) in self.changes.items()},
                **{part: {name: each.to_dict() for name, each in results.items()} for part, results in parts.items()},
                **{key: at.to_dict() for key, at in (("at_a", self.at_a), ("at_b", self.at_b)) if at},
            }
        )


def compare(
    a: tuple[Engine, Sequence[float]],
    b: tuple[Engine, Sequence[float]],
    replications: int | None = None,
    independent_after: float | str | None = None,
    progress: Progress | None = None,
    **options: Unpack[RunOptions],
) -> Comparison:
    sides, spec = (SampledPlan(*a, "plan a"), SampledPlan(*b, "plan b")), a[0].spec
    _check_alike(*sides)
    never = fold(str(independent_after)) in ("never", "inf")
    parting = None if never else setting(spec, "Independent after", independent_after)
    design = choose_design(spec, replications, options)
    detail = detail_for(*a, options)
    if detail.periods != detail_for(*b, options).periods:  # their missions differ in length
        detail = replace(detail, periods=None)
    return with_parts([a[0], b[0]], detail, partial(_compare, sides, design, parting, progress))


def _compare(
    plans: Sequence[SampledPlan], design: Design, parting: float | None, progress: Progress | None, *engines: Engine
) -> Comparison:
    a, b = sides = [side._replace(engine=engine) for side, engine in zip(plans, engines, strict=True)]
    experiment = Experiment(make_sampler(sides, design, parting), progress)
    ours, theirs = (Ledger(experiment, side.engine, side.genes, sharers=2) for side in sides)
    paired = Ledger(experiment, a.engine, a.genes, lambda name: _SIGNS, 2, (ours, theirs))

    def gather(values: list[Floats]) -> None:
        rows_a, rows_b = map(rows_of, engines, values)
        ours.add(rows_a)
        theirs.add(rows_b)
        paired.add(rows_a, rows_b)

    changes = _changes(a, b)
    can_vary = any(map(is_random, engines)) and (changes or parting is not None)
    experiment.run(gather, {name: watched(paired, i) for i, name in enumerate(a.engine.outputs) if can_vary})
    gaps = Record(paired)
    first, second = gaps.sides
    cautions = [notice for i in range(len(gaps.outputs)) for notice in _cautions(gaps, i)]
    if not changes:
        cautions.insert(0, Notice("Plans a and b are the same. Give one of them a value that the other has not."))
    return Comparison(
        gaps.results(Difference),
        first.results(),
        second.results(),
        decided(a.engine.spec, a.genes),
        decided(b.engine.spec, b.genes),
        changes,
        parting,
        **experiment.summary([*cautions, *first.kept_cautions()]),
        at=gaps.at(),
        _periods=gaps.periods,
        at_a=first.at(),
        at_b=second.at(),
    )


def _check_alike(a: SampledPlan, b: SampledPlan) -> None:
    if a.engine.outputs != b.engine.outputs:
        raise RecsimError("Plans a and b must have the same outputs. Leave the Output block's names as they are.")
    for name in ("Replications", "Seed", "Sampling", "Precision", "Independent after"):
        if a.engine.spec.settings[name] != b.engine.spec.settings[name]:
            raise RecsimError(f"{name} holds for the whole comparison, so set it for both plans and not for one.")


def _changes(a: SampledPlan, b: SampledPlan) -> dict[str, tuple[Scalar, Scalar]]:
    specs = a.engine.spec, b.engine.spec
    cells = dict.fromkeys(cell for spec in specs for cell in spec.overrides)
    names = [key for key, name in specs[0].book.names.items() if name != specs[1].book.names.get(key, name)]
    labels = _cell_names(specs[0]) if cells else {}
    labels |= {at: name for spec in specs for name, at in _endings(spec).items() if isinstance(at, Address)}

    def shown(side: SampledPlan) -> dict[str, Scalar]:
        spec = side.engine.spec
        read = Evaluator(spec.book, inputs_for(spec, side.genes)).value
        values: dict[str, Any] = {**spec.settings, **decided(spec, side.genes)}
        values |= {name: given for name, given in _endings(spec).items() if not isinstance(given, Address)}
        for defined in (spec.book.names[key] for key in names):
            values[defined.name] = defined.formula if (number := to_number(defined.formula)) is None else number
        return values | {labels.get(cell, str(cell)): read(cell) for cell in cells}

    first, second = shown(a), shown(b)
    return {name: (first.get(name), second.get(name)) for name in first | second if first.get(name) != second.get(name)}


def _endings(spec: ModelSpec) -> dict[str, Any]:
    return dict(zip(ENDINGS, (spec.mission, spec.steps, spec.stop), strict=True))


def _cell_names(spec: ModelSpec) -> dict[Address, str]:
    """The defined names that are a plain reference to one cell."""
    names = {}
    for name in spec.book.names.values():
        sheet, _, cell = name.formula.rpartition("!")
        if (area := parse_area(sheet.strip("'").replace("''", "'"), cell)) and area.is_cell:
            names[area.first] = name.name
    return names


def _cautions(gaps: Record, i: int) -> list[Notice]:
    """One warning for an output is enough, and the rarer sign is the one that can have too few hits."""
    output, gap = gaps.outputs[i], gaps.measure(i)
    if not isinstance(gap, OutputTally):
        return list(gaps.cautions(i))
    rarer = min(_SIGNS, key=lambda sign: gap.hit_counts(sign)[0].sum())
    what = f"{rarer.text} of the difference in {quote(output.name)}"
    found = [
        notice for find in (output_cautions, unseen_cautions) for notice in find(output, gap, "the difference in ")
    ]
    goals = {goal.output for goal in gaps.engine.spec.goals}
    if found or (goals and output.name not in goals):  # regret is asked of what the goals name
        return found
    return list(statistic_cautions(what, rarer, gap, output.cell, least=1))
