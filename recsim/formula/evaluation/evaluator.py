"""Compute a workbook's formulas, and put their results in their cells."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from recsim._errors import RecsimError
from recsim.formula.evaluation import uneven
from recsim.formula.evaluation.context import Context
from recsim.formula.evaluation.reader import Reader, Unsupported, stored
from recsim.formula.parsing import syntax
from recsim.formula.parsing.tokens import FormulaSyntaxError
from recsim.formula.values.arrays import Array, Ref, Value, is_uneven, without_lines
from recsim.formula.values.items import Failure, Item, PossibleCycle, Untraceable
from recsim.formula.values.references import locate, locate_in_table
from recsim.graph.node import TooManyNodes
from recsim.workbook.address import Address, Area
from recsim.workbook.book import Cell
from recsim.workbook.values import SPILL


class Evaluator(Reader):
    def evaluate(self, formula: str, at: Address) -> Any:
        """The value of a formula as an array formula in a cell: a Scalar or an Array."""
        context = Context(self, at, arrays=True)
        return self._run(lambda: context.operand(context.evaluate(self.parse(formula, at))))

    def formula_at(self, address: Address) -> Any:
        """A cell's value with its formula taken as an array formula: a Scalar or an Array."""
        cell = self.book.cell(address)
        if cell is None or cell.formula is None or address in self.overrides:
            return self.value(address)
        context = self._context(address, cell).for_arrays()
        return self._run(lambda: context.operand(self._evaluate(context, cell)))

    def unspilled(self, address: Address) -> Any:
        """The result of a cell's formula, a Scalar or an Array, which is put in no cell."""
        cell = self.book.sheets[address.sheet].cells[address[1:]]
        context = self._context(address, cell)
        return self._run(lambda: context.operand(context.evaluate(self.parse(cell.formula or "", address))))

    def reference(self, formula: str, at: Address) -> Area | None:
        """The area, if the formula is only a reference or a name for one."""
        return self._bare_reference(Context(self, at), formula)

    def cell_reference(self, address: Address, part: str = "") -> Area | None:
        """What a cell's formula, or a part of its text, refers to if it is nothing but a reference."""
        cell = self.book.cell(address)
        if not cell or not cell.formula:
            return None
        return self._bare_reference(self._context(address, cell), part or cell.formula)

    def areas(self, expr: syntax.Expr, at: Address, written_at: tuple[int, int]) -> tuple[Area, ...]:
        """What a part of a formula refers to, once it is copied to a cell. Nothing if it gives a value."""
        shift = at.row - written_at[0], at.column - written_at[1]
        try:  # these read no cell
            if type(expr) is syntax.TableReference:
                return locate_in_table(self.book, expr, at).areas
            if type(expr) is syntax.Reference:
                return locate(self.book, expr, at.sheet, shift).areas
        except Failure:
            return ()
        context = Context(self, at, shift)
        return value.areas if isinstance(value := self._run(lambda: context.evaluate(expr)), Ref) else ()

    def _bare_reference(self, context: Context, formula: str) -> Area | None:
        with suppress(Unsupported):
            tree = self.parse(formula, context.cell)
            while isinstance(tree, syntax.Unary) and tree.operator == "+":
                tree = tree.operand
            if isinstance(tree, syntax.Reference | syntax.Name | syntax.TableReference):
                value = self._run(lambda: context.evaluate(tree))
                return value.area if isinstance(value, Ref) and len(value.areas) == 1 else None
        return None

    def compute(self, address: Address, cell: Cell) -> Item:
        context = self._context(address, cell)
        try:
            result = self._result(context, cell)
            if self.symbolic and is_uneven(result):
                return self._fill_unevenly(context, cell, result)
        except Failure as failure:
            result = failure.error
        except Untraceable as untraceable:
            untraceable.cell = untraceable.cell or address
            raise
        except TooManyNodes as error:
            raise RecsimError(error.message, address) from None
        except RecursionError:
            raise Unsupported("the formula is nested too deeply", address) from None
        if context.arrays:
            result = self._fill(address, cell, result if isinstance(result, Array) else Array([[result]]))
        return stored(result.rows[0][0] if isinstance(result, Array) else result, address)

    def _result(self, context: Context, cell: Cell) -> Any:
        try:
            value = self._evaluate(context, cell)
            return context.loose(without_lines(value) if cell.dynamic else value)
        except Untraceable as reason:
            if not self.fallback or reason.cell or isinstance(reason, PossibleCycle):
                raise
            reason.cell, own = context.cell, self._context(context.cell, cell)
            result = self.fallback(own, self.parse(cell.formula or "", context.cell), reason)
            self.recomputed[result.node] = reason
            return result

    def _context(self, address: Address, cell: Cell) -> Context:
        row, column = cell.written_at or address[1:]
        return Context(self, address, (address.row - row, address.column - column), bool(cell.array or cell.dynamic))

    def _evaluate(self, context: Context, cell: Cell) -> Value:
        """The context must be the cell's own, since its shift may change to suit the tree."""
        if cell.written_at:
            return context.evaluate(self.parse(cell.formula or "", context.cell))
        try:
            tree, context.shift = self._trees.of(cell.formula or "", context.cell)
        except FormulaSyntaxError:
            tree = self.parse(cell.formula or "", context.cell)
        return context.evaluate(tree)

    def _fill(self, anchor: Address, cell: Cell, array: Array) -> Item | Array:
        if cell.dynamic:
            area = self.spills.room(anchor, *array.shape)
            self._resized |= self.spills.resize(anchor, area or Area(*anchor, *anchor[1:]))
            if area is None:
                return SPILL.because("the cells that the result needs are not empty")
        self._arrays[anchor] = array.map(lambda item: stored(item, anchor))
        return array

    def _fill_unevenly(self, context: Context, cell: Cell, value: Value) -> Item:
        anchor, area = context.cell, cell.array
        if not context.arrays:
            return stored(context.first(value), anchor)
        value = context.function("STORED()", value)
        if area and not cell.dynamic:
            places = [[(float(i), float(j)) for j in range(area.width)] for i in range(area.height)]
            rows = [[context.function("AT()", value, *at) if any(at) else value for at in row] for row in places]
            array = Array([list(map(context.first, row)) for row in rows])
        elif anchor not in self._settling:
            context.operand(value)  # which refuses all but an array of one size, or an error in its place
            self.uneven[anchor] = uneven.as_cells(value, anchor)
            return context.first(self._fill(anchor, cell, uneven.padded(context, value) or context.array(value)))
        else:
            self.uneven[anchor], most = uneven.as_cells(value, anchor), uneven.padded(context, value)
            room = most and self.spills.room(anchor, *most.shape)
            array = most if most and room else Array([[context.first(value)]])
            self._resized |= self.spills.resize(anchor, room or Area(*anchor, *anchor[1:]))
            if not room and anchor not in self._endless:
                self._endless.add(anchor)
                self._resized = True
        self._arrays[anchor] = array
        return array.rows[0][0]
