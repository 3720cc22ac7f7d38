"""Choices and truth values. A side that is not taken is harmless."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from recsim.formula.evaluation.context import OMITTED, Context
from recsim.formula.evaluation.registry import function
from recsim.formula.parsing.syntax import Expr, Name
from recsim.formula.values.arrays import Array, Cells, Lambda, Value, broadcast, is_uneven
from recsim.formula.values.items import (
    Item,
    Kind,
    Sym,
    attempt,
    choose,
    map_text,
    propagate,
    require,
    to_number,
    to_truth,
)
from recsim.graph import ops
from recsim.graph.node import Truth
from recsim.workbook.values import NA, VALUE

Branch = tuple[Callable[[], Item | Array], Expr]


@function("TRUE", native=True)
def true() -> bool:
    return True


@function("FALSE", native=True)
def false() -> bool:
    return False


def _first_true(context: Context, branches: Sequence[Branch], otherwise: Callable[[Context], Value]) -> Value:
    if not branches:
        return otherwise(context)
    test = branches[0][0]()
    inner = context.for_arrays() if isinstance(test, Array) or is_uneven(test) else context
    return attempt(
        context.either,
        test,
        partial(inner.evaluate, branches[0][1]),
        partial(_first_true, inner, branches[1:], otherwise),
    )


def _operand(context: Context, expr: Expr) -> Item | Array:
    return context.loose(context.evaluate(expr))


@function("IF", native=True)
def if_(context: Context, test: Expr, then: Expr, *otherwise: Expr) -> Value:
    if len(otherwise) > 1:
        context.unsupported("IF takes at most 3 arguments")
    value = _operand(context, test)
    if type(value) is bool:
        return context.evaluate(then) if value else context.evaluate(otherwise[0]) if otherwise else False
    branch = (lambda: value), then
    return _first_true(context, [branch], lambda inner: inner.evaluate(otherwise[0]) if otherwise else False)


@function("IFS", native=True, kinds=("Expr", "Expr"))
def ifs(context: Context, test: Expr, then: Expr, *more: Expr) -> Value:
    pairs = zip((test, *more[::2]), (then, *more[1::2]), strict=True)
    branches = [(partial(_operand, context, test), then) for test, then in pairs]
    return _first_true(context, branches, lambda _: NA.because("no condition of IFS is true"))


@function("SWITCH", native=True)
def switch(context: Context, subject: Expr, case: Expr, then: Expr, *more: Expr) -> Value:
    value, rest = _operand(context, subject), (case, then, *more)

    def matches(case: Expr) -> Item | Array:
        return context.loose(context.function("=", value, context.evaluate(case)))

    branches = [(partial(matches, case), then) for case, then in zip(rest[::2], rest[1::2], strict=False)]
    unmatched = NA.because("no case of SWITCH matches")
    return _first_true(context, branches, lambda inner: inner.evaluate(rest[-1]) if len(rest) % 2 else unmatched)


@function("CHOOSE", native=True)
def choose_(context: Context, index: Expr, first: Expr, *more: Expr) -> Value:
    value = context.operand(context.evaluate(index))

    def is_number(k: int) -> Item | Array:
        return broadcast(lambda item: attempt(lambda: ops.eq(ops.floor(to_number(item)), float(k))), [value])

    branches = [(partial(is_number, k), option) for k, option in enumerate((first, *more), 1)]
    return _first_true(context, branches, lambda _: VALUE.because("the index of CHOOSE is out of range"))


def _catch(context: Context, test: str, expr: Expr, fallback: Expr) -> Value:
    value = _operand(context, expr)
    failed = context.loose(context.function(test, value))
    if failed is False:
        return value

    def keep(failed: Item, item: Item, other: Item) -> Item:
        if test == "ISERROR" and isinstance(item, Sym):
            item = Sym(item.cases)  # where it is kept it is no error
        return choose(to_truth(failed), other, item)

    other = _operand(context, fallback)
    if is_uneven(value) or is_uneven(other) or (isinstance(failed, Sym) and isinstance(other, Array)):
        a, b = (context.for_arrays().function("READ()", x) if is_uneven(x) else x for x in (other, value))
        return context.either(failed, lambda: a, lambda: b)
    return broadcast(keep, (failed, value, other))


@function("IFERROR", native=True)
def iferror(context: Context, value: Expr, fallback: Expr) -> Value:
    return _catch(context, "ISERROR", value, fallback)


@function("IFNA", native=True)
def ifna(context: Context, value: Expr, fallback: Expr) -> Value:
    return _catch(context, "ISNA", value, fallback)


def _truths(args: Sequence[Array]) -> list[tuple[Truth, Truth]]:
    """For each item, whether it counts and whether it is true. Blanks and texts in ranges do not count."""
    found: list[tuple[Truth, Truth]] = []
    for array in args:
        for item in array.flat():
            for kind, (when, value) in propagate(item).items():
                if kind is Kind.NUMBER or kind is Kind.TRUTH:
                    found.append((when, value if kind is Kind.TRUTH else ops.not_(ops.eq(value, 0.0))))
                elif array.direct and kind is Kind.BLANK:
                    found.append((when, False))
                elif array.direct:
                    spelled = ops.and_(when, map_text(value, lambda text: text.upper() in ("TRUE", "FALSE")))
                    found.append((spelled, map_text(value, lambda text: text.upper() == "TRUE")))
    require(ops.any_of(counts for counts, _ in found), VALUE, "there is no TRUE or FALSE among the arguments")
    return found


@function("AND", native=True)
def and_(*args: Cells) -> Truth:
    return ops.all_of(ops.or_(ops.not_(counts), value) for counts, value in _truths(args))


@function("OR", native=True)
def or_(*args: Cells) -> Truth:
    return ops.any_of(ops.and_(counts, value) for counts, value in _truths(args))


@function("XOR", native=True)
def xor(*args: Cells) -> Truth:
    trues = [ops.and_(counts, value) for counts, value in _truths(args)]
    return ops.fold(lambda a, b: ops.where(a, ops.not_(b), b), trues, False)


@function("NOT", native=True)
def not_(value: Truth) -> Truth:
    return ops.not_(value)


def _names(context: Context, written: Sequence[Expr], owner: str) -> list[Name]:
    names = [expr for expr in written if isinstance(expr, Name)]
    if len(names) < len(written):
        context.unsupported(f"{owner} needs a name where something else stands")
    return names


@function("LET", native=True, kinds=("Expr", "Expr"))
def let(context: Context, name: Expr, value: Expr, following: Expr, *more: Expr) -> Value:
    written = [name, value, following, *more]
    bindings, body = written[:-1], written[-1]
    for bound, expr in zip(_names(context, bindings[::2], "LET"), bindings[1::2], strict=True):
        context = replace(context, scope={**context.scope, bound.name.casefold(): context.for_arrays().evaluate(expr)})
    return context.for_arrays().evaluate(body)


@function("LAMBDA", native=True)
def lambda_(context: Context, first: Expr, *more: Expr) -> Value:
    *parameters, body = [first, *more]
    return Lambda(_names(context, parameters, "LAMBDA"), body, context)


@function("ISOMITTED", native=True)
def isomitted(context: Context, parameter: Expr) -> bool:
    return isinstance(parameter, Name) and context.scope.get(parameter.name.casefold()) is OMITTED
