"""A batch by row: those that the machine gives, and those that follow from them, such as a system's part."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from recsim._errors import RecsimError
from recsim._text import quote
from recsim.compiler.missions.totals import LANDING, ResultRow
from recsim.compiler.tracing.parts import MOST_PARTS
from recsim.compiler.tracing.transition import Detail
from recsim.simulation.engine import Engine
from recsim.simulation.rollups import Path
from recsim.simulation.running.runner import Floats, Integers

T = TypeVar("T")

_JOINS = {"min": np.minimum, "max": np.maximum, "first": np.fmin}  # of components' figures, where they do not add
_JOINED = 128  # rows that are gathered at a time, so that they stay in the cache


class _Unlisted(Exception):
    """By gave whole numbers that the machine has no parts for. Its argument has those that each output needs."""


def with_parts(engines: Sequence[Engine], detail: Detail, run: Callable[..., T]) -> T:
    """Calls `run` with the engines in full detail; and again, should By give whole numbers that were not foreseen."""
    numbers: dict[int, range] = {}
    while True:
        try:
            return run(*(engine.detailed(detail, numbers) for engine in engines))
        except _Unlisted as unlisted:
            numbers |= unlisted.args[0]


class Rows:
    """The machine's rows and then the derived ones have one numbering, though they are two arrays to spare a copy."""

    def __init__(self, layout: Layout, given: Floats, derived: Floats) -> None:
        self.layout, self._given, self._derived = layout, given, derived
        self.missions = given.shape[1]

    def __getitem__(self, row: ResultRow) -> Floats:
        return self.at(self.layout.positions[row])

    def at(self, positions: int | slice | Integers) -> Floats:
        """They must all lie in one of the two arrays."""
        edge = len(self._given)
        if isinstance(positions, slice):
            start, stop = positions.start - edge, positions.stop - edge
            return self._given[positions] if start < 0 else self._derived[start:stop]
        first = positions if isinstance(positions, int) else positions.flat[0]
        return self._given[positions] if first < edge else self._derived[positions - edge]

    def taken(self, positions: Integers) -> Floats:
        """From anywhere. Position -1 gives zeros."""
        values, edge = np.zeros((len(positions), self.missions)), len(self._given)
        for own in ((positions >= 0) & (positions < edge), positions >= edge):
            if own.any():
                values[own] = self.at(positions[own])
        return values

    def among(self, missions: NDArray[np.bool_]) -> Rows:
        return Rows(self.layout, *(each.compress(missions, axis=1) for each in (self._given, self._derived)))


