"""Reads a study from a CSV file, from a workbook of lists, or from a workbook that is a study already."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import count, takewhile

from recsim._errors import RecsimError
from recsim._text import closest, listing, quote, show, squeeze, suggest
from recsim.authoring import RowFormula
from recsim.fitting.records.text_file import read_text
from recsim.model.settings import SETTINGS as RUN_SETTINGS
from recsim.model.settings import find_setting
from recsim.plant import fields, is_study
from recsim.plant.fields import Field
from recsim.plant.lists.findings import Findings, Listed, Origin
from recsim.plant.lists.rows import ListHeader, find_header, header_at, read_rows, take
from recsim.plant.lists.sources import ListSheet, sheet_sources, text_source
from recsim.plant.lists.values import decimal_mark, heading_of
from recsim.plant.study import Study
from recsim.workbook.address import Address
from recsim.workbook.book import Workbook
from recsim.workbook.values import Scalar

_SHEET_NAMES = {"part": "Spares", "sparepart": "Spares", "setting": "Study", "decision": "Study", "goal": "Study"}
_SHEET_NAMES |= {name.lower().removesuffix("s"): name for name in (*fields.SHEETS, "Study")}
_OWN_LAW = re.compile(r"Life kind|Repair kind|Group row")  # what the template's own draws read
_REFERENCE = re.compile(r"\[|!|\b[A-Za-z]{1,3}\$?\d+\b(?!\()")


def is_first_template(book: Workbook) -> bool:
    return "equipment" in book.tables and book.find_name("Crew_count") is not None and not is_study(book)


def from_text(data: bytes, name: str, findings: Findings) -> Study:
    """A group's cell may hold semicolons, so the delimiter is whichever gives the best header."""
    sources, failure = [], None
    for delimiter in ",;\t|":
        try:
            sources.append(text_source(read_text(data, name, delimiter)))
        except RecsimError as error:
            failure = error
    if failure and not sources:
        raise failure
    header = _equipment_header(sources, name)
    for row, columns in header.source.columns.items():
        if row > header.row and max(columns) > max(header.source.columns[header.row]) and header.source.decimal:
            message = "This line has more cells than the header. Put quotation marks around a cell that holds a comma."
            findings.fault(header.source.place(row, 1), message)
    return Study({"Equipment": _list(header, findings)})


def from_workbook(book: Workbook, findings: Findings) -> Study:
    sources = [source for source in sheet_sources(book, {}) if source.columns]
    named: dict[str, list[ListSheet]] = {}
    for source in sources:
        named.setdefault(_SHEET_NAMES.get(squeeze(source.name).removesuffix("s"), ""), []).append(source)
    unknown = named.pop("", [])
    if is_study(book) or is_first_template(book):
        study = typed_tables(book, {}, findings)
        for row in study.sheets["Equipment"]:
            _carry_laws(row, findings)  # type: ignore[arg-type]
    else:
        equipment = _equipment_header(
            named.get("Equipment") or unknown, book.path.name if book.path else "The workbook"
        )
        study = Study({"Equipment": _list(equipment, findings)})
        for sheet, (source, *others) in named.items():
            for other in others if sheet != "Study" else ():
                findings.fault(other.place(1, 1), f"The sheet {quote(source.name)} also holds the {sheet}. Keep one.")
            if sheet not in ("Equipment", "Study"):
                study.sheets[sheet] = _other_list(source, fields.SHEETS[sheet], findings)
        if left := [quote(source.name) for source in unknown if source is not equipment.source]:
            known = listing((*fields.SHEETS, "Study"), "and")
            findings.note(f"Left out: the sheet{'s' * (len(left) > 1)} {listing(left, 'and')}. A study reads {known}.")
    for source in named.get("Study", ()):
        _read_blocks(source, study, findings)
    return study


