"""What is said of the winner beside its figures: its saving, its margin's cost, and decisions that hardly matter."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from recsim.gradient.evidence import give_or_take, unseen_change
from recsim.gradient.objective import required_objective, shifts_only
from recsim.optimization.budget import Halt
from recsim.optimization.evaluation.criteria import Criteria, signs_of
from recsim.optimization.evaluation.missions import Missions
from recsim.optimization.margins import fresh_excess, known_gaps, towards_limits
from recsim.optimization.profile import level_of
from recsim.optimization.proposers.proposer import SearchContext
from recsim.optimization.selection.ranking import Selection
from recsim.optimization.space import Space
from recsim.simulation.engine import Engine
from recsim.simulation.estimates.statistics import Estimate
from recsim.simulation.results import Simulation
from recsim.simulation.running.runner import Floats, Integers

_BINDING = 15  # standard errors from a limit
_MANY = 12  # whole decisions that together move about as finely as a real one
_HARDLY = 1e-3  # of the objective
_MOVE = 0.25  # of a decision's range
_SHARE = 0.02  # of the budget
_FEWEST_LEVEL, _AMPLE_LEVEL = 4, 9  # at which a move of one decision is measured
_ROUNDING = 1e-11


def is_exact(engine: Engine) -> bool:
    """Whether the saving takes no missions."""
    aim = next((goal for goal in engine.spec.goals if goal.limit is None), None)
    return aim is None or (aim.output in engine.exact_outputs and aim.statistic.kind not in ("sd", "probability"))


def exact_saving(engine: Engine, genes: Floats) -> Estimate | None:
    """None if there is no objective, or if the workbook's own plan gives it no value."""
    if (aim := next((goal for goal in engine.spec.goals if goal.limit is None), None)) is None:
        return None
    before, after = engine.exact(np.array([engine.spec.genes, genes]))[engine.exact_outputs.index(aim.output)]
    saving = float(signs_of(aim)[0] * (before - after)) + 0.0
    return Estimate.exactly(saving) if math.isfinite(saving) else None


def simulated_saving(criteria: Criteria, fresh: Missions, plans: Floats, count: int) -> Estimate | None:
    """Of the second plan over the first, on the same missions."""
    assert criteria.objective
    if (plans[0] == plans[1]).all():
        return Estimate.exactly(0.0)
    blocks, failed = fresh.blocks(plans, np.zeros(2, np.int64), count, kept=False)
    higher, lower = blocks if criteria.objective.sense == "minimize" else blocks[::-1]
    saving = criteria.estimate(criteria.objective, higher, count, lower)
    return saving if failed.max() < 0 and math.isfinite(saving.value) else None


def doubted(saving: Estimate, engine: Engine, plans: Floats, fresh: Simulation, count: int) -> Estimate | None:
    """A saving that was the same in all missions, widened by what they may have missed. None if there is no need."""
    objective = required_objective(engine)
    if saving.ci[0] < saving.ci[1] or (plans[0] == plans[1]).all() or shifts_only(*((objective, p) for p in plans)):
        return None
    output = fresh[objective.output.name]
    unseen = unseen_change(objective.jump(0.0 if objective.summary else output.max - output.min), count)
    return give_or_take(saving.value, unseen) if unseen else None


