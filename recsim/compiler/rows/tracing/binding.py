"""Compute what reads inputs alone, a column at a time. It becomes the data of the compiled code.

Nothing is assumed to be fixed: reading a state, a decision, an output or a draw raises `Varies`. But a decision
that has few values is tried at each, since a check of an input, say, gives the same for them all.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress, repeat
from operator import itemgetter, not_
from typing import Any, NamedTuple, NoReturn, TypeVar

from recsim.compiler.rows.tracing.columns import LONG, Columns, Copies
from recsim.formula.evaluation.context import Context, operator_at
from recsim.formula.evaluation.reader import stored
from recsim.formula.evaluation.registry import all_functions
from recsim.formula.functions.chance.over_missions import Summarising
from recsim.formula.parsing import syntax
from recsim.formula.parsing.syntax import children
from recsim.formula.values.arrays import Array, Ref, Value
from recsim.formula.values.items import Failure, Item, Untraceable
from recsim.model.spec import ModelSpec
from recsim.workbook.address import Address, column_cells
from recsim.workbook.book import Cell
from recsim.workbook.values import ErrorValue

T = TypeVar("T")

_AS_THEY_ARE = frozenset((float, str, bool))
_SCALARS = (float, str, bool, type(None), ErrorValue)
# They ask where a cell is, or read beyond it, though their parameters do not say so.
_BY_PLACE = frozenset(("SUBTOTAL", "AGGREGATE", "SUMIF", "AVERAGEIF", "LOOKUP", "LET", "LAMBDA"))
_OWN_PLACE = frozenset(("INDIRECT", "CELL", "SINGLE"))
_DEEPEST_NAME = 8  # names within names; a deeper formula is computed row by row
_MOST_CASES = 256  # combinations of decisions; a formula with more is taken to vary
_UNKNOWN: Any = object()


class Varies(Untraceable):
    """What is being computed depends on more than the inputs."""


class NotSingle(Exception):
    """A row's result is a range, an array or a LAMBDA."""


class _Pending(Exception):
    """Unwinds the evaluation, so that these copies are computed together first."""


class Referred(NamedTuple):
    """A cell's content that is no number. SUM and its kin treat it otherwise than the same value written out."""

    value: Any


class FormulaSite(NamedTuple):
    """Where an expression stands in the first of its rows."""

    cell: Address
    shift: tuple[int, int]
    arrays: bool


@dataclass(slots=True)
class _Watched(Context):
    def operand(self, value: Value) -> Item | Array:
        if type(value) is Ref and not self.arrays and not value.area.is_cell:
            self.evaluator.intersected = True  # type: ignore[attr-defined]
        return Context.operand(self, value)


def _draws(place: Any) -> NoReturn:
    raise Varies


