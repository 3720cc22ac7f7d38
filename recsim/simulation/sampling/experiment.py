"""Run a sampler's missions in batches, up to a total or to a precision, and feed their tallies."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from recsim._errors import Notice
from recsim.model.spec import Statistic
from recsim.simulation.estimates.grouped import GroupedTallies
from recsim.simulation.estimates.statistics import student
from recsim.simulation.estimates.tally import Tallies
from recsim.simulation.running.runner import Floats, Progress
from recsim.simulation.sampling.cautions import design_cautions
from recsim.simulation.sampling.precision import Measure, StoppingRule
from recsim.simulation.sampling.sampler import Sampler

_BATCH_VALUES = 2**20  # over all outputs and sides
_FEWEST = 256  # missions in a batch. NumPy spends as long on starting a shorter row as on its values

Gather = Callable[[list[Floats]], None]  # takes each side's values, a row for each output


class Experiment:
    def __init__(self, sampler: Sampler, progress: Progress | None) -> None:
        self.sampler, self.design, self._progress = sampler, sampler.design, progress
        self.done, self.seconds = 0, 0.0
        self.total = 0  # the missions that it is on its way to
        self._notices: list[Notice] = []

    def tallies(self, rows: int, keep: int, statistics: Mapping[int, Iterable[Statistic]], quantiles: bool) -> Tallies:
        """Without `quantiles`, values are kept only if the mean's interval needs them."""
        if self.design.sampling == "mc":
            return Tallies(rows, keep * quantiles, statistics)
        return GroupedTallies(rows, keep, statistics, self.design.groups)

    def run(self, gather: Gather, watched: Mapping[str, Callable[[], Measure]]) -> None:
        """A precision is asked of the means of the `watched`."""
        self.sampler.prepare()
        design = self.design
        if design.precision and design.groups > 1:
            student(design.groups - 1)  # loads scipy
        start = time.perf_counter()
        if design.precision:
            target = StoppingRule(design, design.precision, watched)
            while total := target.next_total(self.done):
                self._run_to(total, gather)
            self._notices += target.notices
        else:
            self._run_to(design.total or 0, gather)
        self.seconds = time.perf_counter() - start

    def _run_to(self, total: int, gather: Gather) -> None:
        """With several threads, one batch is tallied while the next runs."""
        sides, self.total = self.sampler.sides, total
        size = self.sampler.batch(max(_BATCH_VALUES // sum(side.engine.width for side in sides), _FEWEST))
        tallying: Future[None] | None = None
        with ThreadPoolExecutor(1, "recsim-tally") as beside:
            while self.done < total:
                values = self._batch(min(size - self.done % size, total - self.done), total)
                if tallying:
                    tallying.result()
                if sides[0].engine.threads > 1 and self.done < total:
                    tallying = beside.submit(gather, values)
                else:
                    gather(values)

    def _batch(self, count: int, total: int) -> list[Floats]:
        def counted(finished: int) -> None:
            if self._progress:
                self._progress((self.done + finished) / total, f"{self.done + finished:,} of {total:,} missions")

        sampler, seed = self.sampler, self.design.seed
        plans = np.array([sampler.sides[0].genes], float)
        batches = sampler.run(plans, np.array([self.done]), np.array([count]), seed, counted)
        if failures := [(batch.failed[0], side) for side, batch in enumerate(batches) if batch.failed[0] >= 0]:
            replication, side = min(failures)
            raise sampler.explain(side, sampler.sides[side].genes, replication, seed)
        counted(count)
        self.done += count
        return [batch.values for batch in batches]

    def summary(self, cautions: Iterable[Notice]) -> dict[str, Any]:
        """The fields that every result has."""
        design, engines = self.design, [side.engine for side in self.sampler.sides]
        notices = [notice for engine in engines for notice in engine.notices]
        notices += [*self.sampler.notices, *design_cautions(design, self.done), *self._notices, *cautions]
        return {
            "replications": self.done,
            "seed": design.seed,
            "sampling": design.sampling,
            "backend": "python" if any(engine.backend == "python" for engine in engines) else "native",
            "seconds": self.seconds,
            "notices": tuple(dict.fromkeys(notices)),
            "randomize": design.randomize,
            "randomizations": design.randomizations,
        }
