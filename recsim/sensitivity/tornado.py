"""How far an output's mean moves when each input in turn goes to a low and a high value."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from recsim._errors import Notice, RecsimError
from recsim._shown import Shown
from recsim._text import fold, listing, quote, show, suggest
from recsim.compiler.tracing.transition import inputs_for
from recsim.formula.evaluation.evaluator import Evaluator
from recsim.gradient.evidence import FEW, Terms, unseen_change
from recsim.gradient.objective import Objective, batches, objective_of, shifts_only
from recsim.model.changes import find_target, to_scalar, unknown_key
from recsim.model.components import find_cell
from recsim.model.settings import SETTINGS, find_setting
from recsim.model.spec import Decision, ModelSpec
from recsim.simulation.engine import Engine
from recsim.simulation.estimates.statistics import Estimate, difference
from recsim.simulation.running.runner import Floats, Progress
from recsim.simulation.simulate import setting
from recsim.workbook.address import Address
from recsim.workbook.values import Scalar

# The engine and the plan of the model with some values changed.
Variant: TypeAlias = Callable[[Mapping[str, object]], tuple[Engine, Sequence[float]]]

_SHARE = 0.1  # of an input's value, each way, unless the user gives its ends


@dataclass(frozen=True)
class End:
    """With the input at `value` the output's mean is `mean`, which is `change` away from the base."""

    value: Scalar
    mean: float
    change: Estimate

    def to_dict(self) -> dict[str, Any]:
        return {"value": self.value, "mean": self.mean, "change": self.change.to_dict()}


@dataclass(frozen=True)
class Bar:
    """`value` is the input's own, and `swing` is the mean at the high end minus that at the low end."""

    input: str
    value: Scalar
    low: End
    high: End
    swing: Estimate

    @property
    def width(self) -> float:
        changes = (0.0, self.low.change.value, self.high.change.value)
        return max(changes) - min(changes)

    def to_dict(self) -> dict[str, Any]:
        parts = {name: getattr(self, name).to_dict() for name in ("low", "high", "swing")}
        return {"input": self.input, "value": self.value, **parts}


@dataclass(frozen=True)
class Tornado(Shown):
    """`base` is the output's mean with no input changed. The widest bar comes first."""

    output: str
    unit: str
    base: Estimate
    bars: tuple[Bar, ...]
    replications: int
    seed: int
    backend: str
    seconds: float
    notices: tuple[Notice, ...] = ()

    def __getitem__(self, name: str) -> Bar:
        return {bar.input: bar for bar in self.bars}[name]

    def to_dict(self) -> dict[str, Any]:
        return {
            "output": self.output,
            "base": self.base.to_dict(),
            "bars": [bar.to_dict() for bar in self.bars],
            **{name: getattr(self, name) for name in ("replications", "seed", "backend", "seconds")},
            "warnings": [str(notice) for notice in self.notices],
        }


