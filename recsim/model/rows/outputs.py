"""Tell which outputs are measured for each component, and which are formulas on results or on statistics."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from recsim._errors import RecsimError
from recsim._text import quote
from recsim.formula.evaluation.registry import all_functions
from recsim.formula.functions.chance.over_missions import STATISTICS
from recsim.model.cells import Cells
from recsim.model.components import ComponentTable
from recsim.model.precedents import Precedents
from recsim.model.spec import ModelSpec, Output
from recsim.workbook.address import Address, Area
from recsim.workbook.book import Cell, with_cells

# Kinds of output, and the kinds whose Value they can hardly mean to read step by step.
_MISREAD = {("first",): ("sum", "integral"), ("sum",): ("integral",), ("integral", "average"): ("sum",)}
# The whole of which the components' figures are parts. Excel's SUM would leave out TRUE and FALSE.
_WHOLES = {"min": "MIN(1*{})", "max": "MAX(1*{})", "first": "SUMPRODUCT(ABS(1*{}))"}
_SUM = re.compile(r"\s*SUM\((.+)\)\s*", re.IGNORECASE)


def with_columns(cells: Cells, spec: ModelSpec) -> ModelSpec:
    """In the book, which is never saved, each such Value becomes the formula of its whole."""
    outputs, changed = list(spec.outputs), dict[Address, Cell | None]()
    for i, output in enumerate(outputs):
        for table, area, heading in _column(cells, spec, output):
            components = {name: Address(area.sheet, row, area.left) for name, row in table.rows.items()}
            _check(cells, output, components, bool(output.by and heading is None))
            outputs[i] = replace(output, by=None, components=components, rolled_up_to=heading or "")
            own, whole = cells.book.cell(output.cell) or Cell(), Area(*output.cell, *output.cell[1:])
            spill = own.array or whole
            changed |= {output.cell._replace(row=row): None for row in range(spill.top, spill.bottom + 1)}
            formula = _WHOLES.get(output.over_time, "SUMPRODUCT(1*{})").format(area)
            changed[output.cell] = Cell(own.value, formula, array=whole, percent=own.percent)
    return replace(spec, outputs=tuple(outputs), book=with_cells(spec.book, changed)) if changed else spec


def _column(cells: Cells, spec: ModelSpec, output: Output) -> Iterator[tuple[ComponentTable, Area, str | None]]:
    """A bare column spills in Excel. So its SUM does as well, if By refers to a heading of the table."""
    if not spec.components or not (formula := cells.formula(output.cell)):
        return
    area, by = cells.evaluator.cell_reference(output.cell), output.by and cells.evaluator.cell_reference(output.by)
    is_summed = not area and output.over_time not in _WHOLES and (inner := _SUM.fullmatch(formula))
    if is_summed and by and inner:
        area = cells.evaluator.cell_reference(output.cell, inner[1])
    for table in spec.components:
        (sheet, top, left, _, right), rows = table.area, table.rows.values()
        is_heading = by and by.is_cell and by.first[:2] == (sheet, top) and left <= by.left <= right
        is_inside = area and area.sheet == sheet and left <= area.left == area.right <= right
        is_meant = is_heading or (len(rows) > 1 and not is_summed)
        if area and is_inside and is_meant and rows and area.top <= min(rows) and max(rows) <= area.bottom:
            own = area._replace(top=min(rows), bottom=max(rows))  # of J:J, or of a range with room for more rows
            yield table, own, cells.label(by.first) if by and is_heading else None


def _check(cells: Cells, output: Output, components: dict[str, Address], has_by: bool) -> None:
    if has_by:
        raise RecsimError(f"{quote(output.name)} is a column, and so is already split. Clear its By.", output.by)
    first = next(iter(components.values()))
    if isinstance(text := (cell := cells.book.cell(first)) and cell.value, str) and text:
        raise RecsimError(
            f"{quote(output.name)} is a column of texts. Measure a column that tests them, such as "
            f'={first.a1}="{text}".',
            output.cell,
        )


def with_results(cells: Cells, spec: ModelSpec, unstated: Collection[Address]) -> ModelSpec:
    """`unstated` are the Value cells of the outputs whose Over time is empty."""
    opaque = {*(state.current for state in spec.states), *(decision.cell for decision in spec.decisions)}
    if _mentions_statistics(cells):
        spec = _with_statistics(spec, Precedents(cells, opaque, functions=STATISTICS))
    _warn_of_running_totals(cells, spec, opaque)
    finished = {o.cell: o for o in spec.outputs if o.gathered or o.over_time == "result"}
    finals = [output for output in spec.outputs if output.over_time == "final"]
    if not finished or not finals:
        return spec
    stated = {output.cell for output in finals if output.cell not in unstated}
    precedents, outputs = Precedents(cells, opaque | stated, finished), []
    for output in spec.outputs:
        if output.over_time == "final" and (read := precedents.find(output.cell)):
            if output.cell in unstated:
                output = replace(output, over_time="result")
            elif spec.states:
                cells.warn(
                    f"{quote(output.name)} is a final, so it reads the formula of {quote(finished[read].name)} in the "
                    f"last state, not its {finished[read].over_time} for the mission. To use that, write result under "
                    "Over time.",
                    output.cell,
                )
        outputs.append(output)
    return replace(spec, outputs=tuple(outputs))


def _warn_of_running_totals(cells: Cells, spec: ModelSpec, opaque: set[Address]) -> None:
    """While a mission runs, a Value cell holds one step's amount, or a rate, and not the total so far."""
    readers = [(output.cell, output.over_time, quote(output.name)) for output in spec.outputs]
    readers += [(spec.stop, "first", "Stop")] if isinstance(spec.stop, Address) else []
    for kinds, misread in _MISREAD.items():
        totals = {output.cell: output for output in spec.outputs if output.over_time in misread}
        suspects = [(at, name) for at, kind, name in readers if kind in kinds]
        if spec.states and totals and suspects:
            precedents = Precedents(cells, opaque.union(state.next for state in spec.states), totals)
            for at, name in suspects:
                if read := precedents.find(at):
                    cells.warn(
                        f"{name} is computed during the mission, so it reads the formula of {quote(totals[read].name)} "
                        f"in each step, not its {totals[read].over_time} so far. Keep a running total in a state, or "
                        "combine finished totals in a result. If the formula is meant, repeat it here.",
                        at,
                    )