def typed_tables(book: Workbook, overrides: Mapping[Address, Scalar], findings: Findings) -> Study:
    """The typed columns of a study. A row has an entry `Next life` if that formula is the user's own."""
    sources, study = {source.name: source for source in sheet_sources(book, overrides)}, Study()
    for sheet, name in fields.TABLES.items():
        if not (table := book.tables.get(name.casefold())):
            continue
        source, top = sources[table.area.sheet], table.area.top
        beyond = takewhile(partial(source.at, top), count(table.area.right + 1))
        texts = {j: show(source.at(top, j)) for j in (*range(table.area.left, table.area.right + 1), *beyond)}
        own = {field.heading for field in fields.SHEETS[sheet]} - {"Age" if "Problem" in texts.values() else ""}
        typed = [
            j
            for j, text in texts.items()
            if text in own or not (source.formula(top + 1, j) or source.formula(table.area.bottom, j))
            if not {f"{text} next", f"{text.removesuffix(' initial')} next"} & {*texts.values()}
            if not text.startswith("Next ") and text != "Value"
        ]
        header = header_at(source, top, fields.SHEETS[sheet], typed)
        for j in [j for j, each in header.known.items() if texts[j] != each.field.heading] if is_study(book) else ():
            if header.known[j].field.heading != "Quantity":  # the formulas read no synonym
                header.others[j] = texts[j]
                del header.known[j]
        numbers = range(top + 1, table.area.bottom - table.totals_rows + 1)
        rows = read_rows(header, numbers, findings)
        for j in (j for j, text in texts.items() if text in ("Next life", "Next repair")):
            for row, i in zip(rows, numbers, strict=False):
                if not _OWN_LAW.search(formula := source.formula(i, j) or ""):
                    row[texts[j]] = RowFormula(f"={formula}") if formula else source.at(i, j)
        study.sheets[sheet] = [row for row in rows if _is_filled(row, header)]
    return study


def _carry_laws(row: Listed, findings: Findings) -> None:
    for heading in ("Next life", "Next repair"):
        if type(formula := row.get(heading)) is RowFormula and _REFERENCE.search(formula):
            del row[heading]
            advice = (
                f"Its {heading} is a formula of yours that reads other cells, and is not carried over. Type it again."
            )
            findings.warn(row, "Component", advice)


def _is_filled(row: Listed, header: ListHeader) -> bool:
    return bool(row.bad) or not header.headings.isdisjoint(row)


def _equipment_header(sources: Sequence[ListSheet], name: str) -> ListHeader:
    headers = [header for source in sources if (header := find_header(source, fields.EQUIPMENT))]
    header = max(headers, key=lambda each: len(each.headings), default=None)
    needed = {"a name": {"Component"}, "a life": {"Life", "Failure rate"}, "a repair time": {"Repair time"}}
    if missing := [what for what, headings in needed.items() if not header or headings.isdisjoint(header.headings)]:
        found = (
            f" Its other headings are {listing(map(quote, header.others.values()), 'and')}."
            if header and header.others
            else ""
        )
        raise RecsimError(
            f"{name} has no column for {listing(missing)}. A list of equipment needs a row of headings with Component, "
            f"Life and Repair time, or such as Tag, MTBF and MTTR.{found}",
            header and header.source.place(header.row, min(header.known)),
        )
    assert header
    if not header.headings & {"Common cause", "Life shape"}:  # a Beta is then Weibull's
        shape = next(field for field in fields.EQUIPMENT if field.heading == "Life shape")
        for j in (j for j, each in header.known.items() if each.field.heading == "Beta"):
            header.known[j] = header.known[j]._replace(field=shape, remark="")
    return header


def _other_list(source: ListSheet, known: tuple[Field, ...], findings: Findings) -> list:
    header = find_header(source, known)
    if header and known[0].heading in header.headings:
        return _list(header, findings)
    headings = listing((field.heading for field in known), "and")
    findings.fault(source.place(min(source.columns), 1), f"This sheet needs a row of headings, from {headings}.")
    return []


def _list(header: ListHeader, findings: Findings) -> list:
    source = header.source
    if header.others:
        headings = [field.heading for field in header.fields if field.heading not in header.headings]
        named = (
            quote(text) + (f" (is it {near}?)" if (near := closest(text, headings)) else "")
            for text in header.others.values()
        )
        message = f"Kept, but not understood, and so without effect: {listing(named, 'and')}."
        findings.note(message, source.place(header.row, min(header.others)))
    numbers = [row for row in source.columns if row > header.row]
    if hidden := [row for row in numbers if row in source.hidden]:
        message = f"Rows that are hidden or filtered out count too: {len(hidden):,}, from this one on."
        findings.note(f"{message} To leave them out, delete them.", source.place(hidden[0], min(header.known)))
    rows = read_rows(header, numbers, findings)
    return [row for row in rows if _is_filled(row, header)]


