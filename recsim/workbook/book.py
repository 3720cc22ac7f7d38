"""A workbook in memory: the same object whether it came from a file or from a running Excel."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from recsim.workbook.address import Address, Area
from recsim.workbook.values import Scalar


@dataclass(slots=True)
class Cell:
    """A constant, or a formula with the result that was stored for it.

    `formula` is spelled as in a file, without the `=`. Cells that share a formula share its text, and `written_at` is
    the row and column that the text is right for. An array formula stands in the first cell of `array` only; the
    other cells of that area hold stored results. A `dynamic` one spills, and `array` is then its stored extent.
    """

    value: Scalar = None
    formula: str | None = None
    written_at: tuple[int, int] | None = None
    array: Area | None = None
    dynamic: bool = False
    percent: bool = False  # its number format shows it as a percentage
    date: bool = False  # or as a day
    time: bool = False  # or as hours and minutes alone


@dataclass(frozen=True)
class DataTable:
    """A what-if table. `area` is its results; the values to try stand in the row above and the column to the left."""

    area: Area
    row_input: Address | None
    column_input: Address | None

    @property
    def edges(self) -> tuple[Area, Area]:
        """The row above and the column to the left, each with the corner."""
        sheet, top, left, bottom, right = self.area
        top, left = max(top - 1, 1), max(left - 1, 1)
        return Area(sheet, top, left, top, right), Area(sheet, top, left, bottom, left)

    @property
    def formulas(self) -> Area:
        """The cells that are computed for each case."""
        above, beside = self.edges
        if self.row_input and self.column_input:
            return above._replace(right=above.left)
        return beside._replace(top=self.area.top) if self.row_input else above._replace(left=self.area.left)

    @property
    def cases(self) -> int:
        return (self.area.width if self.row_input else 1) * (self.area.height if self.column_input else 1)


@dataclass
class Sheet:
    name: str
    cells: dict[tuple[int, int], Cell] = field(default_factory=dict)  # by row and column; no entry for a blank
    merged: list[Area] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    filtered: bool = False  # a filter is active, and Excel then takes every hidden row for filtered out
    data_tables: list[DataTable] = field(default_factory=list)


@dataclass(frozen=True)
class DefinedName:
    name: str
    formula: str  # without the `=`; relative references are written for A1
    sheet: str | None = None  # the scope; None is the whole workbook
    comment: str = ""


@dataclass(frozen=True)
class ExcelTable:
    name: str
    area: Area  # with its header and totals rows
    columns: tuple[str, ...]
    header_rows: int = 1
    totals_rows: int = 0

    @cached_property
    def positions(self) -> dict[str, int]:
        """By heading, the first column that has it."""
        return {name: i for i, name in reversed([*enumerate(self.columns)])}


@dataclass(frozen=True)
class Iteration:
    """Excel's iterative calculation of circular references."""

    count: int = 100
    change: float = 0.001


@dataclass
class Workbook:
    """Sheets, names and tables. Each is found whatever its letter case, as in Excel."""

    sheets: dict[str, Sheet] = field(default_factory=dict)  # by exact name, in tab order
    names: dict[tuple[str | None, str], DefinedName] = field(default_factory=dict)  # by scope and folded name
    tables: dict[str, ExcelTable] = field(default_factory=dict)  # by folded name
    date1904: bool = False
    iteration: Iteration | None = None
    path: Path | None = None
    source: bytes | None = field(default=None, repr=False)  # the file as it was read, which saving patches
    now: datetime = field(default_factory=datetime.now, compare=False)  # what NOW gives, in every cell and mission

    def add_sheet(self, name: str) -> Sheet:
        sheet = self.sheets[name] = Sheet(name)
        return sheet

    def add_name(self, name: DefinedName) -> None:
        self.names[name.sheet, name.name.casefold()] = name

    def add_table(self, table: ExcelTable) -> None:
        self.tables[table.name.casefold()] = table

    def find_sheet(self, name: str) -> Sheet | None:
        if name in self.sheets:
            return self.sheets[name]
        return next((sheet for sheet in self.sheets.values() if sheet.name.casefold() == name.casefold()), None)

    def find_name(self, name: str, sheet: str | None = None) -> DefinedName | None:
        """The name as a formula on `sheet` sees it: the sheet's own comes before the workbook's."""
        folded = name.casefold()
        return self.names.get((sheet, folded)) or self.names.get((None, folded))

    def mentioning(self, words: re.Pattern[str]) -> list[Address]:
        """The cells whose formulas match, in reading order. A text that many cells share is searched once."""
        found = []
        for name, sheet in self.sheets.items():
            texts = {cell.formula for cell in sheet.cells.values()}
            if matching := {text for text in texts if text and words.search(text)}:
                found += sorted(Address(name, *at) for at, cell in sheet.cells.items() if cell.formula in matching)
        return found

    def contents(self) -> tuple[object, ...]:
        """Its identity: cells, names and tables, without stored results or formats. Checkpoints hash this form."""
        cells = [
            (name, at, (cell.formula, cell.written_at, cell.array) if cell.formula else cell.value)
            for name, sheet in self.sheets.items()
            for at, cell in sorted(sheet.cells.items())
        ]
        names = sorted((name.sheet or "", name.name, name.formula) for name in self.names.values())
        return cells, names, [astuple(table) for table in self.tables.values()]

    def cell(self, address: Address) -> Cell | None:
        return self.sheets[address.sheet].cells.get((address.row, address.column))


def with_cells(book: Workbook, changed: Mapping[Address, Cell | None]) -> Workbook:
    """A copy in which some cells are replaced, or cleared."""
    sheets = dict(book.sheets)
    for name in {at.sheet for at in changed}:
        sheets[name] = replace(sheets[name], cells=dict(sheets[name].cells))
    for at, cell in changed.items():
        if cell:
            sheets[at.sheet].cells[at[1:]] = cell
        else:
            sheets[at.sheet].cells.pop(at[1:], None)
    return replace(book, sheets=sheets)
