"""Tally every row of a run's batches, in blocks of the rows that keep equally many missions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from recsim.compiler.missions.totals import ResultRow
from recsim.graph.facts import Facts
from recsim.model.spec import Statistic
from recsim.simulation.engine import Engine
from recsim.simulation.estimates.statistics import Moments, difference
from recsim.simulation.estimates.tally import KEPT_VALUES, OutputTally
from recsim.simulation.rows import Rows, layout_of
from recsim.simulation.running.runner import Floats
from recsim.simulation.sampling.experiment import Experiment

_KEPT_BESIDE = 2**12  # missions, of a row of which only the mean is wanted
_WHOLE, _PERIOD, _BESIDE = range(3)  # what is wanted of a row: any statistic, a few quantiles, or the mean


def _use(row: ResultRow) -> int:
    if row.kind == "argument" or (row.kind == "output" and row.time is None):
        return _WHOLE
    return _PERIOD if row.kind == "period" else _BESIDE


class _Blocks:
    """Rows of one use at consecutive positions, but never on both sides of the `edge`."""

    def __init__(self, positions: Mapping[ResultRow, int], edge: int = 0) -> None:
        self.rows: list[list[ResultRow]] = []
        self.places: dict[ResultRow, tuple[int, int]] = {}  # a block, and a row in it
        follows = None
        for row, position in positions.items():
            if (position, use := _use(row)) != follows or position == edge:
                self.rows.append([])
            self.places[row], follows = (len(self.rows) - 1, len(self.rows[-1])), (position + 1, use)
            self.rows[-1].append(row)
        self.slices = [slice(positions[rows[0]], positions[rows[-1]] + 1) for rows in self.rows]
        self.whole = [row for rows in self.rows if _use(rows[0]) == _WHOLE for row in rows]


class Ledger:
    """Of one plan, or of the differences between the two `sides`. `wanted` are each output's goals' statistics.

    It holds none of the tallies that it gives, which refer to it. So its memory is freed with the last of them.
    """

    def __init__(
        self,
        experiment: Experiment,
        engine: Engine,
        genes: Sequence[float],
        wanted: Callable[[str], Iterable[Statistic]] = lambda name: (),
        sharers: int = 1,
        sides: tuple[Ledger, Ledger] | None = None,
        only: Callable[[ResultRow], bool] | None = None,
    ) -> None:
        self.engine, self.genes, self.sides, self._experiment = engine, genes, sides, experiment
        self._outputs, transition = engine.spec.outputs, engine.program.outline.transition
        layouts = [layout_of(side.engine) for side in sides or [self]]
        blocks = engine.once(_Blocks, lambda: _Blocks(layouts[0].positions, layouts[0].given))
        keep, periods = KEPT_VALUES // sharers // len(blocks.whole), transition.detail.periods
        keeps = {_WHOLE: keep, _PERIOD: max(keep // periods.count, 64) if periods else 0, _BESIDE: _KEPT_BESIDE}
        self._taken = []  # for each block and side, its rows' positions, unless it is a slice of the batch
        if sides or only:
            given = [row for layout in layouts for row in layout.positions]
            rows = filter(only, dict.fromkeys([*given, *(_regrouped(*sides) if sides else ())]))
            blocks = _Blocks({row: k for k, row in enumerate(sorted(rows, key=_use))})
            self._taken = [[np.array(list(map(layout.find, own))) for layout in layouts] for own in blocks.rows]
        self._blocks, self._tallies = blocks, []
        self._dates: list[list[int]] = []  # in each block, the outputs that are a `first`
        for own in blocks.rows:
            use = _use(own[0])
            outputs = {
                k: self._outputs[r.index] for k, r in enumerate(own if use == _WHOLE else ()) if r.kind == "output"
            }
            statistics = {k: wanted(output.name) for k, output in outputs.items()}
            self._tallies.append(experiment.tallies(len(own), keeps[use], statistics, use != _BESIDE))
            self._dates.append([k for k, output in outputs.items() if output.over_time == "first"])
        end = transition.mission
        self._end = end.value if end and type(end.value) is float else -math.inf

    @property
    def rows(self) -> Iterable[ResultRow]:
        return self._blocks.places.keys()

    def __contains__(self, row: ResultRow) -> bool:
        return row in self._blocks.places

    def add(self, *sides: Rows) -> None:
        vars(self).pop("_lacks_an_event", None)
        for block, tallies in enumerate(self._tallies):
            if self._taken:
                values, *other = map(Rows.taken, sides, self._taken[block])
            else:
                values, other = sides[0].at(self._blocks.slices[block]), []
            gaps = difference(values, other[0]) if other else values
            standings = {k: _standings(values[k], b[k], gaps[k]) for b in other for k in self._dates[block]}
            tallies.add(gaps, self._experiment.total, standings)

    def tally(self, row: ResultRow) -> OutputTally:
        """Of the missions so far."""
        block, k = self._blocks.places[row]
        tally = self._tallies[block][k]
        is_missing = (
            self.sides or row.kind == "period" or (row.kind != "argument" and self._outputs[row.index].optional)
        )
        tally.span, tally.outlasted = partial(self._span, row, tally.moments), None if is_missing else self._end
        return tally

    def _span(self, row: ResultRow, moments: Moments) -> Facts | None:
        """What else a row that never varied could be.

        One at 0 or at an end of its span is waiting for a hit. Any other may be a total that is always the same, and is
        doubted only if some output shows that the run lacks an event.
        """
        if not self.sides:
            is_doubted = self._is_at_end(row, moments) or (moments.constant and self._lacks_an_event)
            return self.engine.span(row, self.genes) if is_doubted else None
        if not all(row in side for side in self.sides):  # a label or a group of one plan alone
            return None
        a, b = (side.engine.span(row) for side in self.sides)
        if not any(side.engine.span(row, side.genes) for side in self.sides):
            return None
        if not a or not b or len({side.engine.fingerprint(row, side.genes) for side in self.sides}) == 1:
            return None
        return Facts(a.low - b.high, a.high - b.low)

    @cached_property
    def _lacks_an_event(self) -> bool:
        found = ((row, self.tally(row).moments) for row in self._blocks.whole)
        return any(moments.constant and self._is_at_end(row, moments) for row, moments in found)

    def _is_at_end(self, row: ResultRow, moments: Moments) -> bool:
        span = self.engine.span(row, self.genes)
        return bool(span and any(math.isclose(moments.mean, end, rel_tol=1e-9) for end in (0, *span[:2])))


def _regrouped(a: Ledger, b: Ledger) -> Iterator[ResultRow]:
    """A group of one member has no row of its own, but needs one if the other plan's group is another."""
    for own, other in ((a, b), (b, a)):
        for i in own.engine.rollups.keys() & other.engine.rollups.keys():
            theirs = other.engine.rollups[i]
            for path, labels in own.engine.rollups[i].members.items():
                if theirs.members.get(theirs.matching(path)) != labels:
                    kinds = (kind for kind in ("part", "share") if ResultRow(kind, i, labels[0]) in own)
                    yield from (ResultRow(kind, i, path) for kind in kinds)


def _standings(a: Floats, b: Floats, gaps: Floats) -> Floats:
    """Of two plans' dates, one that never came is later than one that did, and two such are a tie."""
    never_a, never_b = np.isnan(a), np.isnan(b)
    return np.select([never_a & never_b, never_a, never_b], [0.0, math.inf, -math.inf], gaps)
