"""Gathers all that is wrong with a list, so that one message can name every cell."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from recsim._errors import Notice, RecsimError
from recsim._text import listing, quote

_MOST_NAMED = 6  # cells in one warning


class Origin(NamedTuple):
    """Where a row's cell under some heading is, the heading as it was typed there, and what the cell holds."""

    place: str
    heading: str
    raw: Any
    has_unit: bool = False
    is_column: bool = True  # or else the list has no such column, and the place is that of the row
    scale: float = 1.0  # of the heading's unit


class Listed(dict[str, Any]):
    """A row that knows its cells. Those that could not be read are `bad`, and have no entry."""

    def __init__(self, origin: Callable[[str], Origin]) -> None:
        super().__init__()
        self.origin, self.bad = origin, set[str]()
        self.respelt: dict[str, Any] = {}  # what cells mean that a formula would not read so, such as `8,5`

    def lacks(self, heading: str) -> bool:
        return heading not in self and heading not in self.bad


class Findings:
    def __init__(self) -> None:
        self._errors: list[tuple[str, str]] = []
        self._warnings: dict[str, list[Origin]] = defaultdict(list)
        self.notes: list[Notice] = []

    def error(self, row: Any, heading: str, advice: str) -> None:
        """A cell is named once, for the first fault that is found in it."""
        if heading not in row.bad:
            row.bad.add(heading)
            origin = row.origin(heading)
            self._errors.append((origin.place, f"{_described(origin)}. {advice}"))

    def forget(self, row: Any) -> None:
        """The errors of a row that is left out."""
        own = {(origin.place, _described(origin)) for origin in map(row.origin, row.bad)}
        self._errors = [
            each for each in self._errors if not any(each[0] == at and each[1].startswith(text) for at, text in own)
        ]

    def fault(self, place: str, message: str) -> None:
        self._errors.append((place, message))

    def warn(self, row: Any, heading: str, advice: str) -> None:
        self._warnings[advice].append(row.origin(heading))

    def note(self, message: str, place: str | None = None) -> None:
        self.notes.append(Notice(message, place))

    def raise_errors(self) -> None:
        errors = sorted(dict.fromkeys(self._errors), key=lambda error: _order(error[0]))
        if len(errors) == 1:
            raise RecsimError(errors[0][1], errors[0][0])
        if errors:
            lines = "".join(f"\n  {place}: {message}" for place, message in errors)
            raise RecsimError(f"This is the first of {len(errors):,} cells to mend.{lines}", errors[0][0])

    @property
    def notices(self) -> list[Notice]:
        found = list(self.notes)
        for advice, (first, *rest) in self._warnings.items():
            others = list(dict.fromkeys(each.place for each in rest if each.place != first.place))
            if len(others) > _MOST_NAMED:
                others[_MOST_NAMED - 1 :] = [f"{len(others) - _MOST_NAMED + 1:,} more"]
            also = f" The same holds for {listing(others, 'and')}." if others else ""
            found.append(Notice(f"{_described(first)}. {advice}{also}", first.place))
        return found


def _described(origin: Origin) -> str:
    return f"{origin.heading} is {'empty' if origin.raw in (None, '') else quote(origin.raw)}"


def _order(place: str) -> tuple[str, int]:
    """By sheet, and then by row."""
    stem = place.rstrip("0123456789")
    return place.rpartition("!")[0], int(place[len(stem) :] or 0)
