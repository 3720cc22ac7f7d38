"""Cells that do not hold what the formulas that read them expect."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, pairwise

from recsim._errors import Notice, RecsimError
from recsim._text import parse_number, quote
from recsim.formula.evaluation.context import Context
from recsim.formula.evaluation.evaluator import Evaluator
from recsim.formula.evaluation.spills import Spills
from recsim.formula.parsing import syntax
from recsim.formula.values.items import Failure, Sym, Untraceable
from recsim.model.usage import Usage
from recsim.slips.formulas import (
    Copy,
    Formula,
    Formulas,
    Subexpression,
    called,
    children,
    is_comparison,
    is_draw,
    parts,
)
from recsim.workbook.address import Address, Area

_MOST_TEXTS = 200  # that are looked up among the formulas
_MOST_CELLS = 5000  # of a range that may be empty
_NEED_A_NUMBER = ("EXP", "LN", "LOG", "LOG10", "SQRT", "POWER", "NPV", "PV", "FV", "PMT", "S_MEAN", "S_SD")
_GATHER = ("SUM", "MIN", "MAX", "SUMPRODUCT", "PRODUCT", "COUNTIF", "SUMIF")


def empty_cells(formulas: Formulas) -> Iterator[Notice]:
    """A blank may be meant as 0, or as no: so one that is tested, added, or a gap in a table is let go."""
    outputs = {output.cell: output.name for output in formulas.spec.outputs}
    for formula in formulas.all:
        is_declared = not formulas.declared.isdisjoint(formula.shifts)
        for part in formula.references:
            if not _needs_content(part, is_declared):
                continue
            ends = {
                formulas.area(part.expr, copy) for copy in (formula.first, formula.copy(next(reversed(formula.shifts))))
            }
            if len(ends) == 1 and not any(area and _is_empty(formulas, area) for area in ends) and _stays(part):
                continue
            read = [
                (copy, area) for copy in map(formula.copy, formula.shifts) if (area := formulas.area(part.expr, copy))
            ]
            areas = {area for _, area in read}
            blank = {area for area in areas if _is_empty(formulas, area)}
            if not blank or len(areas - blank) > 1:
                continue
            is_filled_on = blank != areas
            mend = "Is a $ missing from the reference?" if is_filled_on else "Fill it, or mend the reference."
            for copy, area in read:
                if area in blank and _is_exposed(formulas, formula, part, copy):
                    subject = f"The output {quote(outputs[copy.at])}" if copy.at in outputs else "This formula"
                    where = area.a1 if area.sheet == copy.at.sheet else area
                    yield Notice(f"{subject} reads {where}, which is empty and counts as 0. {mend}", str(copy.at))


def _stays(part: Subexpression) -> bool:
    return isinstance(part.expr, syntax.Name) or not any(getattr(part.expr, "relative", ()))


def _needs_content(part: Subexpression, is_declared: bool) -> bool:
    holder = part.around[-1] if part.around else None
    if isinstance(holder, syntax.Chain):
        return holder.rest[0][0] in ("*", "/", "^", "<", "<=", ">", ">=") or (is_declared and holder.rest[0][0] != "&")
    if isinstance(holder, syntax.Call):
        if is_declared and called(holder) == "IF":
            return part.expr is not holder.args[0]
        return is_draw(holder) or called(holder) in _NEED_A_NUMBER or (is_declared and called(holder) in _GATHER)
    return holder is None or isinstance(holder, syntax.Unary)


def _is_empty(formulas: Formulas, area: Area) -> bool:
    if area.height * area.width > _MOST_CELLS:
        return False
    cells = formulas.book.sheets[area.sheet].cells
    for at in area.cells():
        cell = cells.get(at[1:])
        if at in formulas.replaced or (cell and (cell.formula or cell.value is not None)):
            return False
    return not any(at in formulas.spills.owners for at in area.cells())


def _is_exposed(formulas: Formulas, formula: Formula, part: Subexpression, copy: Copy) -> bool:
    """Whether the formula uses the empty cell, and does so unawares."""
    area = formulas.area(part.expr, copy)
    if not part.around and copy.at not in formulas.declared and len(formula.shifts) > 1:
        return False  # a table that is copied from elsewhere
    if area and area.first in formulas.declared:
        return False  # it has had its warning
    for other in formula.references:
        holder = other.around[-1] if other.around else other.expr
        asks = is_comparison(holder) or called(holder).startswith(("IS", "COUNT", "LEN"))
        asks = asks or (called(holder) == "IF" and other.expr is children(holder)[0])
        if asks and other is not part and formulas.area(other.expr, copy) == area:
            return False
    holder = part.around[-1] if part.around else part.expr
    if is_comparison(holder) and any(isinstance(e, syntax.Constant) and e.value in ("", 0) for e, _ in parts(holder)):
        return False
    inwards = (*part.around, part.expr)
    return not any(_is_switched_off(formulas, a, b, copy) for a, b in pairwise(inwards))


def _is_switched_off(formulas: Formulas, holder: syntax.Expr, branch: syntax.Expr, copy: Copy) -> bool:
    """Whether the inputs keep an IF from taking this branch. Of other choosing functions, it is taken to be so."""
    if not isinstance(holder, syntax.Call) or called(holder) not in ("IF", "IFS", "CHOOSE", "SWITCH"):
        return False
    test = holder.args[0]
    cells = [at for expr, _ in parts(test) if (at := formulas.cell(expr, copy))]
    values = {at: formulas.value(at) for at in cells}
    if branch is test or any(isinstance(value, Sym) for value in values.values()):
        return False
    if called(holder) != "IF":
        return True
    if any(is_draw(expr) for expr, _ in parts(test)):
        return False
    context = Context(Evaluator(formulas.book, values, spills=formulas.spills), copy.at, copy.shift)
    try:
        return bool(context.first(context.evaluate(test))) != (branch is holder.args[1])
    except (RecsimError, Failure, Untraceable):
        return True


def ranges_as_values(formulas: Formulas) -> Iterator[Notice]:
    """A row of a block holds one value. Filled down, a range does give each row its own."""
    spec = formulas.spec
    rows = [(state.name, at) for state in spec.states for at in (state.initial, state.next)]
    bare = (formula for formula in formulas.all if isinstance(formula.tree, syntax.Reference | syntax.Name))
    suspects = {*Spills(formulas.book).areas, *(at for formula in bare for at in formula.shifts)}
    for name, at in (*rows, *((output.name, output.cell) for output in spec.outputs)):
        if at not in suspects or at not in formulas.by_cell:
            continue
        formula = formulas.by_cell[at]
        area, cell = formulas.area(formula.tree, formula.copy(at)), formulas.book.cell(at)
        is_tall = area and area.height > 1
        beside = [at._replace(row=at.row + i) if is_tall else at._replace(column=at.column + i) for i in (-1, 1)]
        if any(formulas.by_cell.get(other) is formula for other in beside):
            continue
        if cell and (cell.array or cell.dynamic):
            filled = formulas.spills.areas[at]
            is_spread = any(other in formulas.declared for other in islice(filled.cells(), 1, 3))
            area = None if is_spread else area or filled
        if area and not area.is_cell:
            yield Notice(
                f"The formula of {quote(name)} gives the range {area.a1}, of which only one value is taken. Give each "
                "value a row of its own, or gather them with a function such as SUM or MIN.",
                str(at),
            )


def numbers_as_text(formulas: Formulas) -> Iterator[Notice]:
    book = formulas.book
    texts = (
        (Address(sheet.name, *place), cell.value)
        for sheet in book.sheets.values()
        for place, cell in sheet.cells.items()
        if not cell.formula and isinstance(cell.value, str) and _is_number(cell.value)
    )
    suspects = sorted(islice(((at, text) for at, text in texts if at not in formulas.replaced), _MOST_TEXTS))
    computed = None if formulas.transition.interpreted else formulas.by_cell
    usage = Usage(Evaluator(book), computed) if suspects else None
    for at, text in suspects:
        if usage and usage.is_read(at):
            yield Notice(
                f"{quote(text)} is a number stored as text. SUM, MIN and lookups pass over it, and "
                "comparisons rank it above every number. Enter it again as a number.",
                str(at),
            )


def _is_number(text: str) -> bool:
    try:
        return not text[:1].isalpha() and parse_number(text, whole=True) is not None
    except RecsimError:  # it could be either of two numbers
        return True
