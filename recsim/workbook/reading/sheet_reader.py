"""Reads the cells of a sheet, and the strings that sheets share, as a stream."""

from __future__ import annotations

import math
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from recsim._errors import RecsimError
from recsim.workbook.address import (
    MAX_COLUMN,
    MAX_ROW,
    Address,
    Area,
    column_letters,
    column_number,
    parse_area,
    parse_cell,
)
from recsim.workbook.book import Cell, DataTable, Sheet
from recsim.workbook.reading import limits
from recsim.workbook.reading.kinds import damaged, too_large
from recsim.workbook.reading.metadata import Metadata
from recsim.workbook.reading.package import Package, Scanner
from recsim.workbook.reading.text import decode_text
from recsim.workbook.values import NUM, ErrorValue, Scalar

FILTERS = ("filters", "customFilters", "dynamicFilter", "top10", "colorFilter", "iconFilter")


def is_true(flag: str | None) -> bool:
    return flag is not None and flag.strip().lower() in ("1", "true")


def too_many_cells(file: str) -> RecsimError:
    return too_large(file, f"it has over {limits.MAX_CELLS:,} filled cells")


@lru_cache(maxsize=MAX_COLUMN)
def _column(letters: str) -> int:
    return column_number(letters) if letters.isalpha() and letters.isascii() and len(letters) <= 3 else 0


def cell_position(reference: str | None, row: int, previous: int) -> tuple[int, int]:
    """Where a cell is. One that does not say follows the previous cell of its row."""
    if reference is None:
        column = previous + 1
    else:
        letters = reference.rstrip("0123456789")
        if letters == reference or not (column := _column(letters)):
            raise ValueError(f"{reference[:20]!r} is not a cell")
        row = int(reference[len(letters) :])
    if not (0 < row <= MAX_ROW and column <= MAX_COLUMN):
        raise ValueError("a cell lies outside the sheet")
    return row, column


def date_serial(text: str, date1904: bool) -> float:
    """The number behind a date or time in ISO 8601, as strict files hold them."""
    text = text.strip()
    if text.startswith("1900-02-29"):  # the day that exists in Excel only
        return date_serial(text.replace("-29", "-28", 1), date1904) + 1
    epoch = datetime(1904, 1, 1) if date1904 else datetime(1899, 12, 30)
    if text.startswith("T") or text[2:3] == ":":
        text = f"{epoch.date()}T{text.removeprefix('T')}"
    days = (datetime.fromisoformat(text).replace(tzinfo=None) - epoch) / timedelta(days=1)
    return days - 1 if not date1904 and 1 <= days < 61 else days


class _RichText:
    """Gathers the runs of a string, without its phonetic guide."""

    def __init__(self) -> None:
        self.runs: list[str] = []

    def end(self, tag: str, text: str) -> None:
        if tag == "t":
            self.runs.append(decode_text(text))
        elif tag == "rPh":
            del self.runs[-1:]

    def take(self) -> str:
        text, self.runs = "".join(self.runs), []
        return text


class _SharedStrings(Scanner):
    def __init__(self, file: str) -> None:
        super().__init__()
        self.file, self.rich, self.strings = file, _RichText(), list[str]()

    def closed(self, name: str) -> None:
        if (tag := self.local[name]) == "si":
            self.strings.append(self.rich.take())
        else:
            self.rich.end(tag, "".join(self.texts))
        super().closed(name)

    def check(self) -> None:
        self.count = len(self.rich.runs)
        if len(self.strings) > limits.MAX_CELLS:
            raise too_many_cells(self.file)


def read_shared_strings(package: Package, part: str) -> list[str]:
    package.scan(part, shared := _SharedStrings(package.file))
    return shared.strings


class Lookups(NamedTuple):
    """What the cells of every sheet refer to."""

    strings: list[str]
    metadata: Metadata
    percent_styles: set[str]
    date_styles: set[str]
    time_styles: set[str]
    date1904: bool