def _mentions_statistics(cells: Cells) -> bool:
    all_functions()  # other modules add theirs
    book = cells.book
    formulas = {cell.formula for sheet in book.sheets.values() for cell in sheet.cells.values()}
    text = "\n".join(filter(None, (*formulas, *(name.formula for name in book.names.values())))).upper()
    return any(f"{name}(" in text for name in STATISTICS)


def _with_statistics(spec: ModelSpec, precedents: Precedents) -> ModelSpec:
    for at, role, name in _during_the_mission(spec):
        if found := precedents.find(at):
            role += f" {quote(name)}" if name else ""
            raise RecsimError(
                f"A statistic over the missions is known only after the run, but this one reaches {role} ({at}). "
                "Use it only in an output with nothing under Over time.",
                found,
            )
    outputs = [replace(o, over_time="statistic") if precedents.find(o.cell) else o for o in spec.outputs]
    for goal in spec.goals:
        if goal.statistic.kind != "mean" and any(o.name == goal.output and _is_statistic(o) for o in outputs):
            raise RecsimError(
                f"{quote(goal.output)} is one number for the whole run, so it has no {goal.statistic.text}. "
                "Leave the Statistic empty.",
                goal.cell,
            )
    return replace(spec, outputs=tuple(outputs))


def _is_statistic(output: Output) -> bool:
    return output.over_time == "statistic"


def _during_the_mission(spec: ModelSpec) -> Iterator[tuple[Address, str, str]]:
    for state in spec.states:
        yield state.initial, "the Initial of", state.name
        yield state.next, "the Next of", state.name
    for output in spec.outputs:
        if output.gathered:
            yield output.cell, f"the {output.over_time}", output.name
        if output.by:
            yield output.by, "the By of", output.name
    for name, ending in (("Mission", spec.mission), ("Steps", spec.steps), ("Stop", spec.stop)):
        if isinstance(ending, Address):
            yield ending, f"the setting {name}", ""
