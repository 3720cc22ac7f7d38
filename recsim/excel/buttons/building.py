"""New model, Insert block and the laws' names."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import platformdirs

from recsim._errors import RecsimError
from recsim._resources import shipped
from recsim.excel.bridge import native
from recsim.excel.folders import handover_folder
from recsim.excel.session import Outcome, Session
from recsim.laws.lambdas import typed_lambdas
from recsim.model import look
from recsim.model.finding.headers import Merges, find_headers
from recsim.model.kinds import KINDS
from recsim.model.settings import SETTINGS
from recsim.model.without_lambda import without_lambda
from recsim.model.words import OVER_TIME, RELATIVE_TO, SENSES, TYPES
from recsim.workbook.address import MAX_COLUMN, MAX_ROW, Address, Area, column_letters
from recsim.workbook.book import Workbook
from recsim.workbook.saving.atomic import write_atomically
from recsim.workbook.values import Scalar

_ROWS = 4  # under a new block's header
_LISTS = {
    "Over time": OVER_TIME.standard,
    "Type": TYPES.standard,
    "Goal": SENSES.standard,
    "Relative to": RELATIVE_TO.standard,
    "Setting": tuple(SETTINGS),
}
_LOOKS = {("State", "Current"): look.CURRENT, ("Event", "Fired"): look.CURRENT, ("Decision", "Value"): look.DECISION}
_LOOKS |= {("Component", "Up"): look.CURRENT, ("Component", "Due"): look.CURRENT}


class _Template(NamedTuple):
    headings: tuple[str, ...]
    # For a workbook that has no such block yet. In a formula, {2} is the row's cell under headings[2], and {all} is
    # the column of due dates.
    examples: Sequence[Sequence[Scalar]] = ()
    hint: str = ""


_EXAMPLES: dict[str, list[list[Scalar]]] = {
    "State": [["Time", 0.0, 0.0, "={2}+1"]],
    "Uncertain": [["Rate", 6.0, "=L_Gam(3,2)"]],
    "Setting": [["Mission", 100.0], ["Replications", float(SETTINGS["Replications"].default)]],
}
_PLAIN = {kind.keyword: _Template((kind.keyword, *kind.columns), _EXAMPLES.get(kind.keyword, ())) for kind in KINDS}
_UP = 1.0, 1.0, "=IF({7}=MIN({all}),1-{4},{4})"
_DUE = "=L_Exp(1/{1})", 0.0, "=IF({7}=MIN({all}),{7}+L_Exp(1/IF({4}=1,{2},{1})),{7})"
BLOCKS = _PLAIN | {  # by their labels in the ribbon
    "State with rates": _Template(
        (*_PLAIN["State"].headings, "Rate"),
        [["Time", 0.0, 0.0, "={2}", 1.0]],
        "A model is continuous when Time has the Rate 1. An Event block says what ends a step.",
    ),
    "Component": _Template(
        ("Component", "MTTF", "MTTR", "Up initial", "Up", "Up next", "Due initial", "Due", "Due next"),
        [["Pump", 1000.0, 24.0, *_UP, *_DUE]],
        "Copy the row down for each component. The Next of the state Time must be =MIN({all})",
    ),
}


def action_for(label: str) -> str:
    return "insert" + label.lower().replace(" ", "")


def new(session: Session, template: str = "starter") -> Outcome:
    return _open_new(session, (shipped("workbooks") / f"{template}.xlsx").read_bytes())


def plant(session: Session) -> Outcome:
    return new(session, "plant")


def fromlist(session: Session) -> Outcome:
    from recsim.plant.importing import read_list

    imported = read_list(session.read_book(hidden_rows=True))
    opened = _open_new(session, imported.workbook("The new study"))
    return opened._replace(message="\n\n".join(map(str, imported.notices)))


def _open_new(session: Session, content: bytes) -> Outcome:
    # Excel for Mac would ask for access to a file in Documents, so it gets an unsaved copy.
    folder = handover_folder() if native.ON_MAC else platformdirs.user_documents_path()
    folder.mkdir(parents=True, exist_ok=True)
    taken = {name.casefold() for name in session.excel.book_names()}  # Excel opens no two of one name
    paths = (folder / f"recsim model {i}.xlsx" for i in count(1))
    path = next(path for path in paths if path.name not in taken and not path.exists())
    write_atomically(path, content if session.press.has_lambda else without_lambda(content, has_addin=True))
    live = session.excel.open(path)
    if native.ON_MAC:
        path.unlink()
        return Outcome(f"recsim: the new model is {live.name}. Save it where you like.")
    return Outcome(f"recsim: the new model is {path}")


def _add_laws(session: Session) -> int:
    """A name that is there already is the user's to keep."""
    missing = [(name, formula) for name, formula, _ in typed_lambdas() if not session.book.find_name(name)]
    for name, formula in missing:
        session.live.add_name(name, formula)
    return len(missing)


