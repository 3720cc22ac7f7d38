"""From a workbook to its model."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from recsim._errors import RecsimError
from recsim._text import fold, parse_number, quote, show, suggest
from recsim.model.cells import Cells
from recsim.model.edits import Edits, sort_changes
from recsim.model.finding.blocks import Blocks, find_blocks
from recsim.model.kinds import Row
from recsim.model.long_tables.rewriting import row_by_row
from recsim.model.rows.decisions import genes_for, read_decisions
from recsim.model.rows.dynamics import read_dynamics
from recsim.model.rows.goals import read_goals
from recsim.model.rows.outputs import with_columns, with_results
from recsim.model.rows.phantoms import read_phantoms
from recsim.model.rows.uncertain import as_drawn, by_cell, with_uncertain
from recsim.model.settings import ADDED, ENDINGS, SETTINGS, find_setting, meant_setting
from recsim.model.solver import SolverModel, solver_sheets
from recsim.model.spec import Decision, ModelSpec, Output, Precision, State
from recsim.model.statistic import parse_statistic
from recsim.model.watching.outputs import further_outputs
from recsim.model.watching.simulations import with_simulations
from recsim.model.words import OVER_TIME
from recsim.workbook.address import Address
from recsim.workbook.book import Workbook

__all__ = ["genes_for", "parse_statistic", "read_model"]

_CLOCK_NAMES = re.compile(r"t|clock|date|temps|zeit|tiempo|tempo|times|tiem|tme|time ?[(\[].*")


def read_model(
    book: Workbook,
    changes: Mapping[str, object] | None = None,
    watch: Sequence[str] = (),
    solver: str | None = None,
) -> ModelSpec:
    """The model that a workbook's blocks declare, with the decisions and goals of the sheet `solver`, if one is named.

    `changes` are by decision, setting, defined name or `Sheet!A1`; values are Python's or command-line text.
    """
    cells = Cells(book)
    blocks = find_blocks(cells)
    edits = sort_changes(cells, blocks, by_cell(cells, blocks, changes)) if changes else Edits(book)
    if edits.cells or edits.book is not book:
        cells = Cells(edits.book, edits.cells)
        blocks = find_blocks(cells)
    cells.notices += edits.notices
    try:
        marked = further_outputs(as_drawn(cells, blocks), blocks, watch, pick=not solver)
        if not marked and not solver:
            _require_outputs(blocks)
    except RecsimError:
        if solver or watch or blocks.rows["Decision"] or not solver_sheets(book):
            raise
        return _any_solver_model(book, changes)
    output_rows = [*blocks.named("Output"), *marked]
    if saved := solver and SolverModel(cells, blocks, solver, output_rows):
        output_rows, notices, cells = output_rows + saved.outputs, cells.notices, Cells(saved.book, cells.overrides)
        cells.notices = notices

    states = tuple(_state(cells, row) for row in blocks.named("State"))
    outputs = tuple(_output(cells, row) for row in output_rows)
    decisions = saved.decisions if saved else read_decisions(cells, blocks.named("Decision"), edits.decisions)
    _check_distinct_cells(states, decisions)
    goals = tuple(saved.goals) if saved else read_goals(cells, blocks.rows["Goal"], output_rows)
    if marked and not states and not goals:
        outputs = (*outputs[: -len(marked)], *(replace(output, optional=True) for output in outputs[-len(marked) :]))
    phantoms = read_phantoms(cells, blocks.rows["Phantom"], states, outputs, decisions)
    dynamics = read_dynamics(cells, blocks, states)
    settings = _settings(cells, blocks, edits, states)
    mission, steps, stop = (settings.pop(name) for name in ENDINGS)
    _check_ending(cells, blocks, states, mission, steps, stop)
    _check_fixed_limits(cells, blocks, decisions)

    genes = {decision.cell for decision in decisions}
    overrides = {at: value for at, value in cells.overrides.items() if at not in genes}
    spec = ModelSpec(
        *(cells.book, states, outputs, decisions, goals, mission, steps, stop, settings),
        *(overrides, blocks.places, (), phantoms, blocks.components),
        dynamics=dynamics,
        solver=solver,
    )
    spec = with_results(cells, spec, {row["Value"] for row in output_rows if not cells.text(row.get("Over time"))})
    spec = with_columns(cells, spec)
    spec = with_simulations(cells, spec)
    spec = with_uncertain(cells, blocks, spec, edits.cells)
    _check_warm_up(cells, blocks, spec)
    spec = row_by_row(cells, spec)
    return replace(spec, notices=tuple(dict.fromkeys(cells.notices)))


def _any_solver_model(book: Workbook, changes: Mapping[str, object] | None) -> ModelSpec:
    """For a workbook that has no other model: the first that can be read."""
    errors = []
    for sheet in solver_sheets(book):
        try:
            return read_model(book, changes, solver=sheet)
        except RecsimError as error:
            errors.append(error)
    raise errors[0]


def _require_outputs(blocks: Blocks) -> None:
    if blocks.rows["Output"]:
        return
    for place in blocks.places:
        if place.kind == "Output":
            raise RecsimError(
                "This Output block has no rows. Right under its header, type a name and a formula.", place.area.first
            )
    found = "no Output block, so there is nothing to measure" if blocks.places else "no model"
    raise RecsimError(
        f"The workbook has {found}. Type Output and Value in two cells side by side, and under them a name and a "
        "formula. `recsim new` writes a starter workbook."
    )


def _state(cells: Cells, row: Row) -> State:
    state = State(row.name, row["Initial"], row["Current"], row["Next"])
    formula = cells.formula(state.next)
    if not formula and not cells.filled(state.next):
        raise RecsimError(
            f"The state {quote(row.name)} has no Next. Type its formula, or ={state.current.a1} to keep its value.",
            state.next,
        )
    if not cells.filled(state.initial):
        cells.warn(f"The state {quote(row.name)} has no Initial, so it starts blank, which counts as 0.", state.initial)
    for at in (state.initial,) if formula else (state.initial, state.next):
        _mend_text(cells, at, formula or "")
    return state


def _output(cells: Cells, row: Row) -> Output:
    at = row["Value"]
    if not cells.filled(at):
        raise RecsimError(f"The output {quote(row.name)} has no Value. Type the formula to measure.", at)
    if not _mend_text(cells, at) and isinstance(text := cells.constant(at), str):
        raise RecsimError(f"The output {quote(row.name)} is the text {quote(text)}. Start a formula with =.", at)
    over_time: Any = OVER_TIME.read(cells.text(row.get("Over time")) or "final", row.get("Over time"))
    by = row.get("By") if cells.formula(row.get("By")) else None  # a constant splits nothing: it is the user's note
    return Output(row.name, at, over_time, cells.label(row.get("Unit")), by)


def _mend_text(cells: Cells, at: Address, next_formula: str = "") -> bool:
    """Overrides a number or a boolean that was typed as text, unless the state's formula shows that text is meant."""
    text = cells.constant(at)
    if not isinstance(text, str):
        return False
    if re.match(r"=\S", show(text)):
        raise RecsimError(
            f"The formula {quote(text)} is stored as text. Set the cell's format to General and enter it again.", at
        )
    if re.match(r"0\d", show(text)) or re.search(r'&|"(?:[\d.,]+|true|false)"', next_formula, re.I):
        return False
    value = {"true": True, "false": False}.get(fold(text), parse_number(text, at))
    if value is not None:
        cells.overrides[at] = value
        cells.warn(f"The text {quote(text)} is read as {show(value)}. Enter it again, so that Excel does too.", at)
    return value is not None


