"""Run a model's tables, and turn to code that takes longer to compile where that knows better or is quicker."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from recsim._garbage import seldom_collecting
from recsim.compiler.native.rows.kernel import TableKernel
from recsim.compiler.rows.planning import cases
from recsim.compiler.rows.table import TableProgram
from recsim.simulation.running.runner import Batch, Executor, Floats, Integers
from recsim.simulation.running.threads import Threads

_A_STEP, _A_ROW = 40e-9, 8e-9  # seconds
_COMPILING, _COMPILING_A_STATE = 0.5, 1.5e-3  # seconds that unrolling takes: for any model, and for each state
_WORTH = 0.3  # of the time to compile. The missions that were run so far are likely to be run again
_STEPS_A_CASE = 6e5  # that repay writing its code, with LLVM's part cached. Both grow with the size of the step
_FEWEST_CASES = 3  # a shorter run does not look for any
_BUSY = 16  # rows that a step looks at


class Tables:
    """Unrolled code has a mission in each vector lane, which is quicker for plain tables and where most rows change.

    Other tables gain by a step that is split by its kind of event.
    """

    def __init__(self, table: TableProgram, threads: int, unrolled: Callable[[], Executor]) -> None:
        self.table, self._make_unrolled, self._cores = table, unrolled, threads
        self._threads = self._quickest = self._compiled()
        self.kernel: TableKernel = self._threads.kernel  # type: ignore[assignment]
        self._each: float | None = None  # the nominal seconds of a mission
        self._steps, self._missions, self.is_unrolled, self._unrolls = 0, 0, False, False

    def _compiled(self, split: cases.Split | None = None) -> Threads:
        table = self.table
        with seldom_collecting():
            genes = len(table.spec.decisions) + bool(table.transition.detail.followed)
            return Threads(TableKernel(table.plan, genes, split=split), len(table.mission.rows), self._cores)

    @cached_property
    def _split(self) -> cases.Split | None:
        return cases.by_event(self.table.plan)

    def expect(self, plan: Floats, missions: int) -> None:
        """Compiles now what so many more missions are worth. It goes by counted work, so that runs repeat exactly."""
        if self._each is None:
            self._each = self.seconds(plan, 0)
            self._steps, self._unrolls = self.kernel.counted[0], self._suits_unrolling()
        missions += self._missions
        if self._unrolls:
            compiling = _COMPILING + _COMPILING_A_STATE * len(self.table.spec.states)
            if not self.is_unrolled and missions * self._each > _WORTH * compiling:
                self.is_unrolled = bool(self.unrolled)
        elif self._quickest is self._threads and self._is_worth_splitting(missions * self._steps):
            self._quickest = self._compiled(self._split)

    def _is_worth_splitting(self, steps: int) -> bool:
        most = steps / _STEPS_A_CASE
        return most > _FEWEST_CASES and self._split is not None and most > cases.count(self._split)

    def _suits_unrolling(self) -> bool:
        table, (steps, rows) = self.table.plan, self.kernel.counted
        return not table.ranks and (rows - table.rows > _BUSY * steps or not table.is_linked)

    def seconds(self, plan: Floats, mission: int) -> float:
        """The nominal time of one mission, from its counted work."""
        self._threads.run(np.array([plan], float), np.array([mission]), np.ones(1, np.int64), 0)
        steps, rows = self.kernel.counted
        return _A_STEP * steps + _A_ROW * rows

    def gains_by_unrolling(self, plan: Floats) -> bool:
        self.expect(plan, 0)
        return self._unrolls

    @cached_property
    def unrolled(self) -> Executor:
        return self._make_unrolled()

    def run(
        self,
        plans: Floats,
        first: Integers,
        count: Integers,
        seed: int,
        data: Floats | None = None,
        counted: Callable[[int], None] | None = None,
    ) -> Batch:
        if len(plans):
            self.expect(plans[0], missions := int(np.sum(count)))
            self._missions += missions
        if self.is_unrolled:
            return self.unrolled.run(plans, first, count, seed, data, counted)
        batch = self._quickest.run(plans, first, count, seed, data, counted)
        # The tables give up on a few things that are no error, such as the sum of what INDEX gives at position 0.
        if len(jobs := np.flatnonzero(batch.failed >= 0)) and not self.table.cannot_start:
            again, starts = self.unrolled.run(plans[jobs], first[jobs], count[jobs], seed), np.cumsum(count) - count
            columns = np.concatenate([starts[job] + np.arange(count[job]) for job in jobs])
            batch.values[:, columns], batch.failed[jobs] = again.values, again.failed
        return batch
