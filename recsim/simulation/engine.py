"""A compiled model together with the means to run it."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from recsim._errors import Notice, RecsimError
from recsim.compiler.missions.machine import Kernel, Machine
from recsim.compiler.missions.totals import ResultRow
from recsim.compiler.program import Program, make_kernel
from recsim.compiler.python.kernel import PythonKernel
from recsim.compiler.tracing.transition import Detail
from recsim.graph import ops
from recsim.graph.facts import Facts
from recsim.graph.node import Node, Stage
from recsim.model.spec import Goal
from recsim.simulation.diagnosis import diagnose, probe
from recsim.simulation.estimates.spans import fingerprint, joined, spans
from recsim.simulation.estimates.summaries import SummaryOutput
from recsim.simulation.replay import Replay
from recsim.simulation.rollups import Rollup, rollups
from recsim.simulation.running.runner import Batch, Executor, Floats, Integers
from recsim.simulation.running.threads import Threads, available_cores
from recsim.slips import held_curves, slips

MAX_THREADS = 1024

T = TypeVar("T")


class Engine:
    """The `Runner` for plain Monte Carlo, and the source of executors for any machine derived from the model's."""

    def __init__(
        self, program: Program, backend: str | None = None, threads: int | None = None, scheduler: str | None = None
    ) -> None:
        if threads is not None and not 1 <= threads <= MAX_THREADS:
            raise RecsimError(f"The number of threads must be from 1 to {MAX_THREADS}, not {threads}.")
        self.program, self.spec, self.scheduler = program, program.spec, scheduler
        self.backend, self.threads = program.backend(backend), threads or available_cores()
        self.outputs = tuple(output.name for output in self.spec.outputs)
        self._fallback = program.python_only if backend != "python" else ()
        self._compiled: dict[Hashable, Any] = {}

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings that are known before any run."""
        return (*self.spec.notices, *self.program.outline.transition.notices, *self._fallback, *slips(self.program))

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Keeps what was compiled for this engine for as long as it lives."""
        if key not in self._compiled:
            self._compiled[key] = make()
        return self._compiled[key]

    def running(self, program: Program) -> Engine:
        """A new engine with the same means. Variants are made so, never copied, as a copy keeps what `once` made."""
        return type(self)(program, self.backend, self.threads, self.scheduler)

    def with_goals(self, goals: Sequence[Goal]) -> Engine:
        """Goals are no part of the machine, so the new engine runs the same compiled code."""
        transition = replace(self.program.transition, spec=replace(self.spec, goals=tuple(goals)))
        engine = self.running(Program.of(transition, self.program.machine))
        engine.executor, engine.notices = self.executor, self.notices
        return engine

    def detailed(self, wanted: Detail, numbers: Mapping[int, range] | None = None) -> Engine:
        """The engine that also splits outputs into their parts, and notes what is wanted, on the same draws.

        `numbers` are the whole numbers that each output's By gets a part for.
        """
        transition = self.program.outline.transition
        splits = {i: (numbers or {}).get(i, range(0)) for i in sorted({*transition.by, *transition.components})}
        if not splits and wanted == Detail():
            return self

        def make() -> Engine:
            engine = self.running(self.program.with_detail(replace(wanted, splits=splits)))
            engine.notices = (*self.notices, *(held_curves(self.program, self.outputs) if wanted.times else ()))
            return engine

        return self.once((Detail, *splits.items(), *wanted.times, wanted.periods, wanted.by), make)

    @cached_property
    def rollups(self) -> dict[int, Rollup]:
        outline = self.program.outline
        known = self.program.table.inputs if self.program.table else {}
        return rollups(self.spec, outline.mission.labels, outline.transition.detail.by, known)

    @property
    def width(self) -> int:
        """How many rows a batch has."""
        return len(self.program.outline.mission.rows)

    @cached_property
    def summaries(self) -> dict[int, SummaryOutput]:
        """The outputs that are statistics over the missions, by position."""
        transition = self.program.outline.transition
        return {i: SummaryOutput(transition, i) for i in transition.summaries}

    def summarise(self, plan: Floats, values: Floats) -> None:
        for row, summary in self.summaries.items():
            values[row] = summary.terms(plan, values)

    def span(self, row: ResultRow, genes: Sequence[float] = ()) -> Facts | None:
        """The values that a row can take, if draws can change it: in any plan, or in this one."""
        found = self.once((spans, *genes), lambda: spans(self.program.outline, tuple(genes)))
        if isinstance(row.label, tuple):  # the parts that it joins
            own = [found.get(row._replace(label=label)) for label in self.rollups[row.index].members[row.label]]
            return joined(self.spec.outputs[row.index], [each for each in own if each])
        return found.get(row)

    def fingerprint(self, row: ResultRow, genes: Sequence[float]) -> int:
        """The same for two plans if the formulas prove that the row differs between them by a constant."""
        if row.kind not in ("output", "argument") or row.time is not None:  # there may be thousands of them
            row = ResultRow("part", row.index)
        return self.once((fingerprint, row, *genes), lambda: fingerprint(self.program.outline, row, genes))

    def executor_for(self, machine: Machine) -> Executor:
        """Compiles the machine, so keep what it returns."""
        if self.scheduler:
            from recsim.simulation.running.cluster import Cluster

            return Cluster(machine, self.backend, self.scheduler, self.threads)
        return Threads(make_kernel(machine, self.backend), len(machine.results), self.threads)

    @cached_property
    def executor(self) -> Executor:
        if not self.program.table or self.backend != "native" or self.scheduler:
            return self.executor_for(self.program.machine)
        from recsim.simulation.running.tables import Tables  # loading LLVM takes a moment

        return Tables(self.program.table, self.threads, lambda: self.executor_for(self.program.machine))

    def run(self, plans: Floats, first: Integers, count: Integers, seed: int) -> Batch:
        return self.executor.run(plans, first, count, seed)

    @cached_property
    def _exact(self) -> dict[str, object]:
        """A total over time depends on how the mission goes, even if each of its terms is known."""
        return {
            output.name: ops.where(bad, math.nan, value)
            for output, (value, bad) in zip(self.spec.outputs, self.program.outline.transition.outputs, strict=True)
            if output.over_time in ("final", "result", "min", "max", "average")
            or (not self.spec.states and output.over_time not in ("first", "statistic"))
            if not any(isinstance(term, Node) and term.stage is Stage.MISSION for term in (value, bad))
        }

    @property
    def exact_outputs(self) -> tuple[str, ...]:
        return tuple(self._exact)

    @cached_property
    def _exact_kernel(self) -> Kernel:
        return PythonKernel(Machine(self.program.outline.transition.graph, [], list(self._exact.values())))

    def exact(self, plans: Floats) -> Floats:
        values = [self._exact_kernel.mission(plan, 0, 0) for plan in np.asarray(plans).tolist()]
        return np.array(values, float).reshape(len(plans), len(self._exact)).T

    def explain(self, plan: Floats, replication: int, seed: int) -> RecsimError:
        return self.diagnose(Replay(self.program, list(plan), replication, seed))

    def diagnose(self, replay: Replay) -> RecsimError:
        def last_registers() -> list[object]:
            # On the same back end, so that it takes the very same path.
            kernel = self.once(("probe", replay.machine), lambda: make_kernel(probe(replay.machine), self.backend))
            return kernel.mission(replay.plan, replay.replication, replay.seed, replay.data)

        return diagnose(replay, last_registers)