def _check_distinct_cells(states: Sequence[State], decisions: Sequence[Decision]) -> None:
    def claim(owner: State | Decision) -> str:
        return f"the {'Current of' if isinstance(owner, State) else 'decision'} {quote(owner.name)}"

    owners: dict[Address, State | Decision] = {}
    claims: list[tuple[Address, State | Decision]] = [(state.current, state) for state in states]
    for at, owner in claims + [(decision.cell, decision) for decision in decisions]:
        if (first := owners.setdefault(at, owner)) is not owner and claim(first) != claim(owner):
            raise RecsimError(f"This cell is both {claim(first)} and {claim(owner)}. Give each a cell of its own.", at)


def _settings(cells: Cells, blocks: Blocks, edits: Edits, states: Sequence[State]) -> dict[str, Any]:
    values = {name: setting.default for name, setting in SETTINGS.items()}
    places = _setting_cells(cells, blocks.rows["Setting"])
    for name, at in places.items():
        if name in edits.settings:
            continue
        if name in ENDINGS:
            values[name] = _ending(cells, name, at)
        elif name == "Closeness" and cells.formula(at):
            values[name] = at
        elif name in ADDED and (value := cells.value(at)) is not None and not SETTINGS[name].type.parse(value, at):
            cells.warn(f"{name} must be {SETTINGS[name].type.text}, so {quote(value)} is ignored.", at)
        elif (value := cells.value(at)) is not None:
            values[name] = SETTINGS[name].parse(value, at)
            if name == "Precision" and cells.is_percent(at):
                values[name] = Precision(values[name].half_width, relative=True)
    values |= {name: float(value) if name == "Steps" else value for name, value in edits.settings.items()}
    if sort_by := values["Sort by"]:
        names = {fold(state.name): state.name for state in states}
        if fold(sort_by) not in names:
            hint = suggest(sort_by, names.values()) or "The model has no states."
            raise RecsimError(f"Sort by names {quote(sort_by)}, which is not a state. {hint}", places.get("Sort by"))
        values["Sort by"] = names[fold(sort_by)]
    return values