def tornado(
    spec: ModelSpec,
    variants: Callable[[Mapping[str, Sequence[object]]], Variant],
    inputs: Mapping[str, tuple[object, object] | None],
    replications: int | None = None,
    *,
    output: str | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Tornado:
    """`variants` is given each input's ends."""
    if not inputs:
        raise RecsimError("Name at least one input: a decision, a setting, a defined name or a cell such as Inputs!B4.")
    values = cache(lambda: Evaluator(spec.book, inputs_for(spec, spec.genes)))
    ends = {name: _ends(spec, name, _value(spec, name, values), given) for name, given in inputs.items()}
    variant = variants(ends)
    base = _Case(variant, {}, output)
    objective = base.objective
    total, chosen_seed = setting(spec, "Replications", replications), setting(spec, "Seed", seed)
    cases = {
        name: [_Case(variant, _change(spec, name, end), objective.output.name) for end in own]
        for name, own in ends.items()
    }
    everything = [base, *(case for pair in cases.values() for case in pair)]
    done = 0

    def tell(share: float, text: str) -> None:
        if progress:
            progress(share, text)

    def terms(case: _Case, first: int, count: int) -> Floats:
        nonlocal done
        before, done, whole = done, done + count, total * len(everything)
        return case.terms(first, count, chosen_seed, lambda share: tell((before + share * count) / whole, case.text))

    for case in everything:
        tell(0.0, f"compiling {case.text}")
        case.engine.executor  # noqa: B018  (so that compiling is not timed)
    swings, start = {name: Terms() for name in cases}, time.perf_counter()
    for first, count in batches(total):
        base.moments.add(centre := terms(base, first, count))
        for name, (low, high) in cases.items():
            below, above = terms(low, first, count), terms(high, first, count)
            low.moments.add(difference(below, centre))
            high.moments.add(difference(above, centre))
            swings[name].add(difference(above, below))
    seconds = time.perf_counter() - start
    mean = base.moments.estimate(unseen_change(objective.jump(base.spread), total), not base.spread)
    bars, notices = [], [notice for case in everything for notice in case.engine.notices]
    for name, (low, high) in cases.items():
        spread = max(case.spread for case in (base, low, high))
        jump = max(case.objective.jump(spread) for case in (base, low, high))
        is_alike = not low.moments.unusual and not high.moments.unusual
        if is_alike and shifts_only(*((case.objective, case.plan[0]) for case in (base, low, high))):
            jump = 0.0
        doubt = unseen_change(jump, total), bool(jump and not spread)
        below_end, above_end = (case.end(name, mean, *(doubt if case.differs(base) else ())) for case in (low, high))
        bars.append(Bar(name, _value(spec, name, values), below_end, above_end, swings[name].estimate(*doubt)))
        changes = [case.moments for case in (low, high) if case.differs(base)]
        if message := _doubt(quote(name), quote(objective.output.name), [*changes, swings[name]], jump, spread):
            notices.append(Notice(message))
    measured, bars = objective.output, sorted(bars, key=lambda bar: -bar.width)
    run = total, chosen_seed, base.engine.backend, seconds
    return Tornado(measured.name, measured.unit, mean, tuple(bars), *run, tuple(dict.fromkeys(notices)))


def _doubt(name: str, output: str, changes: Sequence[Terms], jump: float, spread: float) -> str | None:
    mend = "the run cannot tell what a rare event adds. Raise the number of missions."
    if not any(change.changed for change in changes):
        return f"{name} changed {output} in no mission" + (f", so {mend}" if jump else ".")
    if jump and not spread:
        return f"Chance changed {output} in no mission, so {mend}"
    if jump and not any(change.unusual for change in changes):
        return f"{name} changed {output} by the same amount in every mission, so {mend}"
    if jump and any(0 < change.weight < FEW for change in changes):
        return f"A few missions make up the effect of {name}, so its interval is unsure. Raise the number of missions."
    return None


class _Case:
    """The model with one input changed, or none."""

    def __init__(self, variant: Variant, change: Mapping[str, object], output: str | None) -> None:
        self.engine, genes = variant(change)
        self.objective = _measured(self.engine, output)
        self.plan, self.moments, self.changed = np.array([genes], float), Terms(), bool(change)
        self.spread = 0.0
        self.text = ", ".join(f"{name} = {show(value)}" for name, value in change.items()) or "the base"

    def terms(self, first: int, count: int, seed: int, counted: Callable[[float], None]) -> Floats:
        try:
            values = self.objective.run(self.plan, [first], [count], seed, counted)
            terms = self.objective.terms(self.plan[0], values)
        except RecsimError as error:
            hint = f" This is with {self.text}: give that input other ends." * self.changed
            raise RecsimError(error.message + hint, error.cell) from None
        self.spread = max(self.spread, self.objective.spread(values, terms))
        return terms

    def differs(self, other: _Case) -> bool:
        return self.engine is not other.engine or bool((self.plan != other.plan).any())

    def end(self, name: str, base: Estimate, unseen: float = 0.0, blind: bool = False) -> End:
        spec = self.engine.spec
        given = inputs_for(spec, self.plan[0].tolist())
        value = _value(spec, name, lambda: Evaluator(spec.book, given), given)
        return End(value, base.value + self.moments.mean, self.moments.estimate(unseen, blind))


def _measured(engine: Engine, name: str | None) -> Objective:
    spec = engine.spec
    names = [output.name for output in spec.outputs]
    if name is None:
        if objective := objective_of(engine):
            return Objective(engine, objective.row)
        raise RecsimError(f"The model has no objective, so say which output: {listing(map(quote, names[:6]))}.")
    for row, output in enumerate(spec.outputs):
        if fold(output.name) == fold(name):
            return Objective(engine, row)
    raise RecsimError(f"{quote(name)} is not the name of an output. {suggest(name, names)}")


def _find(spec: ModelSpec, name: str) -> Decision | Address | str | float | None:
    """What an input's name stands for: a decision, a cell, a defined name's formula or a setting's number."""
    for decision in spec.decisions:
        if fold(decision.name) == fold(name):
            return decision
    for each in (*spec.uncertain, *spec.exact):
        if fold(each.name) == fold(name):
            return each.cell
    known = find_setting(name)
    if known and known.name not in ("Mission", "Steps") and not spec.book.find_name(name.strip()):
        raise RecsimError(f"{known.name} is an option of the run, not an input of the model.")
    target = find_target(spec.book, name) or find_cell(spec.components, name)
    if isinstance(target, Address):
        return next((decision for decision in spec.decisions if decision.cell == target), target)
    if target:
        return target.formula
    if known:
        return spec.mission if known.name == "Mission" else spec.steps
    others = [*(decision.name for decision in spec.decisions), *SETTINGS]
    raise unknown_key(spec.book, name, others, "a decision, a setting, a defined name")


def _value(spec: ModelSpec, name: str, evaluator: Callable[[], Evaluator], given: Any = ()) -> Any:
    found = _find(spec, name)
    if isinstance(found, str):
        return evaluator().evaluate(found, Address(next(iter(spec.book.sheets)), 1, 1))
    cell = found.cell if isinstance(found, Decision) else found
    return given[cell] if cell in given else evaluator().value(cell) if isinstance(cell, Address) else cell


def _change(spec: ModelSpec, name: str, end: object) -> dict[str, object]:
    """A row of an order swaps with the one that holds the end, so that the order stays one."""
    found = _find(spec, name)
    if not isinstance(found, Decision) or not found.group:
        return {name: end}
    held = {each.name: show(each.value(each.gene)) for each in spec.decisions if each.group == found.group}
    holders = [other for other, value in held.items() if fold(value) == fold(show(to_scalar(name, end)))]
    if not holders:
        values = listing(list(dict.fromkeys(held.values()))[:8])
        raise RecsimError(f"{quote(name)} is part of an order, so its ends are among that order's values: {values}.")
    return {name: end} if found.name in holders else {name: end, holders[0]: found.value(found.gene)}


def _ends(spec: ModelSpec, name: str, value: Any, given: object) -> Sequence[object]:
    """The ends that were given, or else a tenth each way: in whole numbers where they must be, and within bounds."""
    found = _find(spec, name)
    if given is not None:
        if not isinstance(given, tuple | list) or len(given) != 2:
            raise RecsimError(f"The input {quote(name)} takes a low and a high value, not {quote(given)}.")
        return given
    decision = found if isinstance(found, Decision) else None
    if decision and decision.group:
        genes = sorted({each.gene for each in spec.decisions if each.group == decision.group})
        place = genes.index(decision.gene)
        return [decision.value(genes[i]) for i in (max(place - 1, 0), min(place + 1, len(genes) - 1))]
    kind = decision.kind if decision else "integer" if fold(name) == "steps" else "real"
    if kind == "binary" or isinstance(value, bool):
        return (False, True)
    if kind == "choice" or not isinstance(value, float) or (kind == "real" and not value):
        raise RecsimError(
            f"{quote(name)} is {'empty' if value is None else quote(value)}, so it cannot move by a tenth. "
            f"Give its ends, as in {name}=LOW:HIGH."
        )
    reach = abs(value) * _SHARE if kind == "real" else max(math.floor(abs(value) * _SHARE + 0.5), 1)
    low, high = (float(f"{end:.15g}") for end in (value - reach, value + reach))
    return (max(low, min(decision.low, value)), min(high, max(decision.high, value))) if decision else (low, high)
