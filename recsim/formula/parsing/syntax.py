"""The tree that a formula is parsed into."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

from recsim.workbook.values import Scalar


class Expr:
    __slots__ = ()


@dataclass(slots=True)
class Constant(Expr):
    value: Scalar


@dataclass(slots=True)
class Omitted(Expr):
    """The empty argument of `IF(a,,b)`."""


@dataclass(slots=True)
class ArrayConstant(Expr):
    rows: list[list[Scalar]]


@dataclass(slots=True)
class Reference(Expr):
    """`edges` are top, left, bottom and right as written; `relative` says which of them move with the formula."""

    sheet: str | None
    last_sheet: str | None  # of a 3-D reference
    edges: tuple[int, int, int, int]
    relative: tuple[bool, bool, bool, bool]


@dataclass(slots=True)
class TableReference(Expr):
    table: str | None  # None inside the table itself
    parts: tuple[str, ...]  # "#all", "#data", "#headers", "#totals", "#this row"
    columns: tuple[str, ...]  # none, one, or the two ends of a span


@dataclass(slots=True)
class External(Expr):
    """A reference into another file."""

    text: str


@dataclass(slots=True)
class Name(Expr):
    name: str
    sheet: str | None = None
    optional: bool = False  # a LAMBDA's parameter that may be left out


@dataclass(slots=True)
class Call(Expr):
    name: str  # without the prefixes that files add
    args: list[Expr]
    position: int  # among the formula's calls; it tells one draw from another


@dataclass(slots=True)
class Apply(Expr):
    """A call of an expression, as in `LAMBDA(x,x+1)(2)`."""

    function: Expr
    args: list[Expr]


@dataclass(slots=True)
class Unary(Expr):
    operator: str  # "-", "+" or "%"
    operand: Expr


@dataclass(slots=True)
class Chain(Expr):
    """Binary operators of one precedence, applied from left to right. A long sum is a list, not a deep tree."""

    first: Expr
    rest: list[tuple[str, Expr]]
    last_operation: bool = False  # of the whole formula, outside any parentheses


@dataclass(slots=True)
class Combine(Expr):
    """The reference operators: range `:`, intersection ` ` and union `,`."""

    operator: str
    operands: list[Expr]


def children(node: Expr) -> Sequence[Expr]:
    if isinstance(node, Call):
        return node.args
    if isinstance(node, Chain):
        return [node.first, *map(itemgetter(1), node.rest)]
    if isinstance(node, Unary):
        return [node.operand]
    if isinstance(node, Apply):
        return [node.function, *node.args]
    return node.operands if isinstance(node, Combine) else ()


def calls_in(node: Expr) -> Iterator[Call]:
    if isinstance(node, Call):
        yield node
    for child in children(node):
        yield from calls_in(child)
