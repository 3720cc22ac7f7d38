"""Join the weighted missions to the ordinary ones, so that every figure allows for the rare events.

The mean of anything is its mean over the ordinary missions that had none of the events, plus a term for each event:
the probability of each weighted hit times how far that hit is from this mean.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recsim._errors import Notice
from recsim.compiler.missions.totals import ResultRow
from recsim.graph.facts import Facts
from recsim.graph.node import cone
from recsim.graph.op import Op
from recsim.model.spec import Statistic
from recsim.simulation.engine import Engine
from recsim.simulation.estimates.rare_events import RareEvent
from recsim.simulation.estimates.spans import formula_of
from recsim.simulation.estimates.statistics import Estimate, Moments, Z, hits, quantile, tail_terms
from recsim.simulation.estimates.tally import OutputTally
from recsim.simulation.ledger import Ledger
from recsim.simulation.rare.learning import effective
from recsim.simulation.rare.tilting.events import CAME, MEAN, TargetEvent
from recsim.simulation.record import Record
from recsim.simulation.results import GoalResult, OutputResult, Simulation
from recsim.simulation.rows import Rows
from recsim.simulation.running.runner import Floats

_FEWEST_HITS = 50  # equally weighted, for the spread of a part or of a point on a curve to be believed
_MARGIN = 1.1  # for the error of an estimate that bounds another
_SLIGHT = 0.01  # of a standard error: what an untrusted event may add to a figure that keeps its interval


class Found(NamedTuple):
    """An event's estimate, and its hits among so many weighted `missions`, each with its probability."""

    event: TargetEvent
    rare: RareEvent
    rows: Rows | Mapping[ResultRow, Floats]
    weights: Floats
    missions: int


def free_of(events: Sequence[TargetEvent], rows: Rows | Mapping[ResultRow, Floats]) -> NDArray[np.bool_]:
    free = np.ones(len(rows[ResultRow("output", 0)]), bool)
    for event in events:
        free &= ~event.holds(rows[event.row])
    return free


