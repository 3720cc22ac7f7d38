"""An open workbook, saved or not, as the Workbook that its file would give."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from recsim._errors import RecsimError
from recsim._text import show
from recsim.excel.bridge import arrays, grids, native
from recsim.excel.bridge.grids import Place
from recsim.excel.bridge.live import LiveBook, area_of, unquoted
from recsim.workbook.address import Address, Area
from recsim.workbook.book import Cell, DefinedName, ExcelTable, Iteration, Sheet, Workbook
from recsim.workbook.reading import limits
from recsim.workbook.reading.reader import shows_date, shows_percent, shows_time
from recsim.workbook.saving.shift import shift_formula

_MOST_USED_CELLS = 10 * limits.MAX_CELLS  # blanks count here
_SKIPS_HIDDEN_ROWS = re.compile(r"SUBTOTAL\(|AGGREGATE\(", re.IGNORECASE)
_latest: list[LiveBook] = []  # the workbook that was read last


class _LiveCell(Cell):
    """Formats cannot be read in bulk, so Excel is asked for one only when it matters."""

    __slots__ = ("_format",)

    def __init__(self, value: Any, formula: str | None, number_format: Callable[[], str]) -> None:
        super().__init__(value, formula)
        self._format = number_format
        del self.percent, self.date, self.time

    def __getattr__(self, name: str) -> bool:
        if name not in ("percent", "date", "time"):
            raise AttributeError(name)
        code = self._format()
        self.percent, self.date, self.time = shows_percent(code), shows_date(code), shows_time(code)
        return getattr(self, name)


def read_live(live: LiveBook, skim: Callable[[str], bool] = lambda name: False, hidden_rows: bool = False) -> Workbook:
    """The sheets that `skim` names are large and seldom matter. They are read only if something refers to them.

    Which rows are hidden is read only if a formula skips those, or if `hidden_rows` asks.
    """
    book = Workbook(date1904=bool(native.get(live.book, "Workbook.Date1904")), path=Path(live.name))
    app, _latest[:] = live.book.app, [live]
    if native.get(app, "Application.Iteration"):
        count, change = (native.get(app, f"Application.{name}") for name in ("MaxIterations", "MaxChange"))
        book.iteration = Iteration(int(count), float(change))
    readers = [_LiveSheetReader(live, book.add_sheet(sheet.name)) for sheet in live.book.sheets]
    _read_names(live, book)
    skimmed = {reader.sheet.name for reader in readers if skim(reader.sheet.name)}
    for reader in sorted(readers, key=lambda reader: reader.sheet.name in skimmed):
        if reader.sheet.name not in skimmed or is_referred_to(book, reader.sheet.name):
            reader.read(book)
    may_be_array = arrays.array_test(book)
    skips_rows = hidden_rows or any(map(_SKIPS_HIDDEN_ROWS.search, _formulas(book)))
    for reader in readers:
        reader.read_arrays(may_be_array)
        if skips_rows:
            reader.read_hidden_rows()
    return book


def _formulas(book: Workbook, leaving_out: str | None = None) -> list[str]:
    sheets = (sheet for name, sheet in book.sheets.items() if name != leaving_out)
    names = [name.formula for name in book.names.values() if leaving_out is None or name.sheet != leaving_out]
    return names + [cell.formula for sheet in sheets for cell in sheet.cells.values() if cell.formula]


def is_referred_to(book: Workbook, sheet: str) -> bool:
    """From outside itself. The sheet's name has a space, as all of recsim's do."""
    return any(f"'{sheet}'!".casefold() in formula.casefold() for formula in _formulas(book, sheet))


def _read_names(live: LiveBook, book: Workbook) -> None:
    active: list[int] = []
    for spelled, formula in live.definitions():
        scope, _, name = spelled.rpartition("!")
        scope = unquoted(scope)
        if not isinstance(formula, str) or (scope and scope not in book.sheets):
            continue
        formula = formula.removeprefix("=")
        if shift_formula(formula, 1, 1) != formula:  # Excel spells relative references for the active cell
            ask = partial(native.get, live.book.app, "Application.ActiveCell")
            active = active or [ask("Range.Row"), ask("Range.Column")]
            formula = shift_formula(formula, 1 - active[0], 1 - active[1])
        book.add_name(DefinedName(name, formula, scope or None))


class _LiveSheetReader:
    def __init__(self, live: LiveBook, sheet: Sheet) -> None:
        self.live, self.sheet = live, sheet
        self.used: Area | None = None
        self.modern: set[Place] = set()  # formulas that Excel evaluates as arrays
        self.spilled: set[Place] = set()

    def read(self, book: Workbook) -> None:
        source = self.live.sheet(self.sheet.name)
        self.used = used = area_of(self.sheet.name, source.used_range)
        if used.height * used.width > _MOST_USED_CELLS:
            raise RecsimError(
                "Excel counts all of this range as used, which is too much to read. "
                "Delete the empty rows and columns beyond your data, then save the workbook.",
                used,
            )
        for band in grids.bands(used):
            self._read_band(band)
            if sum(len(sheet.cells) for sheet in book.sheets.values()) > limits.MAX_CELLS:
                raise RecsimError(f"{self.live.name} has over {limits.MAX_CELLS:,} cells. Move the model to its own.")
        self._read_merges()
        for table in source.tables:
            book.add_table(self._table(table))

    def _read_band(self, area: Area) -> None:
        cells = self.live.cells(area)
        values = grids.values(cells, area)
        try:
            typed = grids.texts(cells.formula, area)
        except Exception:
            self._refuse_if_hidden(area)
            raise
        for place, text in typed.items():  # a typed error is in English here, whatever the cell shows
            if text in grids.ERRORS and not isinstance(values.get(place), str):
                values[place] = grids.ERRORS[text]
        # Text that starts with = is its own value.
        formulas = {place: text for place, text in typed.items() if text[0] == "=" and values.get(place) != text}
        if formulas and (shown := self.live.modern_formulas(area)) is not None:
            modern = grids.texts(shown, area)
            self.modern.update(place for place, text in formulas.items() if modern.get(place) == text)
        if unexplained := values.keys() - typed.keys():
            # A hidden formula looks like a spill's cell, and must not pass for a blank.
            self._refuse_if_hidden(grids.around(self.sheet.name, list(unexplained)))
            self.spilled |= unexplained
        for place in sorted(values.keys() | formulas.keys()):
            formula = formulas[place][1:] if place in formulas else None
            self.sheet.cells[place] = _LiveCell(values.get(place), formula, partial(self._number_format, place))

    def _number_format(self, place: Place) -> str:
        live = self.live if self.live.book else _latest[0]  # a model that is used again outlives its press
        try:
            return live.cells(Area(self.sheet.name, *place, *place)).number_format or ""
        except RecsimError:
            raise
        except Exception:  # the workbook was closed during a run, whose report must not be lost for a format
            return ""

    def _refuse_if_hidden(self, area: Area) -> None:
        protected = native.get(self.live.sheet(area.sheet), "Worksheet.ProtectContents")
        if protected and not native.is_false(native.get(self.live.cells(area), "Range.FormulaHidden")):
            message = "The sheet is protected and hides its formulas. Choose Review > Unprotect Sheet."
            raise RecsimError(message, area) from None

    def _read_merges(self) -> None:
        """Only a merged area with text in it can be a block's header."""
        name, cells = self.sheet.name, self.sheet.cells
        texts = [place for place, cell in cells.items() if isinstance(cell.value, str)]
        # A merged area's other cells are blank.
        free = [
            (row, column) for row, column in texts if (row, column + 1) not in cells or (row + 1, column) not in cells
        ]
        for place in grids.where(name, free, lambda area: self.live.cells(area).merge_cells):
            area = area_of(name, self.live.cells(Area(name, *place, *place)).merge_area)
            if not area.is_cell and area not in self.sheet.merged:
                self.sheet.merged.append(area)

    def _table(self, table: Any) -> ExcelTable:
        area, headed = area_of(self.sheet.name, table.range), bool(table.show_headers)
        if headed:
            above = (self.sheet.cells.get((area.top, column), Cell()) for column in range(area.left, area.right + 1))
            columns = tuple(cell.value if isinstance(cell.value, str) else show(cell.value) for cell in above)
        else:
            columns = tuple(column.name for column in table.columns)
        return ExcelTable(table.name, area, columns, int(headed), int(bool(table.show_totals)))

    def read_arrays(self, may_be_array: Callable[[str], bool]) -> None:
        sheet = self.sheet
        formulas = [place for place, cell in sheet.cells.items() if cell.formula]

        def alike(places: Sequence[Place]) -> bool:
            return len({sheet.cells[place].formula for place in places}) == 1

        def extent(place: Place) -> Area:
            address = native.array_address(self.live.cells(Area(sheet.name, *place, *place)))
            return area_of(sheet.name, self.live.sheet(sheet.name).range(address))

        fixed = set(grids.where(sheet.name, formulas, lambda area: self.live.cells(area).has_array, alike))
        arrays.mark_fixed_arrays(sheet, fixed, extent)
        arrays.mark_spills(sheet, self.modern - fixed, self.spilled, may_be_array)

    def read_hidden_rows(self) -> None:
        if not self.used or not self.sheet.cells:
            return
        name = self.sheet.name
        self.sheet.filtered = bool(native.get(self.live.sheet(name), "Worksheet.FilterMode"))
        self._find_hidden(self.used._replace(right=self.used.left))

    def _find_hidden(self, rows: Area) -> None:
        """A hidden row has no height. Rows that differ in height are halved."""
        cells = self.live.cells(rows)
        if not (total := cells.height):
            self.sheet.hidden_rows.update(range(rows.top, rows.bottom + 1))
        elif rows.height > 1 and not ((each := cells.row_height) and abs(total - each * rows.height) < each / 2):
            middle = rows.top + rows.height // 2
            self._find_hidden(rows._replace(bottom=middle - 1))
            self._find_hidden(rows._replace(top=middle))


def value_at(live: LiveBook, cell: Address) -> Any:
    area = Area(*cell, *cell[1:])
    return grids.values(live.cells(area), area).get(cell[1:])
