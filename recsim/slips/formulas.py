"""The formulas that a model computes, as they were written. Copies of a filled-down formula are examined once."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple

from recsim.compiler.tracing.transition import Transition, inputs_for
from recsim.formula.evaluation.evaluator import Evaluator
from recsim.formula.evaluation.registry import all_functions
from recsim.formula.evaluation.spills import Spills
from recsim.formula.parsing import syntax
from recsim.formula.parsing.tokens import FormulaSyntaxError
from recsim.formula.parsing.trees import Trees, parsed
from recsim.formula.values.items import Failure
from recsim.formula.values.references import locate
from recsim.workbook.address import Address, Area
from recsim.workbook.book import Cell


class Copy(NamedTuple):
    at: Address
    shift: tuple[int, int]  # how far it stands from where the tree was written


class Subexpression(NamedTuple):
    """A piece of a formula, with the pieces that hold it, from the whole formula inwards."""

    expr: syntax.Expr
    around: tuple[syntax.Expr, ...]


class DrawCall(NamedTuple):
    expr: syntax.Call
    around: tuple[syntax.Expr, ...]


class Formula(NamedTuple):
    tree: syntax.Expr
    shifts: dict[Address, tuple[int, int]]  # of its copies, in reading order
    references: list[Subexpression]  # names included
    draws: list[DrawCall]

    def copy(self, at: Address) -> Copy:
        return Copy(at, self.shifts[at])

    @property
    def first(self) -> Copy:
        return self.copy(next(iter(self.shifts)))


def children(expr: syntax.Expr) -> list[syntax.Expr]:
    """A LAMBDA that is called on the spot is not looked into."""
    return expr.args if isinstance(expr, syntax.Apply) else list(syntax.children(expr))


def parts(expr: syntax.Expr) -> Iterator[Subexpression]:
    waiting = [Subexpression(expr, ())]
    while waiting:
        yield (part := waiting.pop())
        if inner := children(part.expr):
            waiting += map(Subexpression, reversed(inner), repeat((*part.around, part.expr)))


def called(expr: syntax.Expr) -> str:
    """The function's name in capitals, if this is a call."""
    return expr.name.upper() if isinstance(expr, syntax.Call) else ""


def is_draw(expr: syntax.Expr) -> bool:
    function = all_functions().get(called(expr))
    return bool(function and function.random)


def is_comparison(expr: syntax.Expr) -> bool:
    return isinstance(expr, syntax.Chain) and expr.rest[0][0] in ("=", "<>", "<", "<=", ">", ">=")


class Formulas:
    def __init__(self, transition: Transition) -> None:
        self.transition, self.spec, self.book = transition, transition.spec, transition.spec.book
        spec = self.spec
        # The cells whose content in the file plays no part.
        self.replaced = {*spec.overrides, *(d.cell for d in spec.decisions), *(state.current for state in spec.states)}
        self.values: dict[Address, Any] = {**transition.start_values, **transition.step_values}
        declared = [
            *(at for state in spec.states for at in (state.initial, state.next)),
            *(o.cell for o in spec.outputs),
        ]
        self.declared = {*declared, *(at for at in (spec.mission, spec.steps, spec.stop) if isinstance(at, Address))}
        self.all = self._read({at: at for at in (*self.values, *self.declared) if at not in self.replaced})
        self.by_cell = {at: formula for formula in self.all for at in formula.shifts}

    def _read(self, wanted: dict[Any, Address]) -> list[Formula]:
        trees, found = Trees(), dict[int, Formula]()
        steady: dict[str, Formula] = {}  # texts with no reference to move, as in the rows of an Excel table
        for at, cell in self._in_order(wanted):
            assert cell.formula
            if cell.formula in steady:
                steady[cell.formula].shifts[at] = 0, 0
                continue
            with suppress(FormulaSyntaxError):
                if cell.written_at:
                    tree, shift = parsed(cell.formula), (at.row - cell.written_at[0], at.column - cell.written_at[1])
                else:
                    tree, shift = trees.of(cell.formula, at)
                if id(tree) not in found:
                    pieces = list(parts(tree))
                    references = [part for part in pieces if isinstance(part.expr, syntax.Reference | syntax.Name)]
                    draws = [DrawCall(e, around) for e, around in pieces if isinstance(e, syntax.Call) and is_draw(e)]
                    found[id(tree)] = Formula(tree, {}, references, draws)
                found[id(tree)].shifts[at] = shift
                if len((formula := found[id(tree)]).shifts) == 2 and formula.first.at[::2] == at[::2]:
                    has_cells = any(isinstance(part.expr, syntax.Reference) for part in formula.references)
                    steady |= {} if has_cells else {cell.formula: formula}
        return list(found.values())

    def _in_order(self, wanted: dict[Any, Address]) -> Iterator[tuple[Address, Cell]]:
        """Those that have a formula. A sheet's cells are nearly sorted already, which a set's are not."""
        for name, sheet in sorted(self.book.sheets.items()):
            for row, column in sorted(sheet.cells):
                if (at := wanted.get((name, row, column))) and (cell := sheet.cells[row, column]).formula:
                    yield at, cell

    def area(self, expr: syntax.Expr, copy: Copy) -> Area | None:
        """What a reference, or a name for one, points at."""
        shift = copy.shift
        if isinstance(expr, syntax.Name) and (name := self.book.find_name(expr.name, expr.sheet or copy.at.sheet)):
            with suppress(FormulaSyntaxError):
                expr, shift = parsed(name.formula), (copy.at.row - 1, copy.at.column - 1)
        if isinstance(expr, syntax.Reference):
            with suppress(Failure):
                areas = locate(self.book, expr, copy.at.sheet, shift).areas
                return areas[0] if len(areas) == 1 else None
        return None

    def cell(self, expr: syntax.Expr, copy: Copy) -> Address | None:
        area = self.area(expr, copy)
        return area.first if area and area.is_cell else None

    def value(self, at: Address) -> Any:
        cell = self.book.cell(at)
        return self.values.get(at, cell and cell.value)

    def reads(self, at: Address) -> set[Address]:
        """The single cells that a cell's formula names."""
        if not (formula := self.by_cell.get(at)):
            return set()
        copy = formula.copy(at)
        return {cell for part in formula.references if (cell := self.cell(part.expr, copy))}

    def reads_in_turn(self, at: Address, stop: set[Address], most: int = 50) -> list[Address]:
        """The cell, and the nearest of those that it reads through other single cells."""
        found = [at]
        for cell in found:
            if len(found) < most and (cell == at or cell not in stop):
                found += sorted(self.reads(cell).difference(found))
        return found

    @cached_property
    def spills(self) -> Spills:
        """The cells that array formulas fill."""
        spills = Spills(self.book)
        return Evaluator(self.book, inputs_for(self.spec, self.spec.genes)).settle() if spills.dynamic else spills
