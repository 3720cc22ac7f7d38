"""One search, from its budget to its result: the search proper, the finals, and the check on fresh random numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from recsim._errors import Notice
from recsim.laws.streams import derive_seed
from recsim.optimization.budget import Budget, Halt
from recsim.optimization.cautions import NonConvergence, cautions, held, unsettled, without_size_cautions
from recsim.optimization.check import FinalCheck
from recsim.optimization.checkpoint import MOST_PLANS, Checkpoint
from recsim.optimization.effort import default_budget, is_noisy, least_missions, mission_seconds, reachable
from recsim.optimization.evaluation.archive import Archive
from recsim.optimization.evaluation.criteria import Criteria
from recsim.optimization.evaluation.missions import Missions
from recsim.optimization.evaluation.rare import RareLimits
from recsim.optimization.gaso import BUDGET_FACTOR, Gaso
from recsim.optimization.hits import find_rare_losses
from recsim.optimization.margins import FEW_IN_TAIL
from recsim.optimization.options import Options, Times
from recsim.optimization.postoptimality import (
    doubted,
    exact_saving,
    indifferent,
    is_exact,
    margin_cost,
    missions_for_indifference,
    simulated_saving,
)
from recsim.optimization.profile import Profile, level_of
from recsim.optimization.proposers.proposer import SearchContext
from recsim.optimization.results import Optimum, plan_of
from recsim.optimization.search import Search
from recsim.optimization.selection.finals import break_tie, finalists, run_finals
from recsim.optimization.selection.ranking import Selection
from recsim.optimization.space import Space
from recsim.simulation.engine import Engine
from recsim.simulation.estimates.statistics import Estimate
from recsim.simulation.results import Simulation
from recsim.simulation.running.runner import Floats, Progress
from recsim.simulation.sampling.runner import make_runner
from recsim.simulation.simulate import is_random

# Margins on the limits, in standard errors. Real genes can sit right on an edge, and back off it at little cost.
_SAFETY_REAL, _SAFETY_WHOLE = 2.5, 0.5
_PAYS = 3e-3  # of the objective: a default budget is doubled if about this much is still to be gained
_DEAR_MARGIN = 0.01  # of the objective: a run whose margin costs more was short of missions
_DOUBLINGS, _PASSES = 2, 4  # of a default budget, and further passes of a search that has not converged
_UNSPENT = 1 / 8  # of the budget, with which an unsettled search goes on
_PROBES, _PROBING_LEVEL = 12, 4  # plans, and their level, that show whether a limit is on a loss that seldom comes
_SAVING = 4  # times fewer missions than the check's, for each of the two plans


def budgets(engine: Engine, space: Space, options: Options, weighted: float = 0.0) -> tuple[int, int]:
    """The most that may be spent, and how much of that the time limit is likely to allow."""
    if options.budget and not options.time_limit:
        return options.budget, options.budget
    plans = np.vstack([space.sample(np.random.default_rng(0), 15), space.start])
    seconds = mission_seconds(engine, plans) + weighted
    budget = options.budget or default_budget(seconds) * (BUDGET_FACTOR if options.method == "gaso" else 1)
    return budget, min(budget, reachable(seconds, options.time_limit)) if options.time_limit else budget


class SearchRun:
    """`pilots` are the short runs that found the space. This one counts their missions, and tries their `best`."""

    def __init__(
        self,
        engine: Engine,
        options: Options,
        space: Space,
        progress: Progress | None,
        saved: Checkpoint | None,
        pilots: Sequence[SearchRun] = (),
        is_pilot: bool = False,
    ) -> None:
        spec = engine.spec
        self.engine, self.space, self.noisy, self.concluded = engine, space, is_noisy(engine), False
        self.best, self._pilots, self._is_pilot = space.start, pilots, is_pilot
        total, expected = budgets(engine, space, options)
        asked, plain = options.sampling == "rare", make_runner(engine, options.sampling if self.noisy else "mc")
        rare = RareLimits(engine, self.space, expected, asked, options.seed, progress) if self.noisy else None
        runner = rare.runner(plain) if rare else plain
        if rare:
            total, expected = budgets(engine, space, options, rare.runner(plain).seconds)
        self.options = options = replace(options, budget=total, sampling=options.sampling if self.noisy else "mc")
        self._saved, self._doublings = saved, _DOUBLINGS * (options.elastic and total == expected)
        self._search: Search | None = None
        if saved:
            kept = {name: value for name, value in vars(options).items() if name != "time_limit"}
            saved.begin(kept, timed=bool(options.time_limit))
        self._criteria = criteria = Criteria(engine, self.noisy, expected, rare)
        self.budget = Budget(total, options.time_limit, progress)  # the clock starts once the model is compiled
        for pilot in pilots:
            self.budget.absorb(pilot.budget, "ranges")
        self.profile = self._profile(expected)
        least = 2 * least_missions(engine) * engine.threads if engine.backend == "native" else 1
        summarised = any(engine.outputs.index(goal.output) in engine.summaries for goal in spec.goals)
        self._missions = partial(
            Missions, runner, criteria.measures, budget=self.budget, least=least, summarised=summarised
        )
        missions = self._missions(options.seed, checkpoint=saved)
        self.selection = Selection(Archive(criteria, missions, len(spec.decisions), self.profile.base))
        self._provide()
        if saved:
            saved.leading = partial(self.selection.archive.leading, MOST_PLANS)

    def _profile(self, budget: int) -> Profile:
        size = self.engine.spec.settings["Population"]
        profile = Profile.of(self.space, self._criteria, budget, self.noisy, self.options, size)
        profile = replace(profile, work=profile.work / 4) if self._is_pilot else profile
        return profile if is_random(self.engine) else replace(profile, check=2)

    def _provide(self) -> None:
        """Set missions aside for the check, for further ones if the winner may fail it, and for what follows."""
        check, total = self.profile.check, self.budget.total
        # A thin tail takes some short checks, and often a second full one. A real decision steps back at little cost.
        share = 1.75 if check * self._criteria.rare < FEW_IN_TAIL else 0.5 if self.space.continuous else 1.0
        again = min(int(share * check), total * 3 // 8 if 4 * check <= total else total // 16)
        self._for_saving = (
            0 if is_exact(self.engine) else 1 << level_of(min(check / _SAVING, total / 48), self.noisy, 15)
        )
        self._for_saving *= 8 * self._for_saving <= total
        is_asked = self._criteria.objective and self.options.method == "hybrid"
        self._afterwards = 2 * self._for_saving + (missions_for_indifference(self.space, total) if is_asked else 0)
        self.budget.reserve = 0 if self._is_pilot else check + again * bool(self._criteria.limits) + self._afterwards
        self.selection.provide_for(check)

    def _doubled(self, gain: float) -> bool:
        """Double a default budget, if that pays."""
        if not (self._doublings and gain > _PAYS and self._search):
            return False
        self._doublings, self.budget.total = self._doublings - 1, 2 * self.budget.total
        self.profile = replace(self.profile, budget=self.budget.total)
        self._replan(self._search.context)
        return True

    def _replan(self, context: SearchContext) -> None:
        self.profile = context.profile = replace(self._profile(self.profile.budget), base=self.profile.base)
        self._provide()

    def search(self, more: Floats | None, estimator: str | None, gain: float | None) -> None:
        selection, space, settings = self.selection, self.space, self.engine.spec.settings
        rng = np.random.default_rng(derive_seed(self.options.seed, "search"))
        resumed = [*(self._saved.starts if self._saved else ()), *(pilot.best for pilot in self._pilots)]
        resumed_plans = space.snap(np.array(resumed).reshape(-1, len(space.start)))
        starts = np.vstack(
            [space.start, resumed_plans, *([] if more is None else [np.clip(more, space.low, space.high)])]
        )
        try:
            if self.budget.halted:
                selection.guess = int(selection.archive.add(starts[-1:])[0])
            elif self.options.method == "gaso":
                Gaso(selection, space, rng, self.noisy, settings["Population"], settings["Loops"]).run(starts)
            elif self.options.method == "sa":
                self._approximate(estimator, gain)
            else:
                self._hybrid(SearchContext(self.engine, space, self.profile, selection, rng), starts)
        except (Halt, KeyboardInterrupt) as stop:
            self.budget.halt(stop)

    def _hybrid(self, context: SearchContext, starts: Floats) -> None:
        budget, aimless = self.budget, not self._criteria.objective
        safety = _SAFETY_REAL if self.space.continuous or aimless else _SAFETY_WHOLE
        self._look_for_rare_losses(context, starts)
        search = self._search = Search(context, self.engine.spec.settings["Loops"], safety)
        while self._doubled(search.run_marginal(starts)):
            pass
        search.run(starts)
        for passes in range(_PASSES + 1):
            if self.noisy:
                run_finals(
                    self.selection,
                    self.space,
                    self.profile.final_level,
                    safety,
                    self.profile.fixed,
                    search.propose_finalists,
                )
                break_tie(self.selection, search.forecast)
            if budget.hurried and budget.used > self.profile.refined:
                raise Halt("time limit")
            doubts = list(unsettled(search))
            gain = max((doubt.gain for doubt in doubts), default=0.0)
            if not doubts or passes == _PASSES or self._is_pilot or search.is_done:
                break
            # What the user gave is spent. Of a default budget, only what is likely to pay.
            has_left = budget.left >= _UNSPENT * budget.total and not (self.options.elastic and passes and not gain)
            if not (has_left or self._doubled(gain)):
                break
            search.extend()

    def _look_for_rare_losses(self, context: SearchContext, starts: Floats) -> None:
        if not self._criteria.means or self.profile.base < _PROBING_LEVEL:
            return
        rng, archive = np.random.default_rng(derive_seed(self.options.seed, "rare losses")), self.selection.archive
        self.budget.phase = "explore"
        archive.top_up(ids := archive.add(np.vstack([starts[-1], self.space.sample(rng, _PROBES)])), _PROBING_LEVEL)
        find_rare_losses(archive, ids)
        self._replan(context)

    def _approximate(self, estimator: str | None, gain: float | None) -> None:
        from recsim.optimization.approximation import approximate

        selection, budget, level = self.selection, self.budget, self.profile.explore_level
        budget.reserve += 1 << level
        ids = selection.archive.add(approximate(self.engine, self.options, budget, estimator, gain)[:1])
        budget.reserve -= 1 << level
        selection.guess = int(ids[0])
        if not budget.halted:  # so that the result has a finalist, as other methods' have
            budget.phase, selection.cap = "finals", level
            selection.screen(ids, level)
            selection.hold_incumbent(ids)

    def conclude(self, at: Times) -> Optimum:
        engine, selection, budget, options, search = (
            self.engine,
            self.selection,
            self.budget,
            self.options,
            self._search,
        )
        doubts: list[NonConvergence] = list(unsettled(search)) if search else []
        budget.reserve = self._afterwards
        check = FinalCheck(engine, selection, self.space, options, at, search)
        genes, fresh = check.checked(self.profile.check, thorough=bool(doubts) and self.noisy)
        feasible = all(goal.met for goal in fresh.goals if goal.limit is not None)
        rivals = finalists(selection, self.space, engine.spec)
        budget.reserve = 0
        saving, unsure = self._saving(genes, fresh)
        prices = search.marginal.prices if search and search.marginal else None
        cost = margin_cost(selection, self.space, fresh, prices) if feasible else None
        unimportant = indifferent(search.context) if search and feasible else ()
        notices = [
            *engine.notices,
            *(self._saved.notices if self._saved else ()),
            *without_size_cautions(engine, fresh),
        ]
        short, warnings = cautions(engine.spec, selection, self.space, genes, fresh, rivals, doubts)
        notices += [*warnings, *unsure, *(held(engine.spec) if options.method == "sa" else ())]
        aim = next((goal for goal in fresh.goals if goal.limit is None), None)
        if cost and aim and cost > _DEAR_MARGIN * min(abs(aim.value), selection.spread):
            short = True
        if short and not budget.halted and not (search and search.is_done):
            budget.ending = "budget"
        self.concluded = not budget.halted
        return Optimum(
            decisions=plan_of(engine.spec, genes),
            feasible=feasible,
            simulation=fresh,
            finalists=rivals,
            history=tuple(budget.history),
            candidates=selection.archive.candidates(),
            evaluations=budget.evaluations,
            phases={phase: spent for phase, spent in budget.phases.items() if spent},
            saved=selection.archive.saved,
            rejected=selection.archive.rejected,
            failed=len(selection.archive.failures()),
            budget=budget.total,
            ending=budget.ending,
            method=options.method,
            allocation=options.allocation,
            sampling=options.sampling,
            seed=options.seed,
            seconds=budget.seconds,
            genes=tuple(genes.tolist()),
            notices=tuple(dict.fromkeys(notices)),
            saving=saving,
            margin_cost=cost,
            indifferent=unimportant,
        )

    def _saving(self, genes: Floats, fresh: Simulation) -> tuple[Estimate | None, list[Notice]]:
        if is_exact(self.engine):
            return exact_saving(self.engine, genes), []
        if not self._for_saving or self.budget.halted:
            return None, []
        self.budget.phase, plans = "check", np.array([self.engine.spec.genes, genes])
        missions = self._missions(derive_seed(self.options.seed, "check", 0), checkpoint=None)
        try:
            saving = simulated_saving(self._criteria, missions, plans, self._for_saving)
        except (Halt, KeyboardInterrupt):
            return None, []
        if saving and (wider := doubted(saving, self.engine, plans, fresh, self._for_saving)):
            doubt = "The saving was the same in every mission, so the run cannot tell what a rare event takes from it."
            return wider, [Notice(f"{doubt} Raise the Budget.")]
        return saving, []
