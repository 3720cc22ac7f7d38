"""What a run reports beside its outputs: curves at given times, periods, and a roll-up."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from recsim._errors import RecsimError
from recsim._text import show
from recsim.compiler.missions.totals import LANDING
from recsim.compiler.tracing.transition import Detail, Periods, inputs_for
from recsim.formula.evaluation.evaluator import Evaluator
from recsim.graph.node import Stage
from recsim.model.settings import to_number
from recsim.simulation.engine import Engine
from recsim.simulation.rollups import rollups
from recsim.simulation.sampling.design import setting
from recsim.workbook.address import Address

MOST_PERIODS = 1000


def detail_for(engine: Engine, genes: Sequence[float], options: Mapping[str, Any]) -> Detail:
    length, by = (
        setting(engine.spec, "Period", options.get("every")),
        setting(engine.spec, "Report by", options.get("by")),
    )
    try:
        periods = _periods(engine, genes, length) if length else None
    except RecsimError:
        if options.get("every") is not None:
            raise
        periods = None  # the workbook's own Period does not stop a run with another Mission
    if by:
        rollups(engine.spec, engine.detailed(Detail()).program.outline.mission.labels, by)
    return Detail(times=curve_times(engine, options.get("at")), periods=periods, by=by or "")


def curve_times(engine: Engine, at: object) -> tuple[float, ...]:
    times, mission = setting(engine.spec, "Report at", at) or (), engine.program.outline.transition.mission
    if times and (not engine.spec.states or engine.spec.by_rows):
        raise RecsimError("The model has no states, so no time passes in it and its outputs have no curves.")
    if times and mission and isinstance(end := mission.value, float) and max(times) > end + LANDING * abs(end):
        raise RecsimError(f"The curves end at Mission, {show(end)}, so they have no value at {show(max(times))}.")
    return times


def mission_span(engine: Engine, genes: Sequence[float]) -> tuple[float, float] | None:
    """The Times at which a mission starts and at the latest ends, if the plan fixes its end."""
    spec, transition = engine.spec, engine.program.outline.transition
    is_timed = transition.mission is not None or transition.clock is not None
    given, traced = (spec.mission, transition.mission) if is_timed else (spec.steps, transition.steps)
    if not spec.states or not traced or getattr(traced.value, "stage", None) is Stage.MISSION:
        return None
    # Making an evaluator reads the whole workbook, which a traced number spares.
    evaluator = cache(lambda: Evaluator(spec.book, inputs_for(spec, genes)))

    def number(cell: Address, traced: object) -> float | None:
        return traced if type(traced) is float else to_number(evaluator().value(cell))

    end = number(given, traced.value) if isinstance(given, Address) else given
    initial = transition.clock.initial if transition.clock else None
    is_drawn = getattr(initial, "stage", None) is Stage.MISSION
    start = number(spec.clock.initial, initial) if spec.clock and not is_drawn else None
    return (start or 0.0, end) if end is not None and end > (start or 0.0) else None


def _periods(engine: Engine, genes: Sequence[float], length: float) -> Periods:
    """They are counted from the mission's start. Those within the warm-up are left out."""
    if not (span := mission_span(engine, genes)):
        raise RecsimError("Periods need states, and a Mission that is the same in every mission.")
    start, end = span
    warm_up = engine.spec.settings["Warm-up"] or -math.inf
    start += length * math.floor(max(warm_up - start, 0.0) / length * (1 + LANDING))
    count = (end - LANDING * abs(end) - start) / length
    if count > MOST_PERIODS:
        raise RecsimError(f"A period of {show(length)} would give over {MOST_PERIODS:,} periods. Choose a longer one.")
    return Periods(start, length, max(math.ceil(count), 1), end)
