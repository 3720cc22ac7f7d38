"""Simulate one plan."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Unpack

from recsim._errors import Notice, RecsimError
from recsim._options import DrawOptions, RunOptions
from recsim.compiler.missions.totals import ResultRow
from recsim.graph.op import Op
from recsim.model.spec import Goal, ModelSpec, Statistic
from recsim.simulation.detail import detail_for
from recsim.simulation.engine import Engine
from recsim.simulation.estimates.tally import OutputTally
from recsim.simulation.ledger import Ledger
from recsim.simulation.record import Record, watched
from recsim.simulation.replay import Replay
from recsim.simulation.results import GoalResult, Simulation
from recsim.simulation.rows import rows_of, with_parts
from recsim.simulation.running.runner import Floats, Progress
from recsim.simulation.sampling.cautions import goal_cautions, suggesting_rare
from recsim.simulation.sampling.choice import plan_sampler
from recsim.simulation.sampling.design import Design, choose_design
from recsim.simulation.sampling.design import setting as setting
from recsim.simulation.sampling.experiment import Experiment
from recsim.workbook.values import Scalar

if TYPE_CHECKING:
    from recsim.simulation.rare.study import RareStudy


def decided(spec: ModelSpec, genes: Sequence[float]) -> dict[str, Scalar]:
    return {decision.name: decision.value(gene) for decision, gene in zip(spec.decisions, genes, strict=True)}


def simulate(
    engine: Engine,
    genes: Sequence[float],
    replications: int | None = None,
    *,
    progress: Progress | None = None,
    **options: Unpack[RunOptions],
) -> Simulation:
    design = choose_design(engine.spec, replications, options)
    detail, study = detail_for(engine, genes, options), None
    if design.sampling == "rare":
        study, design = _study(engine, genes, design, progress), replace(design, sampling="mc")
    return with_parts([engine], detail, partial(_simulate, genes, design, progress, study))


def _study(engine: Engine, genes: Sequence[float], design: Design, progress: Progress | None = None) -> RareStudy:
    from recsim.simulation.rare.study import RareStudy  # most runs need none of it

    return RareStudy(engine, genes, design, progress)


def _simulate(
    genes: Sequence[float], design: Design, progress: Progress | None, study: RareStudy | None, engine: Engine
) -> Simulation:
    spec, experiment = engine.spec, Experiment(plan_sampler(engine, genes, design), progress)
    relative = {engine.outputs.index(goal.output) for goal in spec.goals if goal.relative}

    def wanted(is_relative: bool, name: str) -> list[Statistic]:
        return [goal.statistic for goal in spec.goals if (goal.output, goal.relative) == (name, is_relative)]

    def is_compared(row: ResultRow) -> bool:
        return row.time is None and (row.kind == "argument" or (row.kind == "output" and row.index in relative))

    own = gaps = reference = Ledger(experiment, engine, genes, partial(wanted, False), 1 + bool(relative))
    if relative:
        reference = Ledger(experiment, engine, spec.reference_genes, sharers=2, only=is_compared)
        gaps = Ledger(experiment, engine, genes, partial(wanted, True), 2, (own, reference), is_compared)

    began, weighting = time.perf_counter(), study.weighting(engine) if study else None
    seconds = time.perf_counter() - began
    clear = Ledger(experiment, engine, genes, partial(wanted, False), 1 + bool(relative)) if weighting else own

    def gather(sides: list[Floats]) -> None:
        own.add(rows := rows_of(engine, sides[0]))
        if weighting:
            clear.add(weighting.without_hits(rows))
        if relative:
            reference.add(theirs := rows_of(engine, sides[1]))
            gaps.add(rows, theirs)

    random = enumerate(engine.outputs if is_random(engine) else ())
    settled = {*engine.exact_outputs, *(weighting.outputs if weighting else ())}
    experiment.run(gather, {name: watched(own, i) for i, name in random if name not in settled})
    record = weighting.record(own, clear) if weighting else Record(own)
    compared = Record(gaps)
    measures = [(g, (compared if g.relative else record).measure(engine.outputs.index(g.output))) for g in spec.goals]
    cautions = [notice for i in range(len(engine.outputs)) for notice in record.cautions(i)]
    cautions += [notice for goal, measure in measures for notice in _goal_cautions(engine, goal, measure)]
    goals = tuple(GoalResult.judged(goal, measure) for goal, measure in measures)
    summary = experiment.summary([*(cautions if study else suggesting_rare(cautions)), *record.kept_cautions()])
    summary |= {"at": record.at(), "_periods": record.periods}
    result = Simulation(record.results(), goals, decided(spec, genes), **summary)
    return weighting.completed(replace(result, seconds=result.seconds + seconds), record) if weighting else result


def is_random(engine: Engine) -> bool:
    return any(node.op == Op.DRAW for node in engine.program.outline.machine.nodes)


def _goal_cautions(engine: Engine, goal: Goal, tally: object) -> Iterator[Notice]:
    if isinstance(tally, OutputTally) and is_random(engine) and goal.output not in engine.exact_outputs:
        same_plan = goal.relative and tally.moments.low == tally.moments.high == 0
        yield from () if same_plan else goal_cautions(goal, tally)


def replay_for(
    engine: Engine,
    genes: Sequence[float],
    replication: int,
    replications: int | None = None,
    **options: Unpack[DrawOptions],
) -> Replay:
    """The mission that `simulate` runs with the same arguments. `replication` counts from 0."""
    design = choose_design(engine.spec, replications, options)
    if design.sampling == "rare":
        return _study(engine, genes, design).replay(replication)
    if design.sampling in ("lhs", "array") and design.total and replication >= design.total:
        raise RecsimError(
            f"With {design.sampling} sampling a mission depends on how many are run, and replication "
            f"{replication + 1:,} is not among {design.total:,}. Give the simulation's number of missions."
        )
    return plan_sampler(engine, genes, design).replay(0, genes, replication, design.seed)
