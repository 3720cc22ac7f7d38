"""Evaluate one formula for all the rows that it is copied to. The worksheet functions are the usual ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, cast

from recsim.compiler.rows.tracing.binding import FormulaSite, NotSingle, Referred, Varies, moves, slides
from recsim.compiler.rows.tracing.inputs import Bound
from recsim.compiler.rows.tracing.ranges import Given, over_rows
from recsim.compiler.rows.tracing.reader import RowReader
from recsim.formula.evaluation.context import Context
from recsim.formula.evaluation.registry import all_functions
from recsim.formula.parsing import syntax
from recsim.formula.parsing.syntax import children
from recsim.formula.values.arrays import Array, Lambda, Ref, Subarray, Value
from recsim.formula.values.items import Item, attempt, lift
from recsim.graph.rows import Unfit
from recsim.workbook.address import MAX_ROW, Address
from recsim.workbook.values import VALUE

_MOST_SLIDING = 64  # cells of a range that moves with its row
_COMPUTED = (syntax.Call, syntax.Chain, syntax.Unary)
_NOT_FIXED: Any = object()


class RowContext(Context):
    __slots__ = ()

    @property
    def reader(self) -> RowReader:
        return cast(RowReader, self.evaluator)

    def evaluate(self, expr: syntax.Expr) -> Value:
        reader = self.reader
        if type(expr) is Given:
            return expr.value
        if isinstance(expr, syntax.Reference | syntax.TableReference):
            found = Context.evaluate(self, expr)
            return self._moving(expr, found) if reader.axis and moves(expr) else found
        if type(expr) is syntax.Name and expr.name.casefold() not in self.scope:
            found = Context.evaluate(self, expr)
            return reader.number((expr.name.casefold(), found), found) if type(found) is float else found
        if not isinstance(expr, _COMPUTED):
            return Context.evaluate(self, expr)
        if (fixed := self._fixed(expr)) is not _NOT_FIXED:
            return fixed
        return self.computed(expr)

    def computed(self, expr: syntax.Expr) -> Value:
        reader, name = self.reader, expr.name.upper() if type(expr) is syntax.Call else ""
        function = None if name.casefold() in self.scope else all_functions().get(name)
        if type(expr) is not syntax.Call or not function:
            with reader.within(reader.axis, reader.rows, bool(name)):
                return Context.evaluate(self, expr)
        if name in ("ROW", "INDIRECT", "SINGLE", "CELL") and reader.axis:
            raise Unfit(f"{name} is used with what changes during the mission")
        if name in ("IF", "CHOOSE") and (chosen := self._by_fixed_test(name, expr.args)) is not _NOT_FIXED:
            return chosen
        if (found := over_rows(self, function, expr.args)) is not NotImplemented:
            return found
        kinds = {parameter.kind for parameter in function.parameters(len(expr.args)) or ()}
        whole = reader.whole if "Expr" in kinds else not kinds.isdisjoint(("Cells", "Array", "Source", "Ref"))
        with reader.within(reader.axis, reader.rows, whole):
            return Context.evaluate(self, expr)

    # References that depend on the row.

    def _moving(self, expr: syntax.Reference | syntax.TableReference, found: Value) -> Value:
        reader = self.reader
        if type(found) is not Ref or len(found.areas) > 1 or not slides(expr) or found.area.size > _MOST_SLIDING:
            raise Unfit(f"a range in {self.cell} grows from row to row")
        (sheet, top, left, bottom, right), axis = found.area, reader.axis
        assert axis
        ends = (Address(self.cell.sheet, row, self.cell.column) for row in (reader.rows[0], reader.rows[-1]))
        if isinstance(expr, syntax.TableReference) and not all(reader.areas(expr, at, at[1:]) for at in ends):
            raise Unfit(f"the copies of {self.cell} run past the table that they read")
        if reader.rows[0] + top - self.cell.row < 1 or reader.rows[-1] + bottom - self.cell.row > MAX_ROW:
            raise Unfit(f"the copies of {self.cell} read past the sheet's edge")
        view = partial(reader.view, axis, reader.rows, sheet)
        downs = range(top - self.cell.row, bottom - self.cell.row + 1)
        return referred([[view(column, down) for column in range(left, right + 1)] for down in downs])

    def operand(self, value: Value) -> Item | Array:
        reader = self.reader
        if type(value) is Ref and reader.axis and not self.arrays and value.area.height > 1:
            sheet, top, left, bottom, right = value.area
            if left != right or len(value.areas) > 1 or not top <= reader.rows[0] <= reader.rows[-1] <= bottom:
                raise Unfit(f"a range stands where {self.cell} needs one value")
            return reader.view(reader.axis, reader.rows, sheet, left, 0)
        return Context.operand(self, value)

    def _intersection(self, cells: Array | Subarray) -> Item:
        if self.reader.axis:
            raise Unfit(f"a range stands where {self.cell} needs one value")
        return Context._intersection(self, cells)

    # Parts of a formula that read inputs alone.

    def _is_closed(self, expr: syntax.Expr) -> bool:
        """Whether it means the same without the names of LET and LAMBDA around it."""
        if type(expr) is Given or (isinstance(expr, syntax.Name | syntax.Call) and expr.name.casefold() in self.scope):
            return False
        return all(map(self._is_closed, children(expr)))

    def _data(self, expr: syntax.Expr) -> Any:
        """A list of the value in each row; or one value for all, in a tuple; or None if it varies."""
        reader, site = self.reader, FormulaSite(self.cell, self.shift, self.arrays)
        binder, rows = reader.binder, reader.rows

        def compute() -> Any:
            try:
                if (value := binder.shared(site, expr, not reader.axis)) is not NotImplemented:
                    return None if type(value) is Lambda else (value,)
                return binder.along(site, expr, rows)
            except (Varies, NotSingle):
                return None

        if self.scope and not self._is_closed(expr):
            return None
        key = id(expr), site, id(rows)
        return reader.sources.once(key, lambda: (compute() if self._is_closed(expr) else None, expr, rows))[0]

    def _fixed(self, expr: syntax.Expr) -> Any:
        reader, data = self.reader, self._data(expr)
        if data is None:
            return _NOT_FIXED
        site, rows = FormulaSite(self.cell, self.shift, self.arrays), reader.rows if reader.axis else [self.cell.row]
        if type(data[0]) is float and data[0] in (0, 1) and reader.binder.is_switched_off(site, expr, rows):
            return data[0]
        if type(data) is tuple:
            is_number = type(data[0]) is float and _reads_cells(expr)
            return reader.number((id(data), _counts(expr)), data[0], _counts(expr)) if is_number else data[0]

        def bind() -> tuple[Bound | None, bool]:
            types = set(map(type, data))
            if Referred in types and len(types - {float}) > 1:
                return None, False
            values = [x.value if type(x) is Referred else x for x in data]
            return Bound(reader.axis, reader.rows, values, _counts(expr), reader.sources.folded), Referred in types

        bound, is_referred = reader.sources.once((id(data), reader.sources.folded), bind)
        if bound is None:
            return _NOT_FIXED
        return referred([[reader.bound(bound)]]) if is_referred else reader.bound(bound)

    def _by_fixed_test(self, name: str, args: Sequence[syntax.Expr]) -> Any:
        """Each side is traced for the rows that take it, and not at all if none does."""
        reader = self.reader
        data = self._data(args[0]) if reader.axis and (len(args) in (2, 3) or name == "CHOOSE") else None
        if type(data) is not list or not (axis := reader.axis):
            return _NOT_FIXED

        def split() -> dict[int, list[int]] | None:
            sides: dict[int, list[int]] = {}
            for row, test in zip(reader.rows, data, strict=True):
                test = test.value if type(test) is Referred else test
                if type(test) is not float and (type(test) is not bool or name != "IF"):
                    return None
                side = 2 - bool(test) if name == "IF" else int(test) if 1 <= test < len(args) else len(args)
                sides.setdefault(side, []).append(row)
            return dict(sorted(sides.items()))

        if not (sides := reader.sources.once((id(data), name), split)):
            return _NOT_FIXED

        def traced(side: int) -> Value:
            if side >= len(args):
                return False if name == "IF" else VALUE
            with reader.within(axis, sides[side] if len(sides) > 1 else reader.rows, reader.whole):
                return self.evaluate(args[side])

        def chosen(first: int, *rest: int) -> Value:
            if not rest:
                return traced(first)
            test = lift(reader.table.input(reader.sources.mask(axis, sides[first])))
            otherwise: Callable[[], Value] = partial(chosen, *rest)
            return attempt(self.either, test, partial(traced, first), otherwise)

        return chosen(*sides)


def referred(rows: list[list[Item]]) -> Array:
    array = Array(rows)
    array.referred = True
    return array


def _reads_cells(expr: syntax.Expr) -> bool:
    is_read = isinstance(expr, syntax.Reference | syntax.TableReference | syntax.Name)
    return is_read or any(map(_reads_cells, children(expr)))


def _counts(expr: syntax.Expr) -> bool:
    """Whether it is whole by its nature, and not because the numbers that were typed happen to be."""
    if isinstance(expr, syntax.Call):
        name = expr.name.upper()
        if name.startswith(("ROW", "COLUMN", "COUNT", "MATCH", "XMATCH", "INT")):
            return True
        return name in ("IF", "IFERROR") and all(map(_counts, expr.args[name == "IF" :]))
    return isinstance(expr, syntax.Constant | syntax.Chain | syntax.Unary) and all(map(_counts, children(expr)))
