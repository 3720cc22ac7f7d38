"""Reads what happens between steps: the states' rates of change, and the Event block."""

from __future__ import annotations

from collections.abc import Sequence

from recsim._errors import RecsimError
from recsim._text import is_slip, parse_boolean, quote, squeeze
from recsim.model.cells import Cells
from recsim.model.finding.across import Across
from recsim.model.finding.blocks import Blocks
from recsim.model.finding.headers import Merges, find_headers
from recsim.model.kinds import Row
from recsim.model.spec import Block, Dynamics, Event, State
from recsim.workbook.address import Address, Area

_HEADINGS = ("Rate", "Rate of change")
_MISTAKEN = ("rates", "derivative", "d/dt", "dx/dt")
_SWITCH_ON = "add a state Time and give it the Rate 1"


def read_dynamics(cells: Cells, blocks: Blocks, states: Sequence[State]) -> Dynamics | None:
    """None unless Time has the Rate 1: many workbooks keep failure rates in a column of their own called Rate."""
    columns = _RateColumns(cells, blocks.places)
    rates = {state: at for state in states if (at := columns.cell_of(state)) and cells.filled(at)}
    clock = next((state for state in states if state.name.casefold() == "time"), None)
    if clock not in rates or cells.label(rates[clock]) != "1" or cells.usage.is_read(rates[clock]):
        _warn_unused(cells, blocks, rates, clock)
        return None
    del rates[clock]
    columns.refuse_slips()
    _refuse_near_misses(cells)
    for state, at in rates.items():
        _check_rate(cells, state, at)
    events = tuple(_event(cells, row) for row in blocks.named("Event"))
    return Dynamics({state.name: at for state, at in rates.items()}, events)


class _RateColumns:
    """A State block's rates are headed Rate, and those of a Component table's state X are headed `X rate`."""

    def __init__(self, cells: Cells, blocks: Sequence[Block]) -> None:
        self.cells, self.blocks = cells, blocks
        self._found: dict[Address, Address | None] = {}  # the rates' heading, by that of the Current cells
        self._headings: dict[Area, dict[Address, str]] = {}  # by block
        self._lacking: list[tuple[Block, str]] = []  # with how the heading of the rates would start

    def cell_of(self, state: State) -> Address | None:
        at = state.current
        for block in self.blocks:
            if block.area.holds(at):
                break
        else:
            return None
        is_across = isinstance(block, Across)
        own = Address(at.sheet, at.row, block.area.left) if is_across else Address(at.sheet, block.area.top, at.column)
        if own not in self._found:
            self._found[own] = self._heading(block, own)
        found = self._found[own]
        return found and (at._replace(row=found.row) if is_across else at._replace(column=found.column))

    def _heading(self, block: Block, current: Address) -> Address | None:
        area = block.area
        if area not in self._headings:
            if isinstance(block, Across):
                places = [current._replace(row=row) for row in range(area.top + 1, area.bottom + 3)]
            else:
                places = [current._replace(column=column) for column in range(area.left + 1, area.right + 3)]
            self._headings[area] = {at: text for at in places if isinstance(text := self.cells.constant(at), str)}
        headings = self._headings[area]
        own = headings.get(current, "")
        prefix = "" if squeeze(own) == "current" else f"{own} "
        wanted = [squeeze(prefix + heading) for heading in _HEADINGS]
        for at, text in headings.items():
            if squeeze(text) in wanted and area.holds(at):
                return at
        self._lacking.append((block, prefix))
        return None

    def refuse_slips(self) -> None:
        for block, prefix in self._lacking:
            mistaken = [squeeze(prefix + word) for word in (*_HEADINGS, *_MISTAKEN)]
            meant, line = f"{prefix}rate".capitalize(), "row" if isinstance(block, Across) else "column"
            for at, text in self._headings[block.area].items():
                bare = text.partition("(")[0]
                if (squeeze(bare) in mistaken or is_slip(bare, f"{prefix}Rate")) and not any(
                    other.area.holds(at) for other in self.blocks if other is not block
                ):
                    raise RecsimError(
                        f"If this {line} holds rates of change, head it {quote(meant)} and leave no empty {line} "
                        "before it. If not, give it a quite different heading.",
                        at,
                    )


