"""Rare sampling for one plan: ordinary missions give every figure that they can, and weighted ones the rest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recsim._errors import Notice, RecsimError
from recsim._text import listing, quote
from recsim.compiler.missions.totals import ResultRow
from recsim.graph.node import Type
from recsim.laws.streams import derive_seed
from recsim.simulation.engine import Engine
from recsim.simulation.estimates.statistics import Estimate
from recsim.simulation.rare.estimate import weighted
from recsim.simulation.rare.learning import Learner
from recsim.simulation.rare.missions import Setup, TiltedMissions
from recsim.simulation.rare.tilting.events import CAME, MEAN, TargetEvent, if_rare, is_at_end, named_events
from recsim.simulation.rare.ways import EXAMPLES, Examples
from recsim.simulation.rare.weighting import Found, Weighting
from recsim.simulation.replay import Replay
from recsim.simulation.rows import rows_of
from recsim.simulation.running.runner import Progress
from recsim.simulation.sampling.design import Design

_PILOT, _MOST_EVENTS = 2**11, 8  # ordinary missions that tell which events are rare; the most that are then sampled


def can_tilt(engine: Engine) -> bool:
    states = [register.node for register in engine.program.machine.registers]
    is_known = all(node.type is not Type.OBJECT and (node.type is not Type.TEXT or node.texts) for node in states)
    return is_known and not engine.program.transition.interpreted


def missions_for(engine: Engine, events: Sequence[TargetEvent]) -> TiltedMissions:
    return engine.once((TiltedMissions, *events), lambda: TiltedMissions(engine, events))


class RareStudy:
    def __init__(self, engine: Engine, genes: Sequence[float], design: Design, progress: Progress | None) -> None:
        self._engine, self._design, self._progress = engine, design, progress or (lambda share, text: None)
        self._plans = np.array([genes], float).reshape(1, -1)
        batch = engine.run(self._plans, np.array([0]), np.array([_PILOT]), design.seed)
        if batch.failed[0] >= 0:
            raise engine.explain(self._plans[0], int(batch.failed[0]), design.seed)
        rows = dict(zip(engine.program.mission.rows, batch.values, strict=True))
        events = [rare for event in named_events(engine) if (rare := if_rare(event, rows[event.row]))]
        events.sort(key=lambda event: not is_at_end(engine, event))
        self.events = events[:_MOST_EVENTS] if can_tilt(engine) else []
        self.notices: list[Notice] = []
        if not events:
            self.notices.append(Notice("No output or goal names a rare event, so this run is plain Monte Carlo."))
        elif not self.events:
            message = "Rare sampling needs a step and states that can be compiled, so this run is plain Monte Carlo."
            self.notices.append(Notice(message))
        self._setups: dict[TiltedMissions, list[tuple[Setup | None, str]]] = {}

    def _setup(self, missions: TiltedMissions, number: int) -> tuple[Setup | None, str]:
        """For an event, with any doubt of it. The events come in order."""
        known = self._setups.setdefault(missions, [])
        if number == len(known):
            known.append(self._learnt(missions, number, known))
        return known[number]

    def _learnt(
        self, missions: TiltedMissions, number: int, known: list[tuple[Setup | None, str]]
    ) -> tuple[Setup | None, str]:
        """Outputs often show one event in several ways."""
        name, seed = self.events[number].name, derive_seed(self._design.seed, "event", number)
        learner = Learner(missions, number, self._plans, seed, lambda done: self._progress(0, f"Learning {name}"))
        for setup, doubt in known:
            if setup and learner.is_served_by(setup):
                return setup._replace(event=number, seed=seed), doubt
        setup = learner.learn()
        if setup and not learner.doubt and (dates := learner.unsearched):
            self.notices.append(
                Notice(
                    f"{quote(name)} is so brief or so late that a cause which involves {_some(dates)} may have been "
                    "missed. To check, ask for it at any time in the mission, with max."
                )
            )
        return setup, learner.doubt

    def _examples(self) -> Examples | None:
        missions = missions_for(self._engine, self.events)
        setup = self._setup(missions, 0)[0]
        return examples if setup and (examples := Examples(missions, setup)).count else None

    def replay(self, replication: int) -> Replay:
        """`replication` counts from 0 among missions that end in the first event."""
        if replication >= EXAMPLES:
            raise RecsimError(f"With rare sampling, the missions that end in the event are numbered up to {EXAMPLES}.")
        if not self.events:
            raise RecsimError(f"{self.notices[0].message.partition(', so')[0]}, so there is no such mission to show.")
        if not (examples := self._examples()):
            raise RecsimError(_not_reached(self.events[0]))
        return examples.replay(replication, self._plans[0].tolist())

    def weighting(self, engine: Engine) -> Weighting:
        """Runs the weighted missions. `engine` is the study's own, perhaps with the rows of parts and curves."""
        design, found, notices = self._design, list[Found](), list[Notice]()
        if not self.events:
            return Weighting(engine, found, self.notices)
        plain, missions = missions_for(self._engine, self.events), missions_for(engine, self.events)
        # `step` learns without parts or curves, and must show the missions that the ways name.
        learning = plain if missions.takes_setups_of(plain) else missions
        runs, doubts = [], dict[int, str]()  # events that are the same one share a mixture, and any doubt of it
        for number, event in enumerate(self.events):
            setup, doubt = self._setup(learning, number)

            def tell(done: int, total: int, name: str = event.name) -> None:
                self._progress(done / total, f"{done:,} of {total:,} weighted missions for {name}")

            most = design.total if design.precision else None
            run = setup and (id(setup.mixture), *weighted(missions, setup, event, design.precision, most, tell))
            runs.append(run)
            doubts |= {run[0]: run[1].doubt or doubt} if run and (run[1].doubt or doubt) else {}
        for number, (event, run) in enumerate(zip(self.events, runs, strict=True)):
            cell = str(engine.spec.outputs[engine.outputs.index(event.name)].cell)
            if not run:
                notices += [Notice(_not_reached(event), cell)] * (is_at_end(self._engine, event) or not found)
                continue
            mixture, rare, hits = run
            if doubt := rare.doubt or doubts.get(mixture, ""):
                rare = replace(rare, doubt=doubt, gain=math.nan, gain_ci=(math.nan, math.nan))
                message = f"The rare estimate of {_named(event)} cannot be trusted: {doubt}."
                notices.append(Notice(f"{message} Its interval is that of the ordinary missions.", cell))
            elif not number and (examples := self._examples()):
                rare = replace(rare, ways=examples.ways())
            if design.precision and not _is_precise(rare.estimate, event, design):
                notices.append(Notice(f"{quote(event.name)} did not reach the precision of {design.precision}.", cell))
            if len(hits.weights):
                found.append(Found(event, rare, rows_of(engine, hits.values), hits.weights, hits.missions))
        if found and (names := missions.tilted.in_advance) and len(names) + len(missions.tilted.dates) > 1:
            message = (
                f"Rare sampling must draw the lives of {_some(names)} in advance, and may miss a cause in which "
                "several lives end close together. It has no such trouble with a life that follows an exponential, "
                "Weibull, lognormal, normal or uniform law, and that goes into one state only."
            )
            notices.append(Notice(message))
        return Weighting(engine, found, [*self.notices, *notices])


def _some(names: Sequence[str]) -> str:
    return listing([*map(quote, names[:3]), *["others"] * (len(names) > 3)], "and")


def _is_precise(estimate: Estimate, event: TargetEvent, design: Design) -> bool:
    assert design.precision
    scale = abs(estimate.value - event.usual) if design.precision.relative else 1.0
    return estimate.ci[1] - estimate.ci[0] <= 2.01 * design.precision.half_width * scale


def _named(event: TargetEvent) -> str:
    is_plain = event.statistic in (MEAN, CAME) or event.row != ResultRow("output", event.row.index)
    return quote(event.name) if is_plain else f"{event.statistic.text} of {quote(event.name)}"


def _not_reached(event: TargetEvent) -> str:
    return (
        f"Rare sampling brought no mission to the event of {_named(event)}. It may be impossible. If it is not, give "
        "the setting Closeness a formula that rises as a mission nears it."
    )