class Weighting:
    def __init__(self, engine: Engine, found: Sequence[Found], notices: Sequence[Notice]) -> None:
        self._engine, self._told, self._notices = engine, found, notices
        self._found = sorted(found, key=lambda each: bool(each.rare.doubt))
        self._events = [each.event for each in self._found]
        # A mission that has several of the events counts under the first.
        self._own = [each.weights * free_of(self._events[:i], each.rows) for i, each in enumerate(self._found)]
        #: The outputs whose mean the ordinary missions need not settle.
        self.outputs = {event.name for event in self._events if event.statistic in (MEAN, CAME)}

    def without_hits(self, rows: Rows) -> Rows:
        return rows.among(free_of(self._events, rows))

    def record(self, every: Ledger, clear: Ledger) -> Record:
        """`clear` holds the missions `without_hits`."""
        if not self._found:
            return Record(every)
        return Record(every, lambda row: self._tally(row, every.tally(row), clear.tally(row)))

    def _tally(self, row: ResultRow, every: OutputTally, clear: OutputTally) -> OutputTally:
        whole = next((each for each in self._found if self._is_settled_by(each.event, row)), None)
        own = [each.weights * (each is whole) for each in self._found] if whole else self._own
        samples = [each._replace(weights=weights) for each, weights in zip(self._found, own, strict=True)]
        if not whole and not self._reads_settled(row):
            return _Weighted(row, every, clear, samples)
        # How far the events can move it: by their probability times its range, and no further than the whole.
        span, usual = self._engine.span(row) or Facts(), clear.moments.mean
        chance = _MARGIN * sum(weights.sum() for weights in own)
        down, up = chance * (usual - span.low), chance * (span.high - usual)
        if whole and (row.time is None or self._engine.spec.outputs[row.index].over_time != "average"):
            most = _MARGIN * abs(whole.rare.estimate.value - whole.event.usual)
            down, up = min(down, most), min(up, most)
        return _Weighted(row, every, clear, samples, (usual - down, usual + up))

    def _reads_settled(self, row: ResultRow) -> bool:
        """Whether the row is a formula of outputs that vary only with the events."""
        formula = formula_of(self._engine.program, row)
        leaves = [node for node in cone([formula]) if node.op in (Op.STATE, Op.UNIFORM, Op.TOTAL)]
        rows = [ResultRow("output", node.args[0], time=row.time) for node in leaves if node.op == Op.TOTAL]
        is_settled = (any(self._is_settled_by(event, each) for event in self._events) for each in rows)
        return bool(rows) and len(rows) == len(leaves) and all(is_settled)

    def _is_settled_by(self, event: TargetEvent, row: ResultRow) -> bool:
        """Whether the row is the same in all missions that lack the event, as the parts of a rare loss are 0."""
        if event.statistic not in (MEAN, CAME) or row.index != event.row.index:
            return False
        if row == event.row or "argument" in (row.kind, event.row.kind):
            return row == event.row
        kind, span = self._engine.spec.outputs[row.index].over_time, self._engine.span(event.row)
        if kind == "first":
            return True
        if not span or event.usual not in span[:2] or row.kind == "share":
            return False
        if row.time is None:
            return event.usual == 0
        is_whole = kind != "average" or not self._engine.spec.settings["Warm-up"]
        return is_whole and kind in ("average", "integral", "sum", "max" if event.usual == span.low else "min")

    def completed(self, result: Simulation, record: Record) -> Simulation:
        """Of an output that is itself rare, the ordinary missions show nothing, so only its means are given."""
        engine, outputs = self._engine, dict(result.outputs)
        events = []
        for event, rare, *_ in self._told:
            events.append(replace(rare, estimate=record.tally(event.row).estimate(event.statistic)))
            own, output = outputs[event.name], engine.spec.outputs[engine.outputs.index(event.name)]
            if event.row.kind == "output" and event.statistic in (MEAN, CAME):
                own = outputs[event.name] = OutputResult(output, record.tally(event.row).estimate(MEAN), own._split)
            if event.statistic == CAME:
                own.never = 1 - rare.estimate.value
            elif not rare.doubt and own.mean == rare.estimate.value:
                own.gain, own.gain_ci = rare.gain, rare.gain_ci
        is_doubted = any(rare.doubt for rare in events)

        def judged(goal: GoalResult) -> GoalResult:
            """An estimate without a standard error rests on weights that cannot be trusted."""
            is_open = is_doubted or (goal.limit is not None and goal.ci[0] <= goal.limit <= goal.ci[1])
            return replace(goal, met=None, confidence=None) if is_open and math.isnan(goal.stderr) else goal

        goals = map(judged, result.goals)
        changes: dict[str, Any] = {"outputs": outputs, "goals": tuple(goals), "rare": tuple(events)}
        return replace(
            result, sampling="rare", notices=tuple(dict.fromkeys([*result.notices, *self._notices])), **changes
        )