def _read_blocks(source: ListSheet, study: Study, findings: Findings) -> None:
    """Settings, decisions and goals, each under its own header."""
    blocks = list(_blocks(source))
    if not blocks:
        message = "This sheet needs the headings Setting and Value, or Decision, Value, Type, Min and Max."
        findings.fault(source.place(min(source.columns), 1), message)
    for word, top, columns, rows in blocks:
        if word == "decision":
            study.decisions += _known(
                read_rows(header_at(source, top, fields.DECISIONS, columns), rows, findings), fields.DECISIONS
            )
        elif word == "goal":
            study.goals += _known(
                read_rows(header_at(source, top, fields.GOALS, columns), rows, findings), fields.GOALS
            )
        elif word != "output":
            decimal = decimal_mark(
                (show(source.at(row, columns[1])) for row in rows if type(source.at(row, columns[1])) is str), None
            )
            for row in rows:
                read_setting(source, row, columns[0], study, findings, decimal)


def _known(rows: list[Listed], known: tuple[Field, ...]) -> list[Listed]:
    for row in rows:
        for heading in row.keys() - {field.heading for field in known}:
            del row[heading]
    return [row for row in rows if known[0].heading in row]


def _blocks(source: ListSheet) -> Iterator[tuple[str, int, list[int], list[int]]]:
    """The keyword, the header's row and columns, and the rows down to the next header."""

    def word(row: int, column: int) -> str:
        return "" if source.formula(row, column) else squeeze(show(source.at(row, column)))

    pairs = {
        "setting": "value",
        "input": "value",
        "parameter": "value",
        "decision": "value",
        "output": "value",
        "goal": "output",
    }
    heads = [
        (i, j)
        for i, columns in source.columns.items()
        for j in columns
        if word(i, j) in pairs and pairs[word(i, j)] == word(i, j + 1)
    ]
    for top, left in heads:
        floor = min((i for i, j in heads if j == left and i > top), default=max(source.columns) + 1)
        columns = list(takewhile(lambda j, i=top, k=left: word(i, j) and (j == k or (i, j) not in heads), count(left)))  # type: ignore[misc]
        is_filled = partial(_has_cells, source, columns)
        yield word(top, left), top, columns, [row for row in range(top + 1, floor) if is_filled(row)]


def _has_cells(source: ListSheet, columns: list[int], row: int) -> bool:
    return sum(j in source.columns.get(row, ()) for j in columns) > 1


def read_setting(source: ListSheet, row: int, left: int, study: Study, findings: Findings, decimal: str | None) -> None:
    name, raw, place = show(source.at(row, left)), source.at(row, left + 1), source.place(row, left + 1)
    if raw is None:
        return
    if (heading := heading_of(name, fields.SETTINGS)) and heading.scale:
        own = Listed(lambda _: Origin(place, name, raw, heading.has_unit))
        take(own, heading, raw, decimal, findings)
        study.settings |= own
        study.setting_cells[heading.field.heading] = own
    elif not (setting := find_setting(name)):
        known = [*(field.heading for field in fields.SETTINGS), *RUN_SETTINGS]
        if closest(name, known):
            findings.fault(source.place(row, left), f"{quote(name)} is no setting. {suggest(name, known)}")
        else:
            findings.note(f"{quote(name)} is no setting, and is left out.", source.place(row, left))
    elif source.formula(row, left + 1) and setting.name in ("Stop", "Closeness"):
        findings.note(f"The formula of {setting.name} is not carried over. Type it again.", place)
    else:
        try:
            setting.parse(raw)
            study.settings[setting.name] = (
                f"{raw:%}" if setting.name == "Precision" and type(raw) is not float and isinstance(raw, float) else raw
            )
        except RecsimError as error:
            findings.fault(place, error.message)
