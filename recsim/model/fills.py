"""Which formulas read which, without computing them. A formula and its filled copies count as one."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import repeat
from typing import Any, NamedTuple

from recsim._errors import RecsimError
from recsim.formula.evaluation.evaluator import Evaluator
from recsim.formula.evaluation.registry import all_functions
from recsim.formula.parsing import syntax
from recsim.formula.parsing.syntax import children
from recsim.formula.parsing.tokens import FormulaSyntaxError
from recsim.formula.parsing.trees import Trees, moves, parsed
from recsim.workbook.address import Address, Area
from recsim.workbook.book import Cell, DataTable, DefinedName, Sheet

FEW = 6  # copies that are so few are cases side by side, and each counts

_COMPUTED_RANGES = ("OFFSET", "INDIRECT", "ANCHORARRAY")
_DEEPEST_NAME = 6  # names within names that are followed; past that, a fill is not `complete`


class Term(NamedTuple):
    """A reference or a call, in a formula or in a name that it uses."""

    node: syntax.Expr
    written_at: tuple[int, int]
    function: str  # in capitals, or empty for a reference
    inside: frozenset[str]  # the functions around it


class Read(NamedTuple):
    area: Area  # what all the copies read together
    functions: frozenset[str]  # that the reference stands inside, in capitals
    widest: Area  # what the first copy or the last one reads
    slides: bool = False  # the copies read different ranges of one size


@dataclass(eq=False)
class Fill:
    """A rectangle of copies of one formula, the cells of one array formula, or the results of a what-if table."""

    area: Area
    tree: syntax.Expr = field(default_factory=syntax.Expr)
    written_at: tuple[int, int] = (0, 0)
    copied: bool = True
    table: DataTable | None = None
    complete: bool = True  # its `reads` surely hold all that any copy reads
    functions: set[str] = field(default_factory=set)
    reads: list[Read] = field(default_factory=list)
    sources: dict[Fill, None] = field(default_factory=dict, repr=False)
    readers: dict[Fill, None] = field(default_factory=dict, repr=False)

    @property
    def size(self) -> int:
        return self.area.size

    @property
    def draws(self) -> bool:
        known = all_functions()
        return any(name in known and known[name].random for name in self.functions)


class Fills:
    def __init__(self, evaluator: Evaluator, sheets: Iterable[Sheet]) -> None:
        self._evaluator, self._book = evaluator, evaluator.book
        self.all = [fill for sheet in sheets for fill in _fills(sheet, evaluator)]
        self._columns: dict[str, dict[int, list[Fill]]] = defaultdict(lambda: defaultdict(list))
        self._found: dict[Area, list[Fill]] = {}
        for fill in sorted(self.all, key=lambda fill: fill.area.top):
            for column in range(fill.area.left, fill.area.right + 1):
                self._columns[fill.area.sheet][column].append(fill)
        for fill in self.all:
            if fill.table:
                fill.reads = [
                    Read(area, frozenset(), area._replace(bottom=area.top, right=area.left))
                    for area in fill.table.edges
                ]
            self._read(fill)
            for area in dict.fromkeys(read.area for read in fill.reads):
                for source in self.within(area):
                    fill.sources[source] = source.readers[fill] = None

    def within(self, area: Area) -> list[Fill]:
        if area not in self._found:
            columns, found = self._columns[area.sheet], {}
            for column in range(area.left, area.right + 1) if area.width < len(columns) else sorted(columns):
                if area.left <= column <= area.right and (fills := columns.get(column)):
                    start = bisect_left(fills, area.top, key=lambda fill: fill.area.bottom)
                    end = bisect_right(fills, area.bottom, key=lambda fill: fill.area.top)
                    found.update(dict.fromkeys(fills[start:end]))
            self._found[area] = list(found)
        return self._found[area]

    def at(self, cell: Address) -> Fill | None:
        return next(iter(self.within(Area(*cell, *cell[1:]))), None)

    def unknown_functions(self) -> dict[str, Address]:
        """Each with a cell that calls it."""
        called = ((name, fill.area.first) for fill in self.all for name in sorted(fill.functions))
        return {name: at for name, at in called if name not in all_functions() and not self._book.find_name(name)}

    def _read(self, fill: Fill) -> None:
        def follows(name: DefinedName, within: tuple[str, ...]) -> bool:
            fill.complete &= len(within) < _DEEPEST_NAME
            return name.name not in within and len(within) < _DEEPEST_NAME

        first, (sheet, _, _, bottom, right) = fill.area.first, fill.area
        few = fill.copied and fill.size <= FEW
        copies = list(fill.area.cells()) if few else [first, Address(sheet, bottom, right)][: 1 + fill.copied]
        for term in terms(self._evaluator, fill.tree, first, fill.written_at, follows):
            if not term.function or term.function in _COMPUTED_RANGES:
                fill.reads += self._reads(fill, term, copies, few)
                fill.complete &= not term.function
            if term.function:
                fill.functions.add(term.function)

    def _reads(self, fill: Fill, term: Term, copies: list[Address], few: bool) -> list[Read]:
        """From the first copy's reference to the last one's; or each copy's range, if they are few."""
        ends, inside = [], term.inside
        for at in copies:
            try:
                if areas := self._evaluator.areas(term.node, at, term.written_at):
                    ends.append(areas)
            except RecsimError:
                continue
        fill.complete &= len(ends) in (0, len(copies))
        if not ends:
            return []
        if few and not all(area.is_cell for area in ends[0]):
            return [Read(area, inside, area) for areas in dict.fromkeys(ends) for area in areas]
        return [
            Read(a, inside, a)
            if a == b
            else Read(_around(a, b), inside, b if b.size >= a.size else a, a.size == b.size)
            for a, b in zip(ends[0], ends[-1], strict=False)
        ]