class Layout:
    """Where each row of an engine's batches is, and how to derive those that the machine does not give."""

    def __init__(self, engine: Engine) -> None:
        mission, detail = engine.program.outline.mission, engine.program.outline.transition.detail
        self.positions = {row: k for k, row in enumerate(mission.rows)}
        self.given = self.size = len(mission.rows)
        self.formulas: list[tuple[slice, Callable[[Rows, Floats], object]]] = []  # each fills its rows
        self.extremes: dict[int, tuple[int, int]] = {}  # by output, the rows of the lowest and highest number of its By
        outputs, positions, self._rollups = engine.spec.outputs, self.positions, engine.rollups
        for i in detail.splits:
            if ResultRow("lowest", i) in positions:
                self.extremes[i] = positions.pop(ResultRow("lowest", i)), positions.pop(ResultRow("highest", i))
            if (code := positions.pop(ResultRow("code", i), None)) is not None:
                for kind, formula in [("part", _coded_parts), ("share", _coded_shares)][: 1 + outputs[i].gathered]:
                    self._derive([ResultRow(kind, i, label) for label in mission.labels[i]], partial(formula, i, code))
        for i in (i for i, output in enumerate(outputs) if output.over_time == "first"):
            if periods := detail.periods:
                rows = [ResultRow("period", i, time=k) for k in range(periods.count)]
                self._derive(rows, partial(_came_within, i, periods.ends))
            self._came([r for r in positions if r[:2] == ("part", i) and r._replace(kind="share") not in positions])
        for i, rollup in engine.rollups.items():
            join = _JOINS.get(outputs[i].over_time if outputs[i].components else "", np.add)
            joined = {path: labels for path, labels in rollup.members.items() if len(labels) > 1}
            self._join("part", i, joined, join)
            if not outputs[i].components:
                self._join("share", i, joined, np.add)
            elif outputs[i].over_time == "first":
                self._came([ResultRow("part", i, path) for path in joined])

    def find(self, row: ResultRow) -> int:
        """Of another plan's row, or -1. Here its group may have one member, or its component lie in another group."""
        if isinstance(row.label, tuple) and row not in self.positions and (rollup := self._rollups.get(row.index)):
            path = rollup.matching(row.label)
            row = row._replace(label=rollup.members[path][0] if len(rollup.members.get(path, ())) == 1 else path)
        return self.positions.get(row, -1)

    def _derive(self, rows: Sequence[ResultRow], formula: Callable[[Rows, Floats], object]) -> None:
        start, self.size = self.size, self.size + len(rows)
        self.positions.update(zip(rows, range(start, self.size), strict=True))
        self.formulas.append((slice(start, self.size), formula))

    def _came(self, parts: Sequence[ResultRow]) -> None:
        """Whether each component's `first` came at all."""
        if parts := [row for row in parts if row in self.positions]:
            positions = np.array([self.positions[row] for row in parts])
            shares = [row._replace(kind="share") for row in parts]
            self._derive(shares, lambda rows, out: np.subtract(1.0, np.isnan(rows.at(positions)), out=out))

    def _join(self, kind: str, i: int, members: dict[Path, list[str]], join: np.ufunc) -> None:
        """Paths that have equally many labels are joined together."""
        by_size: dict[int, list[Path]] = defaultdict(list)
        for path, labels in members.items():
            if ResultRow(kind, i, labels[0]) in self.positions:
                by_size[len(labels)].append(path)
        for size, paths in by_size.items():
            for start in range(0, len(paths), count := max(_JOINED // size, 1)):
                some = paths[start : start + count]
                positions = np.array([[self.positions[ResultRow(kind, i, k)] for k in members[path]] for path in some])
                self._derive([ResultRow(kind, i, path) for path in some], partial(_joined, join, positions.T.copy()))


def _coded_parts(i: int, code: int, rows: Rows, out: Floats) -> None:
    """Where a moment decides an output, the label that was then in force has all of it."""
    np.multiply(rows[ResultRow("output", i)], rows.at(code) == np.arange(len(out))[:, None], out=out)


def _coded_shares(i: int, code: int, rows: Rows, out: Floats) -> None:
    np.multiply(1.0 - np.isnan(rows[ResultRow("output", i)]), rows.at(code) == np.arange(len(out))[:, None], out=out)


def _came_within(i: int, ends: Sequence[float], rows: Rows, out: Floats) -> None:
    """Whether a `first` came in each period."""
    dates = rows[ResultRow("output", i)]
    out[:] = np.searchsorted(ends, dates - LANDING * np.abs(dates)) == np.arange(len(out))[:, None]


def _joined(join: Any, positions: Integers, rows: Rows, out: Floats) -> None:
    join.reduce(rows.at(positions), out=out)


def layout_of(engine: Engine) -> Layout:
    return engine.once(Layout, lambda: Layout(engine))


def rows_of(engine: Engine, values: Floats) -> Rows:
    layout, wider = layout_of(engine), {}
    for i, (lowest, highest) in layout.extremes.items():
        listed, low, high = (
            engine.program.outline.transition.detail.splits[i],
            values[lowest].min(),
            values[highest].max(),
        )
        if low <= high and not listed.start <= low <= high < listed.stop:
            wider[i] = _widened(engine, i, listed, int(low), int(high))
    if wider:
        raise _Unlisted(wider)
    rows = Rows(layout, values, np.empty((layout.size - layout.given, values.shape[1])))
    for positions, formula in layout.formulas:
        formula(rows, rows.at(positions))
    return rows


def _widened(engine: Engine, i: int, listed: range, low: int, high: int) -> range:
    """With room to spare the second time, since each widening starts the run again."""
    output, spare = engine.spec.outputs[i], len(listed)
    if listed:
        low = listed.start if low >= listed.start else low - spare
        high = listed.stop - 1 if high < listed.stop else high + spare
    if high - low >= MOST_PARTS:
        raise RecsimError(
            f"The By of {quote(output.name)} spans over {MOST_PARTS:,} whole numbers. Group them into fewer.", output.by
        )
    return range(low, high + 1)
