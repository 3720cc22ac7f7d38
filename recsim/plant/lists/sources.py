"""The cells of a text file or of a workbook's sheet, read one at a time: a study has far more than are typed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property, partial

from recsim._errors import RecsimError
from recsim.fitting.records.dates import Date
from recsim.fitting.records.grid import CellRows
from recsim.formula.evaluation.evaluator import Evaluator
from recsim.plant.lists.values import Clock, Percent
from recsim.workbook.address import Address
from recsim.workbook.book import Workbook
from recsim.workbook.values import ErrorValue, Scalar


@dataclass
class ListSheet:
    """Rows and columns count from 1. `decimal` is the mark to expect if the numbers show none."""

    name: str
    at: Callable[[int, int], Scalar]
    place: Callable[[int, int], str]
    filled: Callable[[], Iterator[tuple[int, int]]]
    formula: Callable[[int, int], str | None] = lambda row, column: None
    decimal: str | None = None
    hidden: Set[int] = frozenset()  # rows

    @cached_property
    def columns(self) -> dict[int, list[int]]:
        """Those that are filled in each row, in the rows' order."""
        found: dict[int, list[int]] = {}
        for row, column in self.filled():
            found.setdefault(row, []).append(column)
        return dict(sorted(found.items()))


def text_source(grid: CellRows) -> ListSheet:
    def filled() -> Iterator[tuple[int, int]]:
        return ((i, j) for i, row in enumerate(grid.rows, 1) for j, cell in enumerate(row, 1) if cell)

    return ListSheet(
        grid.source,
        lambda row, column: grid.at(row - 1, column - 1) if row <= len(grid.rows) else None,
        lambda row, column: grid.place(row - 1, column - 1),
        filled,
        decimal="." if grid.delimiter == "," else None,
    )


def sheet_sources(book: Workbook, overrides: Mapping[Address, Scalar]) -> Sequence[ListSheet]:
    evaluator = Evaluator(book, dict(overrides))
    return [_sheet_source(book, name, evaluator, overrides) for name in book.sheets]


def _sheet_source(book: Workbook, name: str, evaluator: Evaluator, overrides: Mapping[Address, Scalar]) -> ListSheet:
    sheet = book.sheets[name]
    changed = {cell[1:]: value for cell, value in overrides.items() if cell.sheet == name}
    merged = {
        (row, area.left): (area.top, area.left)
        for area in sheet.merged
        for row in range(area.top + 1, min(area.bottom, area.top + 1000) + 1)
    }

    def at(*place: int) -> Scalar:
        if place in changed:
            return changed[place]
        if not (cell := sheet.cells.get(place := merged.get(place, place))):  # type: ignore[arg-type]
            return None
        value = cell.value
        if cell.formula:
            try:
                computed = evaluator.value(Address(name, *place))
            except RecsimError:
                computed = ErrorValue("#NAME?")
            # A link to another file cannot be followed, but Excel has stored what it gave.
            value = (
                value if isinstance(computed, ErrorValue) and value is not None and "[" in cell.formula else computed
            )
        if type(value) is float and (cell.percent or cell.date or cell.time):
            return Percent(value) if cell.percent else Clock(value) if cell.time else Date(value)
        return value

    def formula(*place: int) -> str | None:
        cell = None if place in changed else sheet.cells.get(place)  # type: ignore[arg-type]
        return cell.formula if cell else None

    filled, hidden = partial(iter, sheet.cells), sheet.hidden_rows
    return ListSheet(name, at, lambda *place: str(Address(name, *place)), filled, formula, hidden=hidden)