def _setting_cells(cells: Cells, rows: Sequence[Row]) -> dict[str, Address]:
    places: dict[str, Address] = {}
    for row in rows:
        if setting := find_setting(row.name):
            if setting.name in places:
                raise RecsimError(
                    f"{setting.name} is already set in {places[setting.name]}. Delete one of them.", row.at
                )
            places[setting.name] = row["Value"]
        elif (meant := meant_setting(row.name)) and cells.filled(row["Value"]):
            raise RecsimError(
                f"{quote(row.name)} is not a setting. Did you mean {quote(meant)}? If it is an input of the model, "
                "move it out of the Setting block.",
                row.at,
            )
        else:
            cells.warn(f"{quote(row.name)} is not a setting, and is ignored. {suggest(row.name, SETTINGS)}", row.at)
    return places


def _ending(cells: Cells, name: str, at: Address) -> Address | None:
    """The cell of Mission, Steps or Stop. A constant is checked here; a formula can only be checked as it runs."""
    if not cells.filled(at):
        return None
    source = at if name == "Stop" else cells.chain(at)[-1]
    if not cells.formula(source) and (source == at or isinstance(cells.constant(source), str)):
        value = cells.value(source)
        parsed = SETTINGS[name].parse(value, source)
        if isinstance(value, str):
            cells.overrides[source] = parsed if name == "Stop" else float(parsed)
    return at


def _check_ending(cells: Cells, blocks: Blocks, states: Sequence[State], *endings: object) -> None:
    rows = blocks.rows["State"]
    if states and all(ending is None for ending in endings):
        cells.warn("Nothing ends a mission. Add a Setting block with Mission, Steps or Stop.", rows[0].at)
    if endings[0] is not None and not any(fold(state.name) == "time" for state in states):
        for row in rows:
            if _CLOCK_NAMES.fullmatch(fold(row.name)):
                cells.warn(
                    f"No state is named Time, so each step lasts 1. If {quote(row.name)} is the clock, name it Time.",
                    row.at,
                )


def _check_warm_up(cells: Cells, blocks: Blocks, spec: ModelSpec) -> None:
    if not spec.settings["Warm-up"]:
        return
    at = next((row["Value"] for row in blocks.rows["Setting"] if find_setting(row.name) is SETTINGS["Warm-up"]), None)
    if not spec.states or not any(output.gathered for output in spec.outputs):
        cells.warn(
            "Warm-up changes nothing here: it holds for outputs over time, such as a sum or an average, and not for "
            "what a state counts.",
            at,
        )


def _check_fixed_limits(cells: Cells, blocks: Blocks, decisions: Sequence[Decision]) -> None:
    """Limits and bounds are read once, so one that follows a decision would go stale as the optimiser moves."""
    rows = (*blocks.rows["Goal"], *blocks.rows["Decision"])
    limits = [at for row in rows for column in ("Limit", "Min", "Max") if (at := row.get(column)) and cells.formula(at)]
    if not limits or not decisions:
        return
    moved = {d.cell: d.value(_another_gene(d, i)) for i, d in enumerate(decisions)}
    before = Cells(cells.book, cells.overrides | {d.cell: d.value(d.gene) for d in decisions})
    after = Cells(cells.book, cells.overrides | moved)
    for at in limits:
        if before.label(at) != after.label(at):
            cells.warn(
                "This limit depends on a decision, but it is read once and does not follow the optimiser. "
                "Put the difference in an output, and a goal on that.",
                at,
            )


def _another_gene(decision: Decision, index: int) -> float:
    if decision.kind in ("binary", "choice"):
        return (decision.gene + 1) % (len(decision.choices) or 2)
    return decision.gene + math.ceil(abs(decision.gene) / 7) + index + 1
