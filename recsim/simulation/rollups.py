"""Where the labels of a split are components, their parts join up: modes to components, and those to a column."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from recsim._errors import RecsimError
from recsim._garbage import seldom_collecting
from recsim._text import fold, quote, suggest
from recsim.compiler.tracing.parts import NO_LABEL
from recsim.model.cells import Cells
from recsim.model.components import ComponentTable
from recsim.model.spec import ModelSpec, Output
from recsim.workbook.address import Address

Path = tuple[str, ...]

_SYSTEMS = ("System", "Group")  # the columns that reports open down from, if none is asked for


@dataclass
class Rollup:
    """`members` has the labels under each path, such as (system,), (system, component) and (system, component, mode).

    `title` is the table's first heading, and `column` the heading of the top level, which `is_asked` for or not.
    """

    title: str
    column: str
    is_asked: bool
    components: list[Path]
    members: dict[Path, list[str]]
    keys: list[Path] | None  # those that a result is `by`, if not its labels

    @cached_property
    def _by_tail(self) -> dict[Path, Path]:
        return {path[1:]: path for path in self.members if path[1:]}

    def matching(self, path: Path) -> Path:
        """What another plan's path is called here."""
        same = (path, self._by_tail.get(path[1:]), path[1:], self._by_tail.get(path))
        return next((each for each in same if each in self.members), path)

    def beside(self, other: Rollup) -> Rollup:
        """With the groups that only the other plan has."""
        more = {
            path: own for path, own in other.members.items() if not path[1:] and self.matching(path) not in self.members
        }
        keys = [*self.keys, *more] if self.keys is not None and self.is_asked else self.keys
        return replace(self, members=self.members | more, keys=keys)


class _Columns:
    """The texts in tables of components. Several outputs are split by one table, and each column is read once."""

    def __init__(self, spec: ModelSpec, known: Mapping[Address, Any] | None = None) -> None:
        self._spec, self._known = spec, known or {}
        self._tops: dict[tuple[Address, str], dict[str, str]] = {}

    @cached_property
    def _cells(self) -> Cells:
        cells = Cells(self._spec.book, self._spec.overrides)
        cells.evaluator.known.update(self._known)
        return cells

    def title(self, table: ComponentTable) -> str:
        return self._cells.label(table.at)

    def tops(self, table: ComponentTable, heading: str) -> dict[str, str]:
        """By row and by component. What belongs to a component may be typed in one of its rows only."""
        if (table.at, heading) not in self._tops:
            column, own, shared = table.columns.get(heading), {}, dict[str, str]()
            for name, row in table.rows.items():
                own[name] = self._cells.label(Address(table.at.sheet, row, column)) if column else ""
                owner = table.owners.get(name, name)
                shared[owner] = shared.get(owner) or own[name]
            own = {name: text or shared[table.owners.get(name, name)] for name, text in own.items()}
            self._tops[table.at, heading] = shared | own
        return self._tops[table.at, heading]


@seldom_collecting()
def rollups(
    spec: ModelSpec, labels: Mapping[int, Sequence[str]], asked: str, known: Mapping[Address, Any] | None = None
) -> dict[int, Rollup]:
    """By output. A split belongs to the table that has most of its labels. `known` cells are not computed again."""
    columns, found = _Columns(spec, known), {}
    for i, output in enumerate(spec.outputs):
        own = list(output.components or labels.get(i, ()))
        table = max(spec.components, key=lambda each: _claim(each, output, own), default=None)
        # Among many labels, a few may be names in a lesser table by chance.
        least = 1 if output.components or table is next(iter(spec.components), None) else (len(own) - 1) // 2
        if table and _claim(table, output, own) >= max(least, 1):
            found[i] = _rollup(columns, table, own, asked, output.rolled_up_to)
    if asked and not any(fold(each.column) == fold(asked) for each in found.values()):
        tables = [
            table for table in spec.components if any(each.title == columns.title(table) for each in found.values())
        ]
        if not tables:
            raise RecsimError(f"No output is split by component, so there is nothing to roll up by {quote(asked)}.")
        hint = suggest(asked, [heading for table in tables for heading in table.columns])
        raise RecsimError(f"The table of components has no column {quote(asked)} to roll up by. {hint}", tables[0].at)
    return found


def groupings(spec: ModelSpec, labels: Sequence[str]) -> dict[str, dict[str, list[str]]]:
    """For each column of typed texts in the labels' table, the labels under each of its texts."""
    columns, found = _Columns(spec), {}
    table = max(spec.components, key=lambda each: sum(label in each.rows for label in labels))
    rows, typed = set(table.rows.values()), defaultdict[int, set[str]](set)
    for (row, column), cell in spec.book.sheets[table.at.sheet].cells.items():
        if not cell.formula and isinstance(cell.value, str) and row in rows:
            typed[column].add(cell.value.strip())
    for heading, column in table.columns.items():
        if heading not in table.triples and len(typed[column] - {""}) > 1:
            members = _rollup(columns, table, labels, heading).members
            found[heading] = {path[0]: own for path, own in members.items() if len(path) == 1}
    return found


def _claim(table: ComponentTable, output: Output, labels: Iterable[str]) -> int:
    if output.components:
        return table.area.holds(next(iter(output.components.values())))
    names = {*table.rows, *table.owners.values()} - {NO_LABEL}
    return sum(label in names for label in labels)


def _rollup(columns: _Columns, table: ComponentTable, labels: Sequence[str], wanted: str, stated: str = "") -> Rollup:
    """The run's `wanted` column comes before the one that the output's By has `stated`."""
    title, owners = columns.title(table), table.owners
    asked = wanted, "" if stated == title else stated
    headings = {fold(heading): heading for heading in (title, *table.columns)}
    heading = next((headings[fold(each)] for each in (*asked, *_SYSTEMS) if fold(each) in headings), "")
    is_asked = bool(heading) and fold(heading) in map(fold, asked)
    texts, blank = columns.tops(table, heading), NO_LABEL if is_asked and heading in table.columns else ""
    members: dict[Path, list[str]] = defaultdict(list)
    components: dict[Path, None] = {}
    for label in labels:
        owner, above = owners.get(label, label), (texts[label] or blank) if label in texts else ""
        path = tuple(dict.fromkeys(filter(None, (above, owner, label))))
        if label in texts:
            components[path[: path.index(owner) + 1]] = None
        for depth in range(1, len(path) + 1):
            members[path[:depth]].append(label)
    tops: list[Path] = [path for path in members if len(path) == 1]
    keys = tops if is_asked else [*components] if stated else None
    return Rollup(title, heading, is_asked, list(components), dict(members), keys)
