"""Addresses of cells and rectangles. Rows and columns count from 1."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import repeat
from typing import NamedTuple

MAX_ROW = 1_048_576
MAX_COLUMN = 16_384

_CELL = re.compile(r"\$?([A-Za-z]{1,3})\$?([0-9]{1,7})")
_PLAIN_SHEET = re.compile(r"(?![A-Za-z]{1,3}\d+$)(?![Rr]\d*([Cc]\d*)?$)(?![Cc]\d*$)[^\W\d][\w.]*")


@cache
def column_letters(column: int) -> str:
    rest, last = divmod(column - 1, 26)
    return (column_letters(rest) if rest else "") + chr(65 + last)


@cache
def column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - 64
    return number


def parse_cell(text: str) -> tuple[int, int] | None:
    """The row and column of `B4` or `$B$4`; None if the text is no cell of a sheet."""
    match = _CELL.fullmatch(text)
    if not match:
        return None
    row, column = int(match[2]), column_number(match[1])
    return (row, column) if 1 <= row <= MAX_ROW and column <= MAX_COLUMN else None


def quote_sheet(name: str) -> str:
    """A sheet's name as a formula spells it."""
    return name if _PLAIN_SHEET.fullmatch(name) else "'" + name.replace("'", "''") + "'"


class Address(NamedTuple):
    """One cell. `sheet` is spelled exactly as `Sheet.name`."""

    sheet: str
    row: int
    column: int

    @property
    def a1(self) -> str:
        return f"{column_letters(self.column)}{self.row}"

    @property
    def area(self) -> Area:
        return Area(*self, self.row, self.column)

    def __str__(self) -> str:
        return f"{quote_sheet(self.sheet)}!{self.a1}"


def column_cells(sheet: str, column: int, rows: Iterable[int]) -> list[Address]:
    """Twice as quick as calling `Address` for each."""
    return list(map(tuple.__new__, repeat(Address), zip(repeat(sheet), rows, repeat(column))))


class Area(NamedTuple):
    """A rectangle of cells, edges included."""

    sheet: str
    top: int
    left: int
    bottom: int
    right: int

    @property
    def height(self) -> int:
        return self.bottom - self.top + 1

    @property
    def width(self) -> int:
        return self.right - self.left + 1

    @property
    def size(self) -> int:
        return self.height * self.width

    @property
    def first(self) -> Address:
        return Address(self.sheet, self.top, self.left)

    @property
    def is_cell(self) -> bool:
        return self.top == self.bottom and self.left == self.right

    @property
    def a1(self) -> str:
        return self.first.a1 if self.is_cell else f"{self.first.a1}:{column_letters(self.right)}{self.bottom}"

    def holds(self, cell: Address) -> bool:
        return (
            cell.sheet == self.sheet and self.top <= cell.row <= self.bottom and self.left <= cell.column <= self.right
        )

    def cells(self) -> Iterator[Address]:
        for row in range(self.top, self.bottom + 1):
            for column in range(self.left, self.right + 1):
                yield Address(self.sheet, row, column)

    def __str__(self) -> str:
        return f"{quote_sheet(self.sheet)}!{self.a1}"


def parse_area(sheet: str, text: str) -> Area | None:
    """The area `A1:B4` or `A1` of a sheet; None if the text is neither."""
    start, _, end = text.partition(":")
    first, last = parse_cell(start), parse_cell(end or start)
    if not first or not last:
        return None
    (top, bottom), (left, right) = sorted((first[0], last[0])), sorted((first[1], last[1]))
    return Area(sheet, top, left, bottom, right)