class SheetReader(Scanner):
    """Fills one sheet from its part. `room` is how many more cells the workbook may have."""

    def __init__(self, package: Package, sheet: Sheet, lookups: Lookups, room: int) -> None:
        super().__init__()
        self.package, self.sheet, self.room = package, sheet, room
        self.spanned = 0  # by array formulas and data tables, whose cells need not be stored
        self.strings, self.metadata, self.percent_styles, self.date_styles, self.time_styles, self.date1904 = lookups
        self.row = self.column = 0
        self.digits = ""  # of `row`, once a cell has been found in it
        self.columns: dict[str, int] = {}  # by the letters that have been met
        self.attributes: dict[str, str] | None = None  # of the open cell
        self.formula_attributes: dict[str, str] = {}
        self.formula: str | None = None
        self.stored: str | None = None
        self.rich = _RichText()
        self.formulas: dict[str, str] = {}  # each text is kept once, though a table repeats it in every row
        self.masters: dict[str, Cell] = {}
        self.orphans: dict[tuple[int, int], str] = {}  # cells that came before the formula that they share

    def read(self, part: str) -> int:
        """Returns the room that is left."""
        self.package.scan(part, self)
        for position, group in self.orphans.items():
            if group not in self.masters:
                raise damaged(self.package.file, f"the formula of {Address(self.sheet.name, *position)} is missing")
            cell, master = self.sheet.cells[position], self.masters[group]
            cell.formula, cell.written_at = master.formula, master.written_at
        return self.room - max(len(self.sheet.cells), self.spanned)

    def check(self) -> None:
        self.count = len(self.sheet.merged) + len(self.sheet.data_tables) + len(self.rich.runs)
        if len(self.sheet.cells) > self.room:
            raise too_many_cells(self.package.file)

    def opened(self, name: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        self.texts.clear()
        if (tag := self.local[name]) == "v":
            return
        if tag == "c":
            reference = attributes.get("r", "")
            if (letters := reference.removesuffix(self.digits)) != reference and letters in self.columns:
                self.column = self.columns[letters]
            else:
                self.row, self.column = cell_position(attributes.get("r"), self.row, self.column)
                self.digits, self.columns[column_letters(self.column)] = str(self.row), self.column
            self.attributes = attributes
            self.formula = self.stored = None
        elif tag == "f":
            self.formula_attributes = attributes
        elif tag == "row":
            self.row, self.column, self.digits = int(attributes.get("r", self.row + 1)), 0, ""
            if is_true(attributes.get("hidden")) and self.row <= MAX_ROW:
                self.sheet.hidden_rows.add(self.row)
        elif tag == "mergeCell" and (area := parse_area(self.sheet.name, attributes.get("ref", ""))):
            self.sheet.merged.append(area)
        elif tag in FILTERS or (tag == "sheetPr" and is_true(attributes.get("filterMode"))):
            self.sheet.filtered = True

    def closed(self, name: str) -> None:
        self.depth -= 1
        tag, texts = self.local[name], self.texts
        if self.attributes is None:
            pass
        elif tag == "c":
            if self.stored is not None or self.formula is not None:
                self._add_cell(self.attributes)
            self.attributes = None
        elif tag == "v":
            self.stored = "".join(texts)
        elif tag == "f":
            self.formula = "".join(texts)
        elif tag == "is":
            self.stored = self.rich.take()
            self.attributes["t"] = "is"
        else:
            self.rich.end(tag, "".join(texts))
        texts.clear()

    def _add_cell(self, attributes: dict[str, str]) -> None:
        text, formula, style = self.stored, self.formula, attributes.get("s", "0")
        try:
            value = self._value(text, attributes) if text or (text is not None and "t" in attributes) else None
        except (ValueError, IndexError):
            where = Address(self.sheet.name, self.row, self.column)
            raise damaged(self.package.file, f"the value of {where} cannot be read") from None
        percent, date, time = style in self.percent_styles, style in self.date_styles, style in self.time_styles
        cell = Cell(value, None, None, None, False, percent, date, time)
        if formula is not None:
            if (known := self.formulas.get(formula)) is None and formula.strip():
                known = self.formulas[formula] = decode_text(formula).removeprefix("=")
            cell.formula = known
            if "t" in self.formula_attributes:
                self._add_group(cell, self.formula_attributes, attributes.get("cm"))
        if value is not None or cell.formula is not None:
            self.sheet.cells[self.row, self.column] = cell

    def _value(self, text: str, attributes: dict[str, str]) -> Scalar:
        kind = attributes.get("t", "n")
        if kind == "is":
            return text
        if kind in ("str", "inlineStr"):
            return decode_text(text)
        if not text or text.isspace():
            return None
        if kind == "s":
            if int(text) < 0:
                raise IndexError(text)
            return self.strings[int(text)]
        if kind == "b":
            return is_true(text)
        if kind == "e":
            return self.metadata.errors.get(attributes.get("vm", "")) or ErrorValue(text.strip())
        number = date_serial(text, self.date1904) if kind == "d" else float(text)
        return number if math.isfinite(number) else NUM

    def _add_group(self, cell: Cell, attributes: dict[str, str], mark: str | None) -> None:
        """A formula that serves several cells."""
        kind = attributes["t"]
        if kind == "shared":
            group = attributes.get("si", "")
            if cell.formula:
                cell.written_at = self.row, self.column
                if "ref" in attributes or group not in self.masters:
                    self.masters[group] = cell
            elif master := self.masters.get(group):
                cell.formula, cell.written_at = master.formula, master.written_at
            else:
                cell.formula = ""
                self.orphans[self.row, self.column] = group
        elif kind == "array" and cell.formula:
            cell.array, cell.dynamic = self._extent(attributes), mark in self.metadata.dynamic
        elif kind == "dataTable":
            cell.formula = None
            self._add_data_table(attributes)

    def _extent(self, attributes: dict[str, str]) -> Area:
        alone = Area(self.sheet.name, self.row, self.column, self.row, self.column)
        area = parse_area(self.sheet.name, attributes.get("ref", "")) or alone
        self.spanned += area.height * area.width
        if self.spanned > self.room:
            why = f"with the one in {area}, its array formulas cover over {limits.MAX_CELLS:,} cells"
            raise too_large(self.package.file, why)
        return area if area.first == alone.first else alone

    def _add_data_table(self, attributes: dict[str, str]) -> None:
        if is_true(attributes.get("del1")) or is_true(attributes.get("del2")):
            return  # its input cell was deleted, and Excel too shows what is stored
        positions = (parse_cell(attributes.get(key, "")) for key in ("r1", "r2"))
        first, second = (Address(self.sheet.name, *position) if position else None for position in positions)
        if not is_true(attributes.get("dt2D")):
            first, second = (first, None) if is_true(attributes.get("dtr")) else (None, first)
        if first or second:
            self.sheet.data_tables.append(DataTable(self._extent(attributes), first, second))