def _warn_unused(cells: Cells, blocks: Blocks, rates: dict[State, Address], clock: State | None) -> None:
    """Formulas that nothing reads were probably written for recsim."""
    mend = "give Time the Rate 1, in a cell that no formula reads" if clock else _SWITCH_ON
    idle = (at for at in rates.values() if cells.formula(at) and not cells.usage.is_read(at))
    if at := next(idle, None):
        cells.warn(f"The Rate column is ignored. For the states to follow it between events, {mend}.", at)
    elif rows := [row for row in blocks.rows["Event"] if row.get("When") or row.get("Hazard")]:
        cells.warn(f"The Event block is ignored. To use it, add a column Rate to the states and {mend}.", rows[0].at)


def _refuse_near_misses(cells: Cells) -> None:
    """In other models a table such as Event, Hazard is the user's own, so the search for blocks let it pass."""
    for sheet in cells.book.sheets.values():
        for header in find_headers(sheet, Merges(sheet)):
            if header.kind.keyword == "Event" and not header.is_block:
                below = header.at._replace(row=header.at.row + 1)
                causes = (below._replace(column=header.columns[c]) for c in ("When", "Hazard") if c in header.columns)
                if any(cells.formula(at) or isinstance(cells.constant(at), float) for at in causes):
                    raise RecsimError(*header.fault())


def _check_rate(cells: Cells, state: State, at: Address) -> None:
    what = f"The Rate of {quote(state.name)}"
    if _is_text(cells, at, what):
        cells.overrides[at] = cells.number(at, what)
    if isinstance(cells.constant(state.initial), bool | str) and state.initial not in cells.overrides:
        raise RecsimError(f"{quote(state.name)} is not a number, so it can have no Rate. Clear this cell.", at)
    if not cells.formula(at) and cells.usage.is_read(at):
        cells.warn(
            f"{what} is how fast it changes between events. If this is a failure rate or another input, move it to "
            "a column with another heading.",
            at,
        )


def _is_text(cells: Cells, at: Address | None, what: str) -> bool:
    text = cells.constant(at)
    if isinstance(text, str) and text.lstrip().startswith("="):
        raise RecsimError(f"{what} is stored as text. Set the cell's format to General and enter it again.", at)
    return isinstance(text, str)


def _event(cells: Cells, row: Row) -> Event:
    when, hazard = (at if cells.filled(at := row.get(column)) else None for column in ("When", "Hazard"))
    name = quote(row.name)
    if not when and not hazard:
        raise RecsimError(f"The event {name} has no cause. Type a condition under When, or a Hazard.", row.at)
    if when and hazard:
        raise RecsimError(
            f"The event {name} has both a When and a Hazard. Give each a row of its own, or, for a hazard that acts "
            f"only under a condition, write =IF(condition, hazard, 0) and clear {when.a1}.",
            hazard,
        )
    if _is_text(cells, when, f"The When of {name}") and parse_boolean(cells.text(when)) is None:
        raise RecsimError(f"The When of {name} is the text {quote(cells.text(when))}. Start a formula with =.", when)
    if hazard and _is_text(cells, hazard, f"The Hazard of {name}"):
        cells.overrides[hazard] = cells.number(hazard, f"The Hazard of {name}")
    if (formula := cells.formula(row["Fired"])) and parse_boolean(formula.removesuffix("()")) is None:
        cells.warn(f"recsim puts TRUE or FALSE in the Fired of {name}, so this formula is ignored.", row["Fired"])
    return Event(row.name, row["Fired"], when, hazard)