def laws(session: Session) -> Outcome:
    if session.press.has_lambda:
        return Outcome(f"recsim: the laws are names of this workbook; {_add_laws(session)} were added.")
    message = "This Excel has no LAMBDA, so the add-in supplies the laws as functions. Just type one: =L_Exp(0.01)"
    if session.book.find_name("L_Exp"):
        message += "\n\nIf they show errors, delete the names that start with L_ or S_ in Formulas > Name Manager."
    return Outcome(message=message)


def insert(session: Session) -> Outcome:
    block = next(block for label, block in BLOCKS.items() if session.press.action == action_for(label))
    live, first, keyword = session.live, session.live.selection().first, block.headings[0]
    area = Area(*first, first.row + _ROWS, first.column + len(block.headings) - 1)
    _check_room(session.book, area)
    live.check_unlocked([area])
    if session.press.has_lambda:
        _add_laws(session)
    examples = () if _has_block(session.book, keyword) else block.examples
    due = column_letters(area.right - 1)
    dates = f"{due}${area.top + 1}:{due}${area.bottom}"
    live.write_rows(first, [block.headings, *([None if _is_formula(x) else x for x in row] for row in examples)])
    for row, example in enumerate(examples, area.top + 1):
        places = [Address(area.sheet, row, column) for column in range(area.left, area.right + 1)]
        for at, item in zip(places, example, strict=False):
            if _is_formula(item):
                live.write_formula(at, str(item)[1:].format(*(place.a1 for place in places), all=dates))
    live.paint(area._replace(bottom=area.top), look.HEADER, bold=True)
    for column, heading in enumerate(block.headings, area.left):
        cells = Area(area.sheet, area.top + 1, column, area.bottom, column)
        live.paint(cells, _LOOKS.get((keyword, heading), look.INPUT))
        live.widen(cells, 14)
        if heading in _LISTS:
            live.offer(cells, _LISTS[heading])
    return Outcome(block.hint and f"recsim: {block.hint.format(all=dates)}")


def _is_formula(item: Scalar) -> bool:
    return isinstance(item, str) and item.startswith("=")


def _check_room(book: Workbook, area: Area) -> None:
    """With a margin, since a block runs on into whatever touches it."""
    if area.bottom > MAX_ROW or area.right > MAX_COLUMN:
        raise RecsimError("The block would pass the edge of the sheet. Select another cell.")
    sheet = book.sheets[area.sheet]
    needed = Area(area.sheet, area.top - 1, area.left - 1, area.bottom + 1, area.right + 1)
    # A title may stand just above, but not the rows of a table.
    title = sum((needed.top, column) in sheet.cells for column in range(needed.left, needed.right + 1)) <= 1
    needed = needed._replace(top=area.top) if title else needed
    used = [cell for cell in needed.cells() if cell[1:] in sheet.cells or any(m.holds(cell) for m in sheet.merged)]
    if used:
        raise RecsimError(
            f"The block needs the cells {area.a1} and an empty margin around them, but {used[0].a1} is in use. "
            "Select a cell with more room."
        )


def _has_block(book: Workbook, keyword: str) -> bool:
    headers = (header for sheet in book.sheets.values() for header in find_headers(sheet, Merges(sheet)))
    return any(header.kind.keyword == keyword and header.is_block for header in headers)