def terms(
    evaluator: Evaluator,
    tree: syntax.Expr,
    at: Address,
    written_at: tuple[int, int],
    follows: Callable[[DefinedName, tuple[str, ...]], bool],
) -> Iterator[Term]:
    """From left to right. `follows` says whether to go into a name, given the names that led to it."""
    waiting = [(tree, frozenset[str](), tuple[str, ...]())]
    while waiting:
        node, inside, names = waiting.pop()
        if isinstance(node, (syntax.Reference, syntax.TableReference)):
            yield Term(node, (1, 1) if names else written_at, "", inside)
            continue
        if function := node.name.upper() if isinstance(node, syntax.Call) else "":
            yield Term(node, (1, 1) if names else written_at, function, inside)
        if parts := children(node):
            waiting += zip(reversed(parts), repeat(inside | {function} if function else inside), repeat(names))
        if isinstance(node, (syntax.Name, syntax.Call)) and function not in all_functions():
            name = evaluator.book.find_name(node.name, getattr(node, "sheet", None) or at.sheet)
            if name and follows(name, names):
                with suppress(RecsimError):
                    waiting.append((evaluator.parse(name.formula, at), inside, (*names, name.name)))


def reach(start: Iterable[Fill], step: Callable[[Fill], Iterable[Fill]]) -> dict[Fill, None]:
    """The fills themselves, and all that steps lead to."""
    found = dict.fromkeys(start)
    waiting = list(found)
    while waiting:
        for fill in step(waiting.pop()):
            if fill not in found:
                found[fill] = None
                waiting.append(fill)
    return found


def _around(a: Area, b: Area) -> Area:
    return Area(a.sheet, min(a.top, b.top), min(a.left, b.left), max(a.bottom, b.bottom), max(a.right, b.right))


def _fills(sheet: Sheet, evaluator: Evaluator) -> Iterator[Fill]:
    """Runs down each column, joined where neighbouring columns have the same."""
    yield from (Fill(table.area, copied=False, table=table) for table in sheet.data_tables)
    joined: dict[tuple[Any, ...], Fill] = {}
    for key, fill in runs(sheet, evaluator):
        _, top, left, bottom, right = fill.area
        if key is not None and (before := joined.pop((key, top, bottom, left - 1), None)):
            before.area = before.area._replace(right=right)
            fill = before
        else:
            yield fill
        joined[key, top, bottom, right] = fill


def runs(sheet: Sheet, evaluator: Evaluator) -> Iterator[tuple[str | None, Fill]]:
    """Each with a key that is the same for all copies of a formula."""
    skipped = {at[1:] for at in evaluator.overrides if at.sheet == sheet.name}
    arrays = {at[1:]: area for at, area in evaluator.settle().areas.items() if at.sheet == sheet.name}
    by_column: dict[int, dict[int, Cell]] = defaultdict(dict)
    for (row, column), cell in sheet.cells.items():
        if cell.formula:
            by_column[column][row] = cell
    for row, column in skipped:
        by_column[column].pop(row, None)
    trees, seen = Trees(), {}
    # The tree is kept so that its id stays its own.
    keys: dict[tuple[int, int, int], tuple[str, bool, syntax.Expr]] = {}
    for column, cells in sorted(by_column.items()):
        run, run_key, end = None, None, -1
        same = None  # a text that means the same formula in the next row, as those of an Excel table do
        for row in sorted(cells):
            cell = cells[row]
            if cell.formula == same and end == row - 1 and (not arrays or (row, column) not in arrays):
                end = row
                continue
            text = cell.formula or "", cell.written_at or (row, column)
            if text not in seen:
                try:
                    tree, (down, across) = trees.of(text[0], Address(sheet.name, *text[1]))
                except FormulaSyntaxError:
                    continue
                origin = text[1][0] - down, text[1][1] - across
                if (id(tree), *origin) not in keys:
                    keys[id(tree), *origin] = *_described(text[0], text[1]), tree
                seen[text] = *keys[id(tree), *origin], origin
            key, moving, tree, origin = seen[text] if cell.written_at else seen.pop(text)
            array = arrays.get((row, column))
            filling = array is not None and not array.is_cell
            same = None if filling or moving else cell.formula
            if run and key == run_key and end == row - 1 and not filling:
                end = row
                continue
            if run:
                yield run_key, _ended(run, end)
            run = Fill(array or Area(sheet.name, row, column, row, column), tree, origin, not filling)
            run_key, end = None if filling else key, row
        if run:
            yield run_key, _ended(run, end)


@lru_cache(maxsize=16_384)
def _described(formula: str, at: tuple[int, int]) -> tuple[str, bool]:
    """Its key, and whether its text changes when it is filled down."""
    return repr(_relative(tree := parsed(formula), at)), moves(tree, across=False)


def _ended(run: Fill, bottom: int) -> Fill:
    run.area = run.area._replace(bottom=bottom) if run.copied else run.area
    return run


def _relative(node: syntax.Expr, origin: tuple[int, int]) -> Any:
    if isinstance(node, syntax.Reference):
        edges = (edge - origin[i % 2] * node.relative[i] for i, edge in enumerate(node.edges))
        return node.sheet, *edges, node.relative
    if isinstance(node, syntax.TableReference):
        return node.table, node.parts, node.columns
    if isinstance(node, syntax.Chain):
        return [operator for operator, _ in node.rest], [_relative(child, origin) for child in children(node)]
    parts = [_relative(child, origin) for child in children(node)]
    return (getattr(node, "name", None) or getattr(node, "operator", None), parts) if parts else node
