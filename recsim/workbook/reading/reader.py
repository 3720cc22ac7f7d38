"""Reads .xlsx, .xlsm, .xltx and .xltm files: formulas and stored values in one pass, dates as their numbers."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from recsim._errors import RecsimError
from recsim.workbook.address import parse_area
from recsim.workbook.book import DefinedName, ExcelTable, Iteration, Workbook
from recsim.workbook.reading import limits
from recsim.workbook.reading.kinds import damaged, read_zip_bytes
from recsim.workbook.reading.metadata import read_metadata
from recsim.workbook.reading.package import Package, part_key
from recsim.workbook.reading.sheet_reader import (
    FILTERS,
    Lookups,
    SheetReader,
    is_true,
    read_shared_strings,
    too_many_cells,
)
from recsim.workbook.reading.text import decode_text

_FORMAT_LITERALS = re.compile(r'"[^"]*"|[\\_*].')


class Tab(NamedTuple):
    """A sheet of any kind, as the workbook lists it."""

    name: str
    part: str
    is_worksheet: bool


def read_workbook(path: str | os.PathLike[str]) -> Workbook:
    """The workbook in a file. Anything else raises a `RecsimError` that says what the file is."""
    path = Path(path)
    book = parse_workbook(read_zip_bytes(path), path.name)
    book.path = path
    return book


def parse_workbook(data: bytes, file: str = "The workbook") -> Workbook:
    """The workbook in the bytes of a file. `file` is what messages call it."""
    package = Package(data, file)
    main = package.workbook_part()
    root = package.tree(main)
    tabs = read_tabs(package, main, root)
    worksheets = [tab for tab in tabs if tab.is_worksheet]
    if not worksheets:
        raise RecsimError(f"{file} has no worksheet. Give a workbook that has cells.")
    _count_cells(package, worksheets)
    book = Workbook(source=data)
    try:
        _read_settings(book, root)
        _read_sheets(book, package, main, worksheets)
    except ValueError as error:
        raise damaged(file, error) from None
    for name in read_names(root, tabs):
        book.add_name(name)
    return book


def read_tabs(package: Package, main: str, root: Element) -> list[Tab]:
    links = {link.id: link for link in package.relationships(main)}
    tabs = []
    for entry in root.findall("sheets/sheet"):
        name, link_id = decode_text(entry.get("name", "")), entry.get("id", "")
        link = links.get(link_id)
        if not name or (link_id and not link):
            raise damaged(package.file, f"its sheet {name!r} is missing")
        # Old macro modules are listed with no part at all.
        part, kind = (link.part, link.kind) if link else ("", "")
        tabs.append(Tab(name, part, kind == "worksheet"))
    parts = [part_key(tab.part) for tab in tabs if tab.part]
    if len({tab.name.lower() for tab in tabs}) < len(tabs) or len(set(parts)) < len(parts):
        raise damaged(package.file, "it lists a sheet twice")
    return tabs


def _count_cells(package: Package, tabs: list[Tab]) -> None:
    """Refuse too many cells at the speed of unpacking, before they take up memory."""
    if sum(package.size(tab.part) for tab in tabs) < limits.MAX_CELLS * len("<c><v>1</v></c>"):
        return
    count = 0
    for tab in tabs:
        for chunk in package.chunks(tab.part):
            count += chunk.count(b"</c>") + chunk.count(b":c>") - chunk.count(b'"></c>')
            if count > limits.MAX_CELLS:
                raise too_many_cells(package.file)


def _read_settings(book: Workbook, root: Element) -> None:
    book.date1904 = any(is_true(entry.get("date1904")) for entry in root.findall("workbookPr"))
    for entry in root.findall("calcPr"):
        if is_true(entry.get("iterate")):
            count = int(entry.get("iterateCount", Iteration.count))
            book.iteration = Iteration(min(max(count, 1), 32_767), float(entry.get("iterateDelta", Iteration.change)))


def _read_sheets(book: Workbook, package: Package, main: str, tabs: list[Tab]) -> None:
    strings, styles = package.optional(main, "sharedStrings"), package.optional(main, "styles")
    formats = _number_formats(package.tree(styles)) if styles else {}
    lookups = Lookups(
        read_shared_strings(package, strings) if strings else [],
        read_metadata(package, main),
        {style for style, code in formats.items() if shows_percent(code)},
        {style for style, code in formats.items() if shows_date(code)},
        {style for style, code in formats.items() if shows_time(code)},
        book.date1904,
    )
    room = limits.MAX_CELLS
    for tab in tabs:
        room = SheetReader(package, book.add_sheet(tab.name), lookups, room).read(tab.part)
        for part in dict.fromkeys(package.related(tab.part, "table")):
            book.add_table(_read_table(table := package.tree(part), tab.name))
            rules = table.findall("autoFilter/filterColumn/*")
            book.sheets[tab.name].filtered |= any(rule.tag in FILTERS for rule in rules)


def shows_percent(number_format: str) -> bool:
    return "%" in _FORMAT_LITERALS.sub("", number_format)


def shows_date(number_format: str) -> bool:
    return bool(re.search("[dy]|mmm", re.sub(rf"{_FORMAT_LITERALS.pattern}|\[[^]]*]", "", number_format), re.I))


def shows_time(number_format: str) -> bool:
    """`[h]` counts hours beyond 24, where other brackets hold a colour or a language."""
    codes = re.sub(rf"{_FORMAT_LITERALS.pattern}|\[(?![hms]+])[^]]*]", "", number_format, flags=re.I)
    return bool(re.search(r"h|m:|:s|\[[ms]", codes, re.I)) and not shows_date(number_format)


def _number_formats(root: Element) -> dict[str, str]:
    """By cell style. Of the built-in formats, it knows percentages, dates and times."""
    codes = {"9": "0%", "10": "0.00%"} | {str(n): "d" for n in (14, 15, 16, 17, 22, *range(27, 32), 36, *range(50, 59))}
    codes |= {str(n): "h:mm" for n in (*range(18, 22), 32, 33, *range(45, 48))}
    codes |= {entry.get("numFmtId", ""): entry.get("formatCode", "") for entry in root.findall("numFmts/numFmt")}
    return {str(i): codes.get(style.get("numFmtId", ""), "") for i, style in enumerate(root.findall("cellXfs/*"))}


def _read_table(root: Element, sheet: str) -> ExcelTable:
    name = decode_text(root.get("displayName") or root.get("name", ""))
    area = parse_area(sheet, root.get("ref", ""))
    if not area:
        raise ValueError(f"the table {name} has no range")
    columns = tuple(decode_text(column.get("name", "")) for column in root.findall("tableColumns/tableColumn"))
    return ExcelTable(name, area, columns, int(root.get("headerRowCount", 1)), int(root.get("totalsRowCount", 0)))


def read_names(root: Element, tabs: list[Tab]) -> Iterator[DefinedName]:
    scopes = {str(index): tab.name for index, tab in enumerate(tabs) if tab.is_worksheet}
    for entry in root.findall("definedNames/definedName"):
        name, scope = decode_text(entry.get("name", "")), entry.get("localSheetId")
        formula = decode_text(entry.text or "").strip().removeprefix("=")
        if name and formula and (scope is None or scope in scopes):
            yield DefinedName(name, formula, scopes.get(scope or ""), decode_text(entry.get("comment", "")))