class Binder(Summarising):
    solves_circles = False

    def __init__(self, spec: ModelSpec) -> None:
        replaced = {*(state.current for state in spec.states), *(decision.cell for decision in spec.decisions)}
        self.varying = replaced | {output.cell for output in spec.outputs}
        super().__init__(spec.book, {at: x for at, x in spec.overrides.items() if at not in self.varying}, _draws)
        self._cases = {d.cell: d.choices for d in spec.decisions if d.choices}
        self._assumed: dict[Address, Any] | None = None  # the case that is being tried, of the decisions read so far
        self.intersected = False
        self._fixed: dict[Copies, bool | None] = {}  # None while it is being computed
        self._leaves_of: dict[tuple[int, FormulaSite], list[Address] | None] = {}
        # By sheet and column, then row. A decision that is tried case by case stands as its address.
        self._by_column: dict[tuple[str, int], dict[int, Any]] = defaultdict(dict)
        for at in self._cases:
            self._by_column[at.sheet, at.column][at.row] = at
        self._columns: Columns | None = None
        self.settle()
        others = (*self.varying, *self.overrides, *self.spills.owners, *self.spills.stale)
        self._replaced = {(sheet, column) for sheet, _, column in others}  # where a cell may not hold what is stored
        self.columns = self._columns = Columns(self, replaced | set(spec.overrides))

    def statistic(self, kind: str, x: Item, level: float, cell: Address) -> Item:
        raise Varies

    def read(self, address: Address) -> Item:
        if (value := self.known.get(address, _UNKNOWN)) is not _UNKNOWN:
            return value
        if address in self.varying:
            if self._assumed is None or address not in self._cases:
                raise Varies
            return self._assumed.setdefault(address, self._cases[address][0])
        if self._columns and (copies := self._columns.at(address)) and len(copies.rows) >= LONG and not self._trying:
            if copies not in self._fixed:
                raise _Pending(copies)
            if self._fixed[copies] is False:
                raise Varies
        return super().read(address)

    def compute(self, address: Address, cell: Cell) -> Item:
        try:
            return self._in_each_case(partial(super().compute, address, cell), not (cell.array or cell.dynamic))
        except Varies:
            if not self._trying:
                self.varying.add(address)
            raise

    def _in_each_case(self, compute: Callable[[], T], may_try: bool = True) -> T:
        """Raises Varies unless it is the same whatever the decisions that it reads."""
        if not self._cases:
            return compute()
        around, waiting, results = self._assumed, [dict[Address, Any]()], []
        if around:
            self._drop_ranges()  # they may hold the values of that case
        try:
            for case in waiting:
                self._assumed, before = case if may_try and not self._trying else None, dict(case)
                try:
                    results.append(result := compute())
                finally:
                    if case:
                        self._drop_ranges()
                for cell in list(case)[len(before) :]:
                    waiting += [{**before, cell: other} for other in self._cases[cell][1:]]
                    before[cell] = case[cell]
                is_same = type(result) is type(results[0]) and type(result) in (*_SCALARS, Referred)
                if case and not (is_same and repr(result) == repr(results[0]) and len(waiting) <= _MOST_CASES):
                    raise Varies
            return results[0]
        finally:
            self._assumed = around

    def _tried(self, task: Callable[[], T]) -> T:
        while True:
            try:
                return self._run(task)
            except _Pending as pending:
                self.is_fixed(pending.args[0])

    def cell_value(self, address: Address) -> Any:
        return self._tried(partial(self.read, address))

    def column(self, sheet: str, column: int, rows: Sequence[int]) -> list[Any]:
        known = self._by_column[sheet, column]
        try:
            return list(map(known.__getitem__, rows))
        except KeyError:
            missing = [row for row in rows if row not in known]
        if (sheet, column) not in self._replaced:  # typed cells need no evaluator
            cells = zip(missing, map(self.book.sheets[sheet].cells.get, zip(missing, repeat(column))), strict=True)
            for row, cell in cells:
                if cell is None or (cell.formula is None and type(cell.value) is not ErrorValue):
                    known[row] = cell and cell.value
            missing = [row for row in missing if row not in known]

        def read(row: int) -> Item:  # reading the first copy of a formula makes the others known
            return known[row] if row in known else self.read(Address(sheet, row, column))

        known.update(zip(missing, self._resumed(missing, read), strict=True))
        return list(map(known.__getitem__, rows))

    def _resumed(self, items: Sequence[Any], compute: Callable[[Any], Any]) -> list[Any]:
        results: list[Any] = []

        def task() -> list[Any]:
            for item in items[len(results) :]:  # after an interruption it goes on from where it was
                results.append(compute(item))
            return results

        return self._tried(task)

    def is_fixed(self, copies: Copies) -> bool:
        """If so, its cells are known from now on."""
        if copies not in self._fixed:
            self._fixed[copies] = None
            cells = column_cells(copies.sheet, copies.column, copies.rows)
            try:
                if not self.varying.isdisjoint(cells):
                    raise Varies
                self._compute_all(copies, cells)
                self._fixed[copies] = True
            except Varies:
                self._fixed[copies] = False
        return bool(self._fixed[copies])

    def _compute_all(self, copies: Copies, cells: list[Address]) -> None:
        try:
            if len(cells) < LONG or copies.arrays:
                raise NotSingle
            values = self.along(FormulaSite(copies.first, copies.shift, False), copies.tree, copies.rows)
        except NotSingle:
            self._resumed(cells, self.read)
            return
        if not _AS_THEY_ARE.issuperset(map(type, values)):
            values = list(map(stored, (x.value if type(x) is Referred else x for x in values), cells))
        self.known.update(zip(cells, values, strict=True))
        self._by_column[copies.sheet, copies.column].update(zip(copies.rows, values, strict=True))

    def shared(self, site: FormulaSite, expr: syntax.Expr, is_alone: bool) -> Any:
        """The expression's value if that is the same in every row, and else NotImplemented."""
        if not is_alone and self._leaves(site, expr) != []:
            return NotImplemented
        self.intersected = False
        value = self._tried(partial(self._in_each_case, lambda: _Watched(self, *site).evaluate(expr)))
        return NotImplemented if self.intersected and not is_alone else value

    def along(self, site: FormulaSite, expr: syntax.Expr, rows: Sequence[int]) -> list[Any]:
        """The expression in each of these rows of the sheet."""
        if type(expr) is syntax.Constant:
            return [expr.value] * len(rows)
        leaves = self._leaves(site, expr)
        if leaves != [] and type(expr) is syntax.Call and expr.name.upper() == "IF" and len(expr.args) in (2, 3):
            try:
                return self._by_side(site, expr, rows)
            except NotSingle:
                pass
        if leaves is None:
            return self._resumed(rows, partial(self._in_row, site, expr))
        down = -site.cell.row
        moved = ([row + at.row + down for row in rows] if at.row + down else rows for at in leaves)
        read = [self.column(at.sheet, at.column, own) for at, own in zip(leaves, moved, strict=True)]
        keys = list(zip(*read, *(map(type, each) for each in read), strict=True)) or [()] * len(rows)  # TRUE equals 1
        distinct, intersected = dict(zip(keys, rows, strict=True)), []
        values = dict(zip(distinct, self._at_sight(site, expr, leaves, distinct), strict=False))
        others = {key: row for key, row in distinct.items() if values.get(key) is None}

        def computed(row: int) -> Any:
            self.intersected = False
            value = self._in_row(site, expr, row)
            intersected.append(self.intersected)
            return value

        values.update(zip(others, self._resumed(list(others.values()), computed), strict=True))
        if any(intersected):  # it has taken its own row of a range
            return self._resumed(rows, partial(self._in_row, site, expr))
        return list(map(values.__getitem__, keys))

    def _at_sight(
        self, site: FormulaSite, expr: syntax.Expr, leaves: list[Address], cases: Iterable[tuple[Any, ...]]
    ) -> Iterable[Any]:
        """A cell, or an operator on cells and constants, for these values of the leaves. None where it is not plain."""

        def held(part: syntax.Expr) -> Iterable[Any]:
            if type(part) is syntax.Constant:
                return repeat(part.value)
            own = isinstance(part, syntax.Reference | syntax.TableReference) and self._leaves(site, part)
            return map(itemgetter(leaves.index(own[0])), cases) if own else ()

        if type(expr) is not syntax.Chain:
            return (x if type(x) is float else Referred(x) if type(x) in _AS_THEY_ARE else None for x in held(expr))
        quick = len(expr.rest) == 1 and operator_at(expr, 0).quick
        return map(quick, *map(held, children(expr))) if quick else ()

    def _by_side(self, site: FormulaSite, call: syntax.Call, rows: Sequence[int]) -> list[Any]:
        """Each side of an IF is computed only where it is taken, and reads fewer cells than the whole."""
        tests = self.along(site, call.args[0], rows)
        if not {bool, float}.issuperset(map(type, tests)):
            tests = [x.value if type(x) is Referred else x for x in tests]
            if not {bool, float}.issuperset(map(type, tests)):
                raise NotSingle
        then, otherwise, *_ = *call.args[1:], syntax.Constant(False)
        if all(tests) or not any(tests):
            return self.along(site, then if tests[0] else otherwise, rows)
        sides = [
            iter(self.along(site, side, list(compress(rows, taking))))
            for side, taking in ((then, tests), (otherwise, map(not_, tests)))
        ]
        return [next(sides[not test]) for test in tests]

    def is_switched_off(self, site: FormulaSite, expr: syntax.Expr, rows: Sequence[int]) -> bool:
        """Whether an IF gives all these rows a 0 or a 1 that it spells out, as it does for a rule that is not used."""
        if type(expr) is not syntax.Call or expr.name.upper() != "IF" or len(expr.args) != 3:
            return False
        try:
            tests = {x.value if type(x) is Referred else x for x in self.along(site, expr.args[0], rows)}
        except (Varies, NotSingle):
            return False
        side = expr.args[1 if True in tests else 2]
        is_spelt = type(side) is syntax.Constant and side.value in (0, 1)
        return tests in ({True}, {False}) and (is_spelt or self.is_switched_off(site, side, rows))

    def _in_row(self, site: FormulaSite, expr: syntax.Expr, row: int) -> Any:
        return self._in_each_case(partial(self._evaluated, site, expr, row))

    def _evaluated(self, site: FormulaSite, expr: syntax.Expr, row: int) -> Any:
        (sheet, first, column), (down, across), arrays = site
        context = _Watched(self, Address(sheet, row, column), (down + row - first, across), arrays)
        value = context.evaluate(expr)
        if type(value) in _SCALARS:
            return value
        if type(value) is not Ref or len(value.areas) > 1 or not value.area.is_cell:
            raise NotSingle
        item = self.read(value.area.first)
        return item if type(item) is float else Referred(item)

    def _leaves(self, site: FormulaSite, expr: syntax.Expr, depth: int = 0) -> list[Address] | None:
        """The cells that move with the row, if the expression depends on the row through their values alone."""
        if type(expr) is syntax.Constant:
            return []
        key = id(expr), site
        if key not in self._leaves_of:
            self._leaves_of[key] = self._find_leaves(site, expr, depth)
        return self._leaves_of[key]

    def _find_leaves(self, site: FormulaSite, expr: syntax.Expr, depth: int) -> list[Address] | None:
        if isinstance(expr, syntax.Reference | syntax.TableReference):
            if not moves(expr):
                return []
            areas = self.areas(expr, site.cell, (site.cell.row - site.shift[0], site.cell.column - site.shift[1]))
            return [areas[0].first] if len(areas) == 1 and areas[0].is_cell and slides(expr) else None
        name = expr.name.upper() if isinstance(expr, syntax.Call | syntax.Name) else ""
        function = all_functions().get(name) if type(expr) is syntax.Call else None
        parts = [self._leaves(site, child, depth) for child in children(expr)]
        if name and not function:
            defined = self.book.find_name(name, getattr(expr, "sheet", None) or site.cell.sheet)
            if depth > _DEEPEST_NAME:
                return None
            if defined:
                own = FormulaSite(site.cell, (site.cell.row - 1, site.cell.column - 1), True)
                try:
                    inside = self._leaves(own, self.parse(defined.formula, site.cell), depth + 1)
                except Failure:
                    return None
                parts.append(inside)
        if None in parts or name in _OWN_PLACE or (name == "ROW" and _takes_nothing(expr)):
            return None
        leaves = list(dict.fromkeys(leaf for part in parts for leaf in part or ()))
        if function:
            kinds = {parameter.kind for parameter in function.parameters(len(parts)) or ()}
            by_place = name in _BY_PLACE or not kinds.isdisjoint(("Ref", "Value", "Source", "Lambda"))
        else:
            by_place = isinstance(expr, syntax.Call | syntax.Apply | syntax.Combine)
        return None if leaves and by_place else leaves


def _takes_nothing(call: syntax.Expr) -> bool:
    return all(type(arg) is syntax.Omitted for arg in children(call))


def moves(reference: syntax.Reference | syntax.TableReference) -> bool:
    """Whether it names other cells in the next row."""
    if isinstance(reference, syntax.TableReference):
        return "#this row" in reference.parts
    return reference.relative[0] or reference.relative[2]


def slides(reference: syntax.Reference | syntax.TableReference) -> bool:
    """Whether it moves as a whole."""
    if isinstance(reference, syntax.TableReference):
        return reference.parts == ("#this row",)
    return reference.relative[0] and reference.relative[2]