class _Weighted(OutputTally):
    """The values and quantiles are those of the ordinary missions. A row that varies in hits alone has `bounds`."""

    def __init__(
        self,
        row: ResultRow,
        every: OutputTally,
        clear: OutputTally,
        samples: Sequence[Found],
        bounds: tuple[float, float] | None = None,
    ) -> None:
        vars(self).update(vars(every))
        self._every, self._clear, self._bounds = every, clear, bounds
        self._samples = [each._replace(rows={row: each.rows[row]}) for each in samples]  # results are pickled
        self._row, self._own = row, {each.event.statistic: each.rare for each in samples if each.event.row == row}

    def counted(self, statistic: Statistic) -> OutputTally | None:
        if statistic in self._own or (self._bounds and statistic.kind in ("mean", "sd")):
            return None
        return self._clear if statistic.kind in ("mean", "sd") else self._every

    def estimate(self, statistic: Statistic) -> Estimate:
        plain, own = self._every.estimate(statistic), self._own.get(statistic)
        if own:
            return _doubted(own.estimate, plain) if own.doubt else own.estimate
        if statistic == MEAN and CAME in self._own:
            return self._date()
        if not (found := self._joined(statistic)):
            return plain
        estimate, terms = found
        doubtful = sum(abs(each.sum()) for each, sample in zip(terms, self._samples, strict=True) if sample.rare.doubt)
        if statistic.kind == "sd":
            low, value, high = (math.sqrt(max(each, 0.0)) for each in (estimate.ci[0], estimate.value, estimate.ci[1]))
            doubtful, stderr = (each / (2 * value) if value else 0.0 for each in (doubtful, estimate.stderr))
            estimate = Estimate(value, stderr, (low, high))
        is_thin = effective(np.abs(np.concatenate(terms))) < _FEWEST_HITS
        if self._bounds and (doubtful or (is_thin and statistic.kind != "mean")):
            return _doubted(estimate, plain)
        if self._bounds:
            return Estimate(estimate.value, math.nan, self._bounds) if is_thin else estimate
        is_moved = abs(estimate.value - plain.value) > Z * estimate.stderr
        if doubtful <= _SLIGHT * estimate.stderr and not (is_thin and is_moved):
            return estimate
        # Nothing bounds what the event adds.
        is_more = sum(each.sum() for each in terms) > 0
        return Estimate(estimate.value, math.nan, (plain.ci[0], math.inf) if is_more else (-math.inf, plain.ci[1]))

    def _joined(self, statistic: Statistic) -> tuple[Estimate, list[Floats]] | None:
        """With each hit's term. An sd is given as a variance. None if the ordinary missions must do."""
        clear, columns = self._clear, [each.rows[self._row] for each in self._samples]
        has_gaps = clear.moments.n < clear.count or any(np.isnan(each).any() for each in columns)
        if statistic.kind == "quantile" or (has_gaps and statistic.kind != "probability") or clear.count < 2:
            return None
        if statistic.kind == "cvar":
            edge = quantile(self._every.ordered, statistic.level)
            if math.isinf(edge.ci[1] - edge.ci[0]) or (clear.unseen and not self._bounds):
                return None
            base = Moments(tail_terms(clear.values, edge.value, statistic.level)).mean_estimate()
            columns = [tail_terms(each, edge.value, statistic.level) for each in columns]
        elif statistic.kind == "sd":
            sd, mean = clear.estimate(statistic), self.estimate(MEAN).value
            value, low, high = (each**2 + (clear.moments.mean - mean) ** 2 for each in (sd.value, *sd.ci))
            base, columns = Estimate(value, 2 * sd.value * sd.stderr, (low, high)), [(x - mean) ** 2 for x in columns]
        else:
            base = clear.estimate(statistic)
            columns = columns if statistic.kind == "mean" else [hits(each, statistic).astype(float) for each in columns]
        base = Estimate.exactly(base.value) if self._bounds else base
        terms = [each.weights * (column - base.value) for each, column in zip(self._samples, columns, strict=True)]
        pairs = zip(terms, self._samples, strict=True)
        error = math.sqrt(sum(max((t * t).sum() - t.sum() ** 2 / each.missions, 0.0) for t, each in pairs))
        value = base.value + float(sum(each.sum() for each in terms))
        down, up = (math.hypot(end - base.value, Z * error) for end in base.ci)
        return Estimate(value, math.hypot(base.stderr, error), (value - down, value + up)), terms

    def _date(self) -> Estimate:
        """The mean time of a rare `first`, in the missions in which it comes."""
        [sample] = [each for each in self._samples if each.event.statistic == CAME and each.weights.any()][:1]
        shares, dates = sample.weights / sample.weights.sum(), sample.rows[self._row]
        mean = float(shares @ dates)
        estimate = Estimate.around(mean, float(np.linalg.norm(shares * (dates - mean))), math.inf)
        return Estimate(mean, math.nan, (math.nan, math.nan)) if sample.rare.doubt else estimate

    def errors(self, statistic: Statistic) -> Floats:
        if statistic.kind == "quantile" or not (found := self._joined(statistic)):
            plain, terms = self._clear.errors(statistic), [np.zeros(len(each.weights) + 1) for each in self._samples]
            return np.concatenate([plain, *terms])
        plain = self._clear.errors(statistic) * (2 * self._clear.moments.sd if statistic.kind == "sd" else 1.0)
        # The missions that were no hit err alike, and so stand as one term.
        terms = [
            np.append(t - t.sum() / each.missions, -t.sum() / each.missions * math.sqrt(each.missions - len(t)))
            for t, each in zip(found[1], self._samples, strict=True)
        ]
        return np.concatenate([plain / math.sqrt(len(plain) * self._clear.count), *terms])


def _doubted(rare: Estimate, plain: Estimate) -> Estimate:
    return Estimate(rare.value, math.nan, (min(plain.ci[0], rare.value), max(plain.ci[1], rare.ci[1])))
