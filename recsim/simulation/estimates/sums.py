"""Sums along many rows of values at once, a tile at a time, so that only the first pass over a value misses the cache.

A table of moments has a column for each row of values. Down it are the count, the mean, the central sums of the second,
third and fourth powers, the lowest value and the highest. NaN is no value.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsim.simulation.running.runner import Floats

NO_MOMENTS = 0, 0.0, 0.0, 0.0, 0.0, math.inf, -math.inf

_TILE = 2**16  # values
_SHORT = 2**13  # values in a row. BLAS shares a longer product among threads, and so rounds it by their number


def tiles(rows: Floats) -> Iterator[tuple[slice, int, Floats]]:
    """Each with its rows and its first column."""
    height = _TILE // min(max(rows.shape[1], 1), _TILE)
    for start in range(0, rows.shape[1], _TILE):
        for top in range(0, len(rows), height):
            yield slice(top, top + height), start, rows[top : top + height, start : start + _TILE]


def moments_by_row(rows: Floats, earlier: Floats | None = None) -> Floats:
    """The table of these values, together with those of an `earlier` one."""
    pieces = np.empty((-(-rows.shape[1] // _TILE), len(NO_MOMENTS), len(rows)))
    scratch = np.empty((2, min(rows.size, _TILE)))  # fresh memory for each tile would cost more than the sums
    with np.errstate(over="ignore", invalid="ignore"):
        for own, start, tile in tiles(rows):
            _fill(pieces[start // _TILE, :, own], tile, *scratch[:, : tile.size].reshape(2, *tile.shape))
    if earlier is not None:
        pieces = np.concatenate([earlier[None], pieces])
    if not len(pieces):
        return np.repeat(np.array(NO_MOMENTS)[:, None], len(rows), axis=1)
    return _pooled(pieces) if len(pieces) > 1 else pieces[0]


def _fill(table: Floats, tile: Floats, gaps: Floats, squares: Floats) -> None:
    n, mean, m2, m3, m4, low, high = table
    n[:], missing = tile.shape[1], None
    if math.isnan(np.minimum.reduce(tile, axis=1, out=low).min()):
        missing = np.isnan(tile)
        n -= missing.sum(axis=1)
        np.fmin.reduce(tile, axis=1, out=low, initial=math.inf)
        np.fmax.reduce(tile, axis=1, out=high, initial=-math.inf)
        tile = np.where(missing, 0.0, tile)
    else:
        np.maximum.reduce(tile, axis=1, out=high)
    np.divide(np.add.reduce(tile, axis=1), np.maximum(n, 1), out=mean)
    np.copyto(mean, low, where=low == high)
    np.subtract(tile, mean[:, None], out=gaps)
    if missing is not None:
        gaps *= ~missing
    np.square(gaps, out=squares)
    for total, x, y in ((m2, gaps, gaps), (m3, squares, gaps), (m4, squares, squares)):
        if tile.shape[1] <= _SHORT:
            np.vecdot(x, y, out=total)
        else:
            np.einsum("ij,ij->i", x, y, out=total)


def _pooled(tables: Floats) -> Floats:
    """Each table's sums are moved to the common mean by the binomial formula (Pébay, 2008)."""
    n, means, m2, m3, m4, low, high = tables.swapaxes(0, 1)
    count, there = n.sum(axis=0), n > 0
    with np.errstate(over="ignore", invalid="ignore"):
        first = means[there.argmax(axis=0), np.arange(len(count))]  # from which equal means differ by exactly 0
        shift = (n * (means - first)).sum(axis=0) / np.maximum(count, 1)
        d = (means - first - shift) * there
        moved = n * d * d
        sums = m2 + moved, m3 + d * (3 * m2 + moved), m4 + d * (4 * m3 + d * (6 * m2 + moved))
        return np.array([count, first + shift, *(each.sum(axis=0) for each in sums), low.min(axis=0), high.max(axis=0)])


def group_totals(values: NDArray[Any], first: int, groups: int) -> Floats:
    """Along the last axis, which begins with mission `first`. Mission K belongs to group K mod `groups`."""
    *rows, count = values.shape
    if groups == 1:
        is_truths = values.dtype == bool and not rows
        return np.array([np.count_nonzero(values)] if is_truths else values.sum(axis=-1, keepdims=True), float)
    wide = groups * max(1, min(count, 256) // groups)  # NumPy adds long rows faster
    whole = count // wide * wide
    totals = values[..., :whole].reshape(*rows, whole // wide, wide).sum(axis=-2, dtype=float)
    totals[..., : count - whole] += values[..., whole:]
    totals = totals.reshape(*rows, -1, groups).sum(axis=-2)
    return np.roll(totals, first, axis=-1) if first % groups else totals


def group_sizes(missions: int, groups: int) -> Floats:
    return (missions + groups - 1 - np.arange(groups, dtype=float)) // groups