def margin_cost(selection: Selection, space: Space, fresh: Simulation, prices: Floats | None) -> float | None:
    """How much better a plan right on the limits would be: by their `prices`, or else by the best known plans."""
    archive, criteria, best = selection.archive, selection.criteria, selection.best
    if not (criteria.limits and criteria.objective) or best < 0 or archive.level[best] < 0:
        return None
    excess, stderr = fresh_excess(selection, fresh)
    room = np.maximum(-excess, 0.0)
    binding = (room < _BINDING * stderr) | (room < _BINDING / 3 * selection.margins)
    binding &= [form.goal.sense != "equal to" for form in criteria.limits]
    if not binding.any():
        return 0.0
    _, gaps, error = known_gaps(selection)
    gains, shares = towards_limits(gaps, error, room)
    if prices is not None:
        cost = (room * binding) @ prices
    elif not (space.continuous or space.size >= _MANY):
        cost = (gains * (shares == 1)).max(initial=0.0)
    elif not (cost := (gains * shares).max(initial=0.0)):  # so go on along the line from a safer plan
        made = (-gaps[:, 1:] - error[:, 1:])[:, binding] / room[binding]
        slopes = (gaps[:, 0] / made.min(axis=1))[(made > 0).all(axis=1) & (gaps[:, 0] > 0)]
        # If plans that use up the room are known, and gain nothing for sure, the cost is lost in the noise.
        if not len(slopes) or ((gaps[:, 1:] >= room)[:, binding].all(axis=1) & (error[:, 0] > 0)).any():
            return None
        cost = slopes.min()
    own = criteria.shown(archive.means[[best]] - np.array([[0.0], [cost * criteria.signs[0]]]))
    return float(f"{abs(own[1] - own[0]):.2g}") if cost > _ROUNDING * abs(own[0]) else 0.0


def missions_for_indifference(space: Space, budget: int) -> int:
    """None are kept for it where they would be too few for each move."""
    share, moves = int(_SHARE * budget), len(_moved(space, space.start)[0])
    return min(share, moves << _AMPLE_LEVEL) if moves << _FEWEST_LEVEL + 2 <= share else 0


def indifferent(context: SearchContext) -> tuple[str, ...]:
    """Those that no goal reads, and those whose moves change the objective by under 0.1% and break no limit."""
    selection, archive, space, budget = context.overall, context.archive, context.space, context.budget
    spec, best = context.engine.spec, selection.best
    if budget.halted or best < 0 or not context.criteria.objective:
        return ()
    read = context.structure.timing
    for goal in spec.goals:
        read |= context.structure.reads(goal.output)
    found = space.free & ~space.permuted & np.array([not read >> gene & 1 for gene in range(len(space.low))])
    plans, genes = _moved(space, archive.genes[best])
    level = level_of(
        min(_SHARE * budget.total, budget.left) / max(len(plans), 1), archive.base, int(archive.level[best])
    )
    if len(plans) << level <= min(_SHARE * budget.total, budget.left) and (
        level >= _FEWEST_LEVEL or not context.profile.final_level
    ):
        budget.phase = "finals" if context.profile.final_level else "refine"
        with suppress(Halt, KeyboardInterrupt):
            ids = archive.add(plans)
            for step in (max(level - 3, archive.base), level):  # most are soon seen to matter
                archive.top_up(ids, step)
                value, error = archive.scores(np.append(best, ids), best)
                change, error = np.abs(value[1:, 0] - value[0, 0]), error[1:]
                most = _HARDLY * min(abs(value[0, 0]), selection.spread)
                doubt = 2 * error if step == level else -2 * error
                small = (change + doubt[:, 0] <= most) & (value[1:, 1:] + doubt[:, 1:] <= 0).all(axis=1)
                kept = ~np.isin(genes, genes[~small])
                ids, genes = ids[kept], genes[kept]
            found[genes] = True
    return tuple(decision.name for decision, is_found in zip(spec.decisions, found, strict=True) if is_found)


def _moved(space: Space, plan: Floats) -> tuple[Floats, Integers]:
    """The plan with one gene a quarter of its range up or down, or at another choice; and that gene."""
    reach = _MOVE * space.scale(plan)
    reach, moves = np.where(space.whole, np.ceil(reach), reach), []
    for gene in np.flatnonzero(space.real | space.discrete).tolist():
        values = np.arange(space.high[gene] + 1) if space.choice[gene] else plan[gene] + reach[gene] * np.array([-1, 1])
        moves += [(gene, value) for value in np.clip(values, space.low[gene], space.high[gene]) if value != plan[gene]]
    genes, plans = np.array([gene for gene, _ in moves], np.int64), np.tile(plan, (len(moves), 1))
    plans[np.arange(len(moves)), genes] = [value for _, value in moves]
    return plans, genes
