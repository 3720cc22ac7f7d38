"""What a report says, as plain data. The terminal, the page and the results sheet all show this."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

from recsim.report.figures import Figure, Interval

Entry: TypeAlias = str | Figure | Interval
Tone: TypeAlias = Literal["main", "second", "third", "good", "bad", "faint"]

INPUTS = "Inputs and rules"  # the last section

COLOURS: dict[Tone, str] = {
    "main": "1F5FA8",
    "second": "D9822B",
    "third": "7A52A1",
    "good": "2E8555",
    "bad": "C0392B",
    "faint": "98A2AE",
}

# Control codes, the marks that turn the direction of writing, and what XML cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    return _UNPRINTABLE.sub(lambda found: " " if found[0].isspace() else "\ufffd", str(text))


class LateRows(Sequence[Sequence[Entry]]):
    """Rows that are made when first read. A detail may have thousands, and the terminal reads none of them."""

    def __init__(self, make: Callable[[], Iterable[Sequence[Entry]]]) -> None:
        self._make = make

    @cached_property
    def _rows(self) -> list[Sequence[Entry]]:
        return list(self._make())

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        return self._rows[index]

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self._rows,)


@dataclass(frozen=True)
class Table:
    """A `detail` is left out of the terminal, which shows at `most` so many rows of any other.

    On the page and the sheet it stands in its `section`, and without one it is for the terminal alone.
    """

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    note: str = ""
    detail: bool = False
    most: int = 0
    section: str | None = ""
    bars: str = ""  # the heading of a column of shares that are also drawn
    depths: Sequence[int] = ()  # of the rows, if they form a tree

    def is_numeric(self, column: int) -> bool:
        return any(not isinstance(row[column], str) for row in self.rows)

    def with_intervals_split(self) -> Table:
        """Each end in a column of its own, where a spreadsheet can use it."""
        is_split = [any(isinstance(entry, Interval) for entry in column) for column in zip(*self.rows, strict=True)]

        def split(row: Sequence[Any], otherwise: tuple[str, str]) -> list[Any]:
            pairs = zip(row, is_split, strict=True)
            parts = (each if isinstance(each, Interval) else otherwise if two else [each] for each, two in pairs)
            return [each for part in parts for each in part]

        headers = split(self.headers, ("95% low", "95% high"))
        return replace(self, headers=headers, rows=[split(row, ("", "")) for row in self.rows])

    def without_empty_columns(self) -> Table:
        kept = [i for i in range(len(self.headers)) if any(row[i] != "" for row in self.rows)]
        rows = [[row[i] for i in kept] for row in self.rows]
        return replace(self, headers=[self.headers[i] for i in kept], rows=rows)


@dataclass(frozen=True)
class Series:
    """`low` and `high` are a band around a line, or whiskers on points and bars. A `band` has them and no `y`.

    `steps` hold each y until the next x. `bars` are centred on x, and evenly spaced. `spans` reach from `low` to
    `high` in the category at x.
    """

    name: str
    kind: Literal["line", "steps", "points", "bars", "band", "spans"]
    x: Sequence[float]
    y: Sequence[float] = ()
    low: Sequence[float] = ()
    high: Sequence[float] = ()
    tone: Tone = "main"


@dataclass(frozen=True)
class Mark:
    """A line across a chart, at a value of one axis."""

    label: str
    axis: Literal["x", "y"]
    value: float
    tone: Tone = "bad"


@dataclass(frozen=True)
class Axis:
    label: str = ""
    log: bool = False
    percent: bool = False


@dataclass(frozen=True)
class Heat:
    """A value for each row, from the bottom, and each column. `texts` are written in the cells if there is room."""

    across: str
    up: str
    columns: Sequence[str]
    rows: Sequence[str]
    values: Sequence[Sequence[float]]
    texts: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Chart:
    """With `categories` it has only spans, or bars that lie on their side and start at `base`. The first is on top."""

    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    marks: Sequence[Mark] = ()
    note: str = ""
    categories: Sequence[str] = ()
    base: float = 0.0
    heat: Heat | None = None  # a page draws this in place of the series
    section: str = ""


class KeyFigure(NamedTuple):
    name: str
    value: Figure
    remarks: Sequence[str]
    is_bad: bool = False


class Section(NamedTuple):
    title: str
    is_open: bool
    charts: list[Chart]
    tables: list[Table]


@dataclass
class Document:
    """`answer` is in sentences, the chief one first. `run` is the footer; `summary` is its line in the terminal.

    The answer, the `figures` and the `lead` tables are the first screen. The `opened` sections follow in their order,
    and then the others, folded.
    """

    title: str
    answer: list[str]
    tables: list[Table] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    run: list[tuple[str, str]] = field(default_factory=list)
    summary: str = ""
    basis: str = ""  # what the intervals assume of the inputs
    subject: str = ""  # the file's name
    figures: list[KeyFigure] = field(default_factory=list)
    lead: list[Table] = field(default_factory=list)
    opened: Sequence[str] = ("",)

    @property
    def heading(self) -> str:
        return f"{self.title} of {self.subject}" if self.subject else self.title

    def shown_tables(self, details: bool = True) -> list[Table]:
        return [table.without_empty_columns() for table in self.tables if (details or not table.detail) and table.rows]

    def shown_lead(self) -> list[Table]:
        return [table for table in self.lead if table.rows]

    def shown_sections(self) -> list[Section]:
        tables = [replace(t, section="More tables") if t.detail and t.section == "" else t for t in self.shown_tables()]
        items: list[Any] = [*self.charts, *tables]
        titles = dict.fromkeys([*self.opened, *(each.section for each in items if each.section is not None)])
        sections = [Section(title, title in self.opened, [], []) for title in titles]
        for section in sections:
            section.charts.extend(chart for chart in self.charts if chart.section == section.title)
            section.tables.extend(table for table in tables if table.section == section.title)
        return [section for section in sections if section.charts or section.tables]
