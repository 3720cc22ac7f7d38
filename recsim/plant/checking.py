"""Checks a study that has been typed into, or changed by `--set`, before anything is compiled."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from recsim._text import show
from recsim.fitting.records.dates import Date
from recsim.formula.evaluation.evaluator import Evaluator
from recsim.model.spec import ModelSpec
from recsim.plant import fields
from recsim.plant.formulas.common import Room
from recsim.plant.lists.checks import check
from recsim.plant.lists.findings import Findings, Listed, Origin
from recsim.plant.lists.reading import read_setting, typed_tables
from recsim.plant.lists.slips import warn_of_slips
from recsim.plant.lists.sources import sheet_sources
from recsim.plant.lists.values import Clock
from recsim.plant.study import Study, heights
from recsim.workbook.address import Address
from recsim.workbook.book import Workbook

_REBUILD = "Make the study anew, with: recsim new --template plant --from THIS.xlsx NEW.xlsx"


def checked(spec: ModelSpec, read_again: Callable[[Mapping[str, object]], ModelSpec]) -> ModelSpec:
    """The model, with the slips among its notices. `read_again` takes what cells such as `8,5` stand for."""
    findings, book = Findings(), spec.book
    study = typed_tables(book, spec.overrides, findings)
    study.decisions = list(_decisions(spec))
    _read_settings(spec, study, findings)
    _check_room(book, study, findings)
    check(study, findings)
    for row, heading, value in _respelt(study):
        if isinstance(row.origin(heading).raw, Clock | Date):
            advice = f"Type {show(value)}, and give the cell the format General."
            findings.error(row, heading, f"Excel counts a time in days, and the formulas need hours. {advice}")
    findings.raise_errors()
    warn_of_slips(study, findings)
    if changes := dict(_misspelt(study, findings)):
        spec = read_again(changes)
    return replace(spec, notices=(*spec.notices, *findings.notices))


def _decisions(spec: ModelSpec) -> Iterator[Listed]:
    for decision, gene in zip(spec.decisions, spec.genes, strict=True):
        row = Listed(lambda heading, own=decision: Origin(str(own.cell), heading, own.name))  # type: ignore[misc]
        row.update(Decision=decision.name, Type=decision.kind)
        table = spec.book.tables.get("decisions")
        row["Is a cell"] = not (table and table.area.holds(decision.cell))  # as when its Value is =Equipment!F7
        if decision.kind != "choice":
            row.update(Value=float(gene))
            row.update({"Min": decision.low} if decision.low is not None and abs(decision.low) < 1e99 else {})
        yield row


def _read_settings(spec: ModelSpec, study: Study, findings: Findings) -> None:
    sources, evaluator = {each.name: each for each in sheet_sources(spec.book, spec.overrides)}, Evaluator(spec.book)
    decided = {decision.cell for decision in spec.decisions}
    for name in (*(field.heading.replace(" ", "_") for field in fields.SETTINGS[1:]), "Storage_typed"):
        area = spec.book.find_name(name) and evaluator.reference(name, Address(next(iter(sources)), 1, 1))
        if area and area.left > 1 and area.first not in decided:
            read_setting(sources[area.sheet], area.top, area.left - 1, study, findings, None)


def _check_room(book: Workbook, study: Study, findings: Findings) -> None:
    """The formulas have columns for only so many groups and levels."""

    def columns(table: str, start: str) -> int:
        return sum(name.startswith(start) for name in book.tables[table].columns) if table in book.tables else 0

    room = Room(columns("equipment", "Group row "), columns("groups", "In row "), columns("groups", "Levels"))
    for sheet, heading, most in (("Equipment", "Group", room.groups), ("Groups", "In", room.parents)):
        for row in (row for row in study.sheets[sheet] if row.get(heading, "").count(";") >= most):
            findings.error(row, heading, f"This study's formulas have room for {most} groups here. {_REBUILD}")
    levels = heights(study.sheets["Groups"])
    for row in study.sheets["Groups"]:
        if levels.get(row.get("Group", "").casefold()) == room.levels + 1:
            findings.error(row, "Group", f"This study's formulas have room for {room.levels} levels. {_REBUILD}")
    for row in study.sheets["Equipment"]:
        if row.pop("Quantity", 1) != 1:
            findings.error(row, "Quantity", f"A study needs a row for each, and this writes them out. {_REBUILD}")


def _respelt(study: Study) -> Iterator[tuple[Listed, str, Any]]:
    """The cells that the formulas would not read as they are meant, by their rows and headings, and what they mean."""
    rows: list[Any] = [*(row for rows in study.sheets.values() for row in rows), *study.setting_cells.values()]
    return ((row, heading, value) for row in rows for heading, value in row.respelt.items())


def _misspelt(study: Study, findings: Findings) -> Iterator[tuple[str, Any]]:
    for row, heading, value in _respelt(study):
        origin = row.origin(heading)
        if show(origin.raw) and not isinstance(value, str):
            findings.warn(row, heading, "It is a text. recsim reads what it means, but Excel's own figures may not.")
        yield origin.place, value
