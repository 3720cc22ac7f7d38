"""Outputs that are a formula of statistics over the missions, such as `S_Mean(Cost)/S_Mean(Length)`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from recsim.compiler.missions.machine import Machine
from recsim.compiler.python.kernel import PythonKernel
from recsim.compiler.tracing.transition import Transition
from recsim.graph import ops
from recsim.graph.facts import FINITE
from recsim.graph.node import Graph, Node, cone
from recsim.graph.op import Op
from recsim.graph.rewrite import Rewriter
from recsim.model.spec import Statistic
from recsim.simulation.estimates.statistics import UNKNOWN, Estimate, influence
from recsim.simulation.estimates.tally import OutputTally
from recsim.simulation.running.runner import Floats

# From the statistics' values: the formula's, then each of its divisors.
Formula = Callable[[Floats], Sequence[float]]

_NUDGE = 1e-3  # of a statistic's error, for a derivative
_VAST = 1e100  # stands for an infinity in a formula
_ALONG = np.linspace(-1, 1, 9)


class SummaryOutput:
    """`arguments` are the positions of those that it reads, and `rows` their rows in a batch."""

    def __init__(self, transition: Transition, output: int) -> None:
        spec, graph = transition.spec, Graph()
        value, bad = transition.summaries[output]
        self.arguments = [node.args[0] for node in cone([value, bad]) if node.op == Op.STATISTIC]
        self.rows = [len(spec.outputs) + k for k in self.arguments]
        self.statistics = [transition.arguments[k][0] for k in self.arguments]

        def as_gene(node: Node, args: list[Any]) -> Node | None:
            if node.op != Op.STATISTIC:
                return None
            return graph.leaf(Op.GENE, len(spec.decisions) + self.arguments.index(args[0]), facts=FINITE)

        formula = Rewriter(graph, as_gene)(ops.where(bad, math.nan, value))
        divisors = [node.args[1] for node in cone([formula]) if node.op == Op.DIV and ops.varies(node.args[1])]
        self._kernel = PythonKernel(Machine(graph, [], [formula, *divisors]))

    def formula(self, plan: Sequence[float] | Floats) -> Formula:
        return lambda figures: self._kernel.results([], [*plan, *figures], 0, 0, ())

    def terms(self, plan: Sequence[float] | Floats, values: Floats) -> Floats:
        """A number for each mission of a batch, whose mean is the output and whose spread gives its error.

        This is the delta method, so that whatever handles a mean can handle the output. NaN if the formula fails.
        """
        if not self.rows:
            return np.full(values.shape[1], self.formula(plan)(np.empty(0))[0])
        terms = np.array([influence(values[row], each) for row, each in zip(self.rows, self.statistics, strict=True)])
        with np.errstate(all="ignore"):
            figures, formula = terms.mean(axis=1), self.formula(plan)
            errors = terms.std(axis=1) / math.sqrt(terms.shape[1])
            slopes = np.divide(_changes(formula, figures, errors), errors, np.zeros(len(errors)), where=errors > 0)
            return formula(figures)[0] + slopes @ (terms - figures[:, None])


def _changes(formula: Formula, figures: Floats, errors: Floats) -> Floats:
    """How far the formula moves as each statistic moves by its error. A formula that jumps is taken over all of it."""
    changes = np.zeros(len(figures))
    for i, step in enumerate(np.diag(errors)):
        for share in (_NUDGE, 1.0):
            up, down = (formula(figures + sign * share * step)[0] for sign in (1, -1))
            if math.isnan(up - down):  # at the edge of where it is defined
                up, down = (each if math.isfinite(each) else formula(figures)[0] for each in (up, down))
            if change := (up - down) / share / 2:
                changes[i] = change
                break
    return changes


def _spread(changes: Floats, correlations: Floats) -> float:
    return math.sqrt(max(float(changes @ correlations @ changes), 0.0))


class Combination:
    """A formula of statistics of several tallies, which hold the same missions. It has a mean and nothing else.

    The interval's ends are the formula's values when all the statistics move within their own intervals, together as
    their correlations say, in the direction that moves it most. So a lone statistic keeps its own interval.
    """

    def __init__(
        self, formula: Formula, tallies: Sequence[OutputTally], statistics: Sequence[Statistic], is_blind: bool = False
    ) -> None:
        self.formula, self.tallies, self.statistics, self._is_blind = formula, tallies, statistics, is_blind

    def minus(self, other: Combination, is_blind: bool) -> Combination:
        """It `is_blind` if draws could change how the two plans' terms differ, and never did."""

        def formula(figures: Floats) -> list[float]:
            (a, *ours), (b, *theirs) = self.formula(figures[:own]), other.formula(figures[own:])
            return [a - b, *ours, *theirs]

        own = len(self.tallies)
        return Combination(formula, [*self.tallies, *other.tallies], [*self.statistics, *other.statistics], is_blind)

    def estimate(self, statistic: Statistic = Statistic()) -> Estimate:  # noqa: B008  (it is frozen)
        if statistic.kind != "mean":
            return UNKNOWN
        parts = [tally.estimate(each) for tally, each in zip(self.tallies, self.statistics, strict=True)]
        figures, errors, low, high = np.array([(e.value, e.stderr, *e.ci) for e in parts]).reshape(-1, 4).T
        if len(parts) == 1 and math.isinf(high[0] - low[0]):
            return self._unbounded(parts[0])
        value = self.formula(figures)[0]
        if not math.isfinite(value):
            return UNKNOWN
        if not np.isfinite(halves := (high - low) / 2).all() or self._is_blind:
            return Estimate(value, math.nan, (math.nan, math.nan) if np.isnan(halves).any() else (-math.inf, math.inf))
        changes, correlations = _changes(self.formula, figures, halves), self._correlations()
        if not (reach := _spread(changes, correlations)):
            return Estimate.exactly(value)
        moves = np.outer(_ALONG, correlations @ changes / reach)
        points = figures + moves * np.where(moves > 0, high - figures, figures - low)
        values, *divisors = np.array([self.formula(point) for point in points]).T
        ends = np.where(np.isfinite(values), values, np.copysign(math.inf, _ALONG))
        if any(each.min() < 0 < each.max() for each in divisors):
            ends = np.array([-math.inf, math.inf])
        changes *= np.divide(errors, halves, np.zeros(len(halves)), where=halves > 0)
        return Estimate(value, _spread(changes, correlations), (float(ends.min()), float(ends.max())))

    def _unbounded(self, lone: Estimate) -> Estimate:
        """A lone statistic that is known on one side only, such as a life that most missions outlast."""
        found = np.array([self.formula(np.clip([each], -_VAST, _VAST))[0] for each in (lone.value, *lone.ci)])
        value, *ends = np.where(np.abs(found) > _VAST**0.5, np.copysign(math.inf, found), found).tolist()
        if math.isnan(value):
            return UNKNOWN
        is_monotone = ends[0] <= value <= ends[1] or ends[1] <= value <= ends[0]
        return Estimate(value, math.nan, (min(ends), max(ends)) if is_monotone else (-math.inf, math.inf))

    def _correlations(self) -> Floats:
        """Over the missions that were kept. A statistic that never varied is taken to be independent of the others."""
        pairs = zip(self.tallies, self.statistics, strict=True)
        units = np.array([tally.errors(each) for tally, each in pairs], ndmin=2)
        sizes = np.linalg.norm(units, axis=1, keepdims=True)
        units = np.divide(units, sizes, np.zeros(units.shape), where=sizes > 0)
        return (units @ units.T + np.diag(sizes[:, 0] == 0))[: len(self.tallies), : len(self.tallies)]
