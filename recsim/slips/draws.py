"""Draws that are shared where they should not be, made again where they should not be, or given odd parameters."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from recsim._errors import Notice
from recsim._text import listing, quote
from recsim.formula.parsing import syntax
from recsim.graph.node import Node
from recsim.graph.op import Op
from recsim.graph.ops import unchecked
from recsim.model.spec import State
from recsim.slips.flow import NEAR, Flow, reached, smoothly
from recsim.slips.formulas import Copy, DrawCall, Formulas, called, children, is_comparison
from recsim.workbook.address import Address

_CHOOSING = ("INDEX", "CHOOSE", "OFFSET", "LOOKUP", "MATCH", "SORT", "TAKE", "DROP", "FILTER", "SEQUENCE", "LET", "L_")
_AGEING = ("L_WEI", "L_LOG", "L_GAM", "L_ERL", "L_NOR", "L_UNI", "L_TRI", "L_PERT")
_FEW = 8  # nodes
_A_TIME = re.compile(r"\bMT(TF|BF|TR)|\bMDT\b|\bmean (time|life|delay|repair|duration)", re.I)
_A_RATE = re.compile(r"\b(rate|lambda)\b|λ|\bper (hour|day|year)\b|1 ?/", re.I)


def one_for_an_array(formulas: Formulas) -> Iterator[Notice]:
    """Excel calls a function whose arguments are single values once for the whole array."""
    arrays = [
        (formula, at, area)
        for formula in formulas.all
        if formula.draws
        for at in formula.shifts
        if (cell := formulas.book.cell(at)) and (cell.array or cell.dynamic)
        if not (area := formulas.spills.areas[at]).is_cell
    ]
    places = formulas.transition.places.by_stream.values() if arrays else ()
    repeated = {(place.cell, place.position) for place in places if place.repeat}
    single = {(place.cell, place.position) for place in places} - repeated
    for formula, at, area in arrays:
        for part in formula.draws:
            if (at, part.expr.position) in single and _serves_every_item(part):
                count = area.height * area.width
                yield Notice(
                    f"One draw of {part.expr.name} serves all {count:,} cells of the array {area.a1}, as in Excel. "
                    f"For {count:,} independent draws, write the formula for one cell and fill it down or across. If "
                    "one draw is meant, give it a cell of its own.",
                    str(at),
                )


def _serves_every_item(draw: DrawCall) -> bool:
    """Not in a lookup, nor under IF(Due=Next_time, …), where only the row whose event it is takes the draw."""
    inwards = (*draw.around, draw.expr)
    for holder, inner in pairwise(inwards):
        if isinstance(holder, syntax.Call):
            test = holder.args[0]
            picks_one = isinstance(test, syntax.Chain) and test.rest[0][0] in ("=", "<>", "<=", ">")
            picks_one = picks_one and not any(isinstance(side, syntax.Constant) for side in children(test))
            is_choice = any(word in called(holder) for word in _CHOOSING)
            if is_choice or (called(holder) == "IF" and inner is not test and picks_one):
                return False
    return True


def one_for_many_dates(flow: Flow, formulas: Formulas) -> Iterator[Notice]:
    sharing: dict[Node, list[State]] = defaultdict(list)
    for state, (register, *_) in flow.registers.items():
        competes = register.node in flow.dates or register.node in flow.lengths
        if competes and isinstance(register.initial, Node):
            sharing[unchecked(register.initial)].append(state)
    for initial, states in sharing.items():
        written = formulas.by_cell.get(states[0].initial)
        if len(states) < 2 or (written and written.draws and states[0].initial in formulas.spills.areas):
            continue  # an array that draws has had its warning
        if any(node.op == Op.UNIFORM for node in reached(initial, most=NEAR)):
            names = [quote(state.name) for state in states[:3]]
            names += [f"{len(states) - 3:,} more states"] * (len(states) > 3)
            yield Notice(
                f"{listing(names, 'and')} start from one and the same draw, so their first events come together. "
                "For independent draws, write the law in each Initial.",
                str(states[0].initial),
            )


def written_twice(formulas: Formulas) -> Iterator[Notice]:
    """A law that is tested and then used, or that gives a step's length and is then written again for it."""
    clock = formulas.spec.clock
    timing = formulas.by_cell.get(clock.next) if clock else None
    delays = (
        {_meaning(formulas, part.expr, timing.copy(clock.next)) for part in timing.draws} if clock and timing else set()
    )
    for formula in formulas.all:
        laws = [part for part in formula.draws if part.expr.args]
        copy = formula.first
        meanings = [_meaning(formulas, part.expr, copy) for part in laws]
        tested = {meaning for part, meaning in zip(laws, meanings, strict=True) if _is_tested(part)}
        for part, meaning in zip(laws, meanings, strict=True):
            name = part.expr.name
            if meaning in tested and not _is_tested(part) and any(called(e) == "IF" for e in part.around):
                where = "twice in this formula, so the value that is used is not the one that was tested"
            elif clock and copy.at != clock.next and meaning in delays and _repeats_delay(formulas, part, copy):
                where = f"here and in {clock.next.a1}, so this is not the draw that moves Time"
            else:
                continue
            yield Notice(
                f"The same {name} is written {where}. If one draw is meant, put it in a cell that both read.",
                str(copy.at),
            )


def _is_tested(draw: DrawCall) -> bool:
    return any(map(is_comparison, draw.around))


def _repeats_delay(formulas: Formulas, draw: DrawCall, copy: Copy) -> bool:
    if copy.at not in formulas.transition.step_values or copy.at not in formulas.declared:
        return False
    if called(draw.expr) in ("L_EXP", "L_UNI", "RANDBETWEEN"):
        # Which exponential delay wins does not depend on the least; and such laws are often alike by chance.
        return not _is_tested(draw) and not all(e == syntax.Constant(1.0) for e in children(draw.expr))
    return True


