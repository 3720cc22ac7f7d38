"""Finds a list's header among a source's cells, and reads the rows under it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from recsim._text import quote, show, tidy
from recsim.plant.fields import NONE, Field, FieldKind
from recsim.plant.lists.findings import Findings, Listed, Origin
from recsim.plant.lists.sources import ListSheet
from recsim.plant.lists.values import Bad, Clock, Heading, decimal_mark, heading_of, parse, scale_of
from recsim.workbook.values import ErrorValue

_MOST_TITLE_ROWS = 60
_TEXTS = (FieldKind.TEXT, FieldKind.NAMES)


@dataclass
class ListHeader:
    source: ListSheet
    row: int
    fields: tuple[Field, ...]
    known: dict[int, Heading] = field(default_factory=dict)  # by column
    others: dict[int, str] = field(default_factory=dict)

    @property
    def headings(self) -> set[str]:
        return {each.field.heading for each in self.known.values()}

    def origin(self, row: int, heading: str) -> Origin:
        """Of two columns for one field, the one that is filled. Of none, the row's first cell."""
        source, columns = self.source, [j for j, each in self.known.items() if each.field.heading == heading]
        if not columns:
            return Origin(source.place(row, min(self.known)), heading, None, is_column=False)
        column = next((j for j in reversed(columns) if source.at(row, j) is not None), columns[0])
        typed, known = show(source.at(self.row, column)), self.known[column]
        return Origin(source.place(row, column), typed, source.at(row, column), known.has_unit, scale=known.scale or 1)


def header_at(
    source: ListSheet, row: int, fields: tuple[Field, ...], columns: Iterable[int] | None = None
) -> ListHeader:
    """Of two columns for one text, such as Tag and Name, the likelier counts and the other is merely kept."""
    header = ListHeader(source, row, fields)
    found = {j: heading_of(source.at(row, j), fields) for j in sorted(columns or source.columns.get(row, ()))}
    for j, heading in found.items():
        rivals = [(other.rank, k) for k, other in found.items() if heading and other and other.field is heading.field]
        if heading and (heading.field.kind not in _TEXTS or min(rivals)[1] == j):
            header.known[j] = heading
        elif text := show(source.at(row, j)):
            header.others[j] = text
    return header


def find_header(source: ListSheet, fields: tuple[Field, ...]) -> ListHeader | None:
    """The row with the most known headings. It may stand under a title."""
    rows = (row for row in islice(source.columns, _MOST_TITLE_ROWS) if not source.formula(row, source.columns[row][-1]))
    best = max((header_at(source, row, fields) for row in rows), key=lambda each: len(each.headings), default=None)
    return best if best and best.headings else None


def read_rows(header: ListHeader, rows: Iterable[int], findings: Findings) -> list[Listed]:
    source = header.source
    rows = list(_without_headers(header, rows))
    for j, heading in header.known.items():
        if heading.scale is None:
            example = "per 1e6 h, per year or FIT" if heading.field.kind is FieldKind.RATE else "h, days or years"
            message = f"The unit in {quote(source.at(header.row, j))} is not known. Use one such as {example}."
            findings.fault(source.place(header.row, j), message)
    cells = {j: [source.at(row, j) for row in rows] for j in header.known}
    numeric = (x for j, each in header.known.items() if each.field.kind not in _TEXTS for x in cells[j])
    decimal = decimal_mark((tidy(x) for x in numeric if type(x) is str), source.decimal)
    listed = [Listed(partial(header.origin, row)) for row in rows]
    for j, heading in header.known.items():
        for own, raw in zip(listed, cells[j], strict=True):
            if raw is not None:
                take(own, heading, raw, decimal, findings)
    for j, text in _distinct(header).items():
        for own, row in zip(listed, rows, strict=True):
            if (raw := source.at(row, j)) is not None:
                own[text] = str(raw) if isinstance(raw, ErrorValue) else raw
    return listed


def take(row: Listed, heading: Heading, raw: object, decimal: str | None, findings: Findings) -> None:
    name = heading.field.heading
    try:
        value = parse(heading.field, raw, heading.scale or 1.0, decimal)  # type: ignore[arg-type]
    except Bad as bad:
        findings.error(row, name, str(bad))
        return
    if not _is_plain(raw, value):
        row.respelt[name] = value
    if value is not None and row.setdefault(name, value) != value:
        findings.error(row, name, f"Another cell also gives the {name}, as {quote(row[name])}. Keep one.")
    elif type(value) is str and heading.field.decidable and heading.scale != 1:
        findings.warn(row, name, "A decision's values are in hours, whatever this heading says.")
    elif value and heading.remark:
        findings.warn(row, name, heading.remark)
    elif isinstance(raw, Clock) and raw > 1 and raw % 1 == 0:  # as when 8 is typed over 7:30
        findings.warn(row, name, "The cell has the format of a time, so that is read as so many days.")


def _is_plain(raw: object, value: object) -> bool:
    if type(value) is str:
        return show(raw) == value if isinstance(raw, float) else str(raw).casefold() == value.casefold()
    return raw in (value, NONE)


def _without_headers(header: ListHeader, rows: Iterable[int]) -> Iterator[int]:
    """A row of units under the header is taken in. Exports repeat the header on each page."""
    source, first = header.source, min(header.known)
    for row in rows:
        if source.at(row, first) is None and row == header.row + 1 and _take_units(header, row):
            continue
        if source.at(row, first) != source.at(header.row, first) or any(
            source.at(row, j) != source.at(header.row, j) for j in header.known
        ):
            yield row


def _take_units(header: ListHeader, row: int) -> bool:
    texts = {j: show(raw) for j in header.known if (raw := header.source.at(row, j)) is not None}
    scales = {j: scale_of(text, header.known[j].field.kind) for j, text in texts.items()}
    if not any(scales.values()) or any(re.fullmatch(r"[\d.,]+", text) for text in texts.values()):
        return False
    for j, scale in scales.items():
        if scale or header.known[j].field.kind in (FieldKind.HOURS, FieldKind.RATE):
            header.known[j] = header.known[j]._replace(scale=scale, has_unit=True)
    return True


def _distinct(header: ListHeader) -> dict[int, str]:
    """The other columns, under headings that no field and no other column has."""
    taken, found = {each.heading.casefold() for each in header.fields}, {}
    for j, text in header.others.items():
        while text.casefold() in taken:
            text += " (2)"
        taken.add(text.casefold())
        found[j] = text
    return found