def _meaning(formulas: Formulas, expr: syntax.Expr, copy: Copy) -> Any:
    """Equal for two pieces of formulas that say the same."""
    if isinstance(expr, syntax.Reference | syntax.Name):
        return formulas.area(expr, copy) or repr(expr)
    operators = tuple(sign for sign, _ in expr.rest) if isinstance(expr, syntax.Chain) else ()
    own = called(expr) or operators or getattr(expr, "operator", None) or repr(expr)
    return (own, *(_meaning(formulas, child, copy) for child in children(expr)))


def odd_parameters(formulas: Formulas) -> Iterator[Notice]:
    for formula in formulas.all:
        for part in formula.draws:
            name, args, copy = called(part.expr), children(part.expr), formula.first
            if name == "L_EXP" and args:
                yield from _odd_rate(formulas, args[0], copy)
            elif name in ("L_WEI", "L_WEIRES") and len(args) > 1:
                shape, scale = (_constant(formulas, arg, copy) for arg in args[:2])
                if shape and scale and shape >= 20 and 0.3 <= scale <= 6:
                    yield Notice(
                        f"This Weibull law has the shape {shape:g} and the scale {scale:g}. The shape comes first: "
                        "are the two swapped?",
                        str(copy.at),
                    )


def _constant(formulas: Formulas, expr: syntax.Expr, copy: Copy) -> float | None:
    at = formulas.cell(expr, copy)
    value = formulas.value(at) if at else expr.value if isinstance(expr, syntax.Constant) else None
    return value if type(value) is float else None


def _odd_rate(formulas: Formulas, rate: syntax.Expr, copy: Copy) -> Iterator[Notice]:
    """By what the user calls the parameter."""
    if isinstance(rate, syntax.Call) and called(rate) == "IF":
        for branch in rate.args[1:]:
            yield from _odd_rate(formulas, branch, copy)
        return
    if isinstance(rate, syntax.Chain) and rate.first == syntax.Constant(1.0) and [s for s, _ in rate.rest] == ["/"]:
        mean = rate.rest[0][1]
        label, value = _label(formulas, mean, copy), _constant(formulas, mean, copy)
        if _A_RATE.search(label) and not _A_TIME.search(label) and value and value < 1:
            yield Notice(f"L_Exp takes a rate, and {quote(label)} seems to be one already. Drop the 1/.", str(copy.at))
    elif _A_TIME.search(label := _label(formulas, rate, copy)) and not _A_RATE.search(label):
        yield Notice(
            f"L_Exp takes a rate, but {quote(label)} seems to be a mean time. Write 1/ before it.", str(copy.at)
        )


def _label(formulas: Formulas, expr: syntax.Expr, copy: Copy) -> str:
    """A cell's name, or the text on its left and the heading above it."""
    if isinstance(expr, syntax.Name):
        return expr.name.replace("_", " ")
    if not (at := formulas.cell(expr, copy)):
        return ""
    above = (formulas.book.cell(at._replace(row=row)) for row in range(at.row - 1, max(at.row - 4, 0), -1))
    heading = next((cell for cell in above if not cell or isinstance(cell.value, str)), None)
    cells = (formulas.book.cell(at._replace(column=at.column - 1)), heading)
    labels = [cell.value for cell in cells if cell and not cell.formula and isinstance(cell.value, str)]
    return " ".join(label for label in labels if len(label) < 40 and (_A_TIME.search(label) or _A_RATE.search(label)))


def forgotten_ages(flow: Flow, formulas: Formulas) -> Iterator[Notice]:
    """A delay that ages, chosen by a state that other events leave as it is, but drawn afresh at each of them."""
    nodes = sorted((flow.lengths | flow.dates) - flow.owners.keys(), key=lambda node: node.index)
    # A planned date that cuts a life short is most often a replacement, which does renew the unit.
    contests = (node for node in nodes if node.op == Op.MIN and all(_is_open(flow, arg) for arg in node.args))
    delays = dict.fromkeys(unchecked(arg) for node in contests for arg in node.inputs)
    for delay in (delay for delay in delays if delay.op not in (Op.MIN, Op.STATE)):
        read = reached(delay, most=NEAR)
        states = {node for node in read if node in flow.owners and node is not flow.now}
        if not states or states & smoothly(delay, most=NEAR) or len(read) >= NEAR:
            continue
        if all(node in (branches := flow.branches(node)) and len(branches) > 1 for node in states):
            for node in sorted((node for node in read if node.op == Op.UNIFORM), key=lambda node: node.index):
                place = flow.transition.places.by_stream[node.args[0]]
                if law := _ageing_law(formulas, place.cell, place.position):
                    yield Notice(
                        f"{law} is drawn afresh at every step, so each other event makes this unit as good as new. "
                        "Keep the date that it gives in a state until that date comes, or use L_WeiRes with an age.",
                        str(place.cell),
                    )


def _is_open(flow: Flow, term: Any) -> bool:
    """Whether it is unknown when the mission starts."""
    read = reached(term, most=_FEW)
    return len(read) >= _FEW or any(node.op in (Op.UNIFORM, Op.STATE) and node is not flow.now for node in read)


def _ageing_law(formulas: Formulas, at: Address, position: int) -> str | None:
    if not (formula := formulas.by_cell.get(at)):
        return None
    copy = formula.copy(at)
    for expr, _ in formula.draws:
        if expr.position == position and called(expr) in _AGEING:
            is_exponential = (
                called(expr) in ("L_WEI", "L_GAM", "L_ERL") and _constant(formulas, expr.args[0], copy) == 1
            )
            return None if is_exponential else expr.name
    return None
