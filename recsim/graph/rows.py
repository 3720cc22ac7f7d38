"""A graph with a row axis: one node stands for a whole column of a table, and the workbook's inputs are data.

    input(data)                 what the workbook holds: a column, or one value
    row(axis)                   each row's position, from 0
    at(column, position)        the column in one row. With a column of positions, it is a column again
    gene_at(position)           a decision, by its position
    lookup(text, results)       a function of a text
    row_sum, row_min(term)      over all rows
    row_first(condition)        the position of the first row that meets it, or -1
    outer(column)               inside one of those three, the value in the row that asks, as in SUMIFS filled down

Every other operation works row by row, and takes a single value for the same in every row.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsim.graph import ops
from recsim.graph.facts import ANYTHING, FINITE, LARGEST, Facts
from recsim.graph.node import Graph, Node, Real, Stage, Truth, Type, type_of
from recsim.graph.op import Op

MOST_ROWS = 2.0**20  # those of a sheet. The code assumes no fewer, so that one more row changes nothing
REDUCTIONS = frozenset((Op.ROW_SUM, Op.ROW_MIN, Op.ROW_FIRST))
ACROSS_ROWS = REDUCTIONS | {Op.AT}

_FEW_TEXTS = 12  # are compared one by one
_SMALL, _LARGE = 1e-30, 1e30  # the sizes that an input is assumed to lie between, if it does
_NOT_FIXED = frozenset((Op.GENE, Op.GENE_AT, *REDUCTIONS))
_PLACED = frozenset((Op.INPUT, Op.UNIFORM, Op.KEPT, Op.SAMPLE, Op.STATE, Op.ROW, Op.OUTER, *REDUCTIONS))
_DESCRIBED = frozenset((Op.INPUT, Op.LOOKUP, Op.AT, Op.OUTER, Op.SAMPLE, Op.GENE_AT, Op.ROW, Op.ROW_FIRST))
_BY_NUMPY: dict[str, Callable[..., Any]] = {
    **{Op.ADD: np.add, Op.SUB: np.subtract, Op.MUL: np.multiply, Op.FLOOR: np.floor, Op.FINITE: np.isfinite},
    **{Op.LT: np.less, Op.EQ: np.equal, Op.AND: np.logical_and, Op.OR: np.logical_or, Op.NOT: np.logical_not},
    Op.SELECT: np.where,
}


class Unfit(Exception):
    """The model cannot be compiled as a table, for this reason. It is then unrolled."""

    cell: object = None  # whose formula was being traced

    def __str__(self) -> str:
        return super().__str__() + (f" (in {self.cell})" if self.cell else "")


@dataclass(eq=False)
class RowAxis:
    """The rows of one table. `top` is the sheet's row at position 0."""

    size: int
    sheet: str = ""
    top: int = 0

    @cached_property
    def count(self) -> InputData:
        return InputData(None, [float(self.size)], True)


@dataclass(eq=False, repr=False)
class InputData:
    """A value for each row, or a single one without an axis. All are of one type."""

    axis: RowAxis | None
    values: Sequence[Any]
    counts: bool = False  # its numbers may be relied on to be whole, if they are

    def __repr__(self) -> str:
        """The same for the same values."""
        return f"Input({self._digest})"

    @cached_property
    def _digest(self) -> int:
        return hash(repr(tuple(self.values)))  # of their text, since -1 and -2 have one hash

    @cached_property
    def array(self) -> NDArray[Any]:
        return np.array(self.values, object if type(self.values[0]) is str else None)

    @cached_property
    def exact(self) -> Facts:
        if type(self.values[0]) is not float:
            return ANYTHING
        return Facts(float(self.array.min()), float(self.array.max()), not (self.array % 1).any())

    @cached_property
    def facts(self) -> Facts:
        """So coarse that another number leaves them as they are, and with them the compiled code."""
        low, high, whole = self.exact
        if self.counts and whole and max(-low, high) <= MOST_ROWS:
            return Facts(1.0 if low >= 1 else 0.0 if low >= 0 else -MOST_ROWS, MOST_ROWS, True)
        if max(-low, high) > _LARGE:
            return FINITE
        return Facts(_SMALL if low >= _SMALL else 0.0 if low >= 0 else -_LARGE, _LARGE)

    @cached_property
    def texts(self) -> frozenset[str] | None:
        return frozenset(self.values) if type(self.values[0]) is str else None


@dataclass(eq=False)
class Results:
    """Of a `lookup`, by text."""

    by_text: Mapping[str, Any]

    @cached_property
    def values(self) -> InputData:
        return InputData(None, list(self.by_text.values()), counts=True)


class TableGraph(Graph):
    """With `exact` facts it tells what the present inputs can give, and is not for compiling."""

    def __init__(self, state_axes: Mapping[str, RowAxis] | None = None, exact: bool = False) -> None:
        super().__init__()
        self.state_axes, self.exact = dict(state_axes or {}), exact  # by the register's name
        self.axes: dict[Node, RowAxis] = {}
        self.outers: dict[Node, RowAxis] = {}  # the axis of the `outer` values that a node reads
        self._values: dict[Node, NDArray[Any]] = {}
        self.fixed: set[Node] = set()  # the nodes that `values` can compute

    def fresh(self) -> TableGraph:
        return TableGraph(self.state_axes, self.exact)

    def make(self, op: Op, kind: Type, args: tuple[Any, ...], stage: Stage | None = None) -> Node:
        if kind is Type.OBJECT:
            raise Unfit("Python must compute one of its functions")
        if (node := self.nodes.get((op, kind, args))) is not None:
            return node
        axis, asking = self._placed(op, args) if op in _PLACED else self._shared(args[op == Op.AT :])
        if asking and not axis and op not in (Op.OUTER, Op.CRITERION):  # so that `outer` is never under a single value
            own = tuple(arg.args[0] if type(arg) is Node and arg.op == Op.OUTER else arg for arg in args)
            return outer(self.make(op, kind, own, stage))
        node = super().make(op, kind, args, stage)
        if axis:
            self.axes[node] = axis
        if asking:
            self.outers[node] = asking
        if node.stage is Stage.PLAN and op not in _NOT_FIXED and self.fixed.issuperset(node.inputs):
            self.fixed.add(node)
        if op in _DESCRIBED:
            self._describe(node)
        return node

    def _placed(self, op: Op, args: tuple[Any, ...]) -> tuple[RowAxis | None, RowAxis | None]:
        if op in (Op.INPUT, Op.UNIFORM, Op.KEPT, Op.SAMPLE):
            return args[0].axis, None
        if op in (Op.STATE, Op.ROW):
            return args[0] if op == Op.ROW else self.state_axes.get(args[0]), None
        if op == Op.OUTER:
            return None, self.axes[args[0]]
        return self.outers.get(args[0]), None

    def _shared(self, args: tuple[Any, ...]) -> tuple[RowAxis | None, RowAxis | None]:
        axis = asking = None
        for arg in args:
            if type(arg) is Node:
                own, its = self.axes.get(arg, axis), self.outers.get(arg, asking)
                if (axis and own is not axis) or (asking and its is not asking):
                    raise Unfit("a formula mixes the rows of two tables")
                axis, asking = own, its
        return axis, asking

    def _describe(self, node: Node) -> None:
        if node.op in (Op.INPUT, Op.LOOKUP):
            data = node.args[0] if node.op == Op.INPUT else node.args[1].values
            node.facts, node.texts = data.exact if self.exact else data.facts, data.texts
        elif node.op in (Op.AT, Op.OUTER):
            node.texts = node.args[0].texts
        elif node.op == Op.SAMPLE:
            node.facts, node.texts = node.args[0].value.facts, node.args[0].value.texts
        elif node.op == Op.GENE_AT:
            node.facts = FINITE
        elif node.op in (Op.ROW, Op.ROW_FIRST):
            node.facts = Facts(0.0 if node.op == Op.ROW else -1.0, self.most(node.args[-1]) - 1, True)

    def is_input(self, node: Node) -> bool:
        return node in self.fixed

    def most(self, axis: RowAxis) -> float:
        return float(axis.size) if self.exact else MOST_ROWS

    def input(self, data: InputData) -> Node:
        return self.make(Op.INPUT, type_of(data.values[0]), (data,), Stage.PLAN)

    def row(self, axis: RowAxis) -> Node:
        return self.make(Op.ROW, Type.NUMBER, (axis,), Stage.PLAN)

    def looked_up(self, text: Node, results: Mapping[str, Any]) -> Any:
        kinds = set(map(type, results.values()))
        is_data = len(results) > _FEW_TEXTS or text.op in (Op.INPUT, Op.AT, Op.OUTER)
        if not is_data or kinds not in ({float}, {bool}, {str}):
            return None
        first = next(iter(results.values()))
        if len(set(results.values())) == 1:
            return first
        return self.make(Op.LOOKUP, type_of(first), (text, Results(results)))

    def reduced(self, op: Op, term: Any, axis: RowAxis) -> Node:
        if self.axes.get(term, axis) is not axis:
            raise Unfit("a formula mixes the rows of two tables")
        args = (term, self.most(axis), axis) if op == Op.ROW_SUM else (term, axis)
        return self.make(op, Type.NUMBER, args)

    def total(self, term: Real, axis: RowAxis) -> Real:
        if type(term) is not Node:
            return term * self.input(axis.count)
        return self.reduced(Op.ROW_SUM, term, axis)

    def least(self, term: Real, axis: RowAxis) -> Real:
        """Rows that do not count give LARGEST."""
        return self.reduced(Op.ROW_MIN, term, axis) if type(term) is Node else term

    def first(self, condition: Truth, axis: RowAxis) -> Real:
        return self.reduced(Op.ROW_FIRST, condition, axis) if isinstance(condition, Node) else condition - 1.0

    def some(self, condition: Any, axis: RowAxis) -> Truth:
        if condition not in self.axes:
            return condition.args[0] if condition in self.outers else condition
        return ops.lt(0.0, self.total(ops.indicator(condition), axis))

    def values(self, term: Any, size: int) -> NDArray[Any]:
        """A fixed term in each of `size` rows."""
        if type(term) is not Node:
            return np.full(size, term, object if type(term) is str else None)
        if term not in self._values:
            with np.errstate(all="ignore"):
                self._values[term] = self._computed(term, self.axes[term].size if term in self.axes else 1)
        return self._values[term] if term in self.axes else self._values[term].repeat(size)

    def _computed(self, node: Node, size: int) -> NDArray[Any]:
        if node.op in (Op.INPUT, Op.ROW):
            return node.args[0].array if node.op == Op.INPUT else np.arange(float(size))
        if node.op == Op.AT:
            column = self.values(node.args[0], self.axes[node.args[0]].size)
            return column[self.positions(node.args[1], size, len(column))]
        if node.op in _BY_NUMPY:
            return _BY_NUMPY[node.op](*(self.values(arg, size) for arg in node.args))
        given = (self.values(arg, size).tolist() if type(arg) is Node else [arg] * size for arg in node.args)
        return np.array(list(map(cache(ops.BUILDERS[node.op]), *given)), object if node.type is Type.TEXT else None)

    def positions(self, term: Any, size: int, rows: int) -> NDArray[np.int64]:
        """Where a fixed column points, among so many rows."""
        return np.nan_to_num(self.values(term, size)).clip(0, rows - 1).astype(np.int64)


def axis_of(term: Any) -> RowAxis | None:
    return term.graph.axes.get(term) if type(term) is Node else None  # type: ignore[attr-defined]


def at(column: Any, position: Real) -> Any:
    """Out of range it is any row's value, never a crash."""
    return column.graph.make(Op.AT, column.type, (column, position)) if axis_of(column) else column


def outer(column: Any) -> Any:
    if not axis_of(column):
        return column
    if column.op == Op.CRITERION:  # COUNTIF takes it apart again
        return column.graph.make(Op.CRITERION, Type.TEXT, (column.args[0], outer(column.args[1])))
    return column.graph.make(Op.OUTER, column.type, (column,))


def unless_none(least: Real) -> Real:
    """MIN and its kin give 0 where no row counts."""
    return ops.where(ops.lt(least, LARGEST), least, 0.0)


def _rebuilt(build: str) -> Any:
    def again(term: Any, *rest: Any) -> Any:
        return getattr(term.graph, build)(term, rest[-1]) if type(term) is Node else _of_constant(build, term, rest[-1])

    return again


def _of_constant(build: str, term: Any, axis: RowAxis) -> float:
    return term * axis.size if build == "total" else float(term) - 1 if build == "first" else term


ops.BUILDERS |= {
    Op.AT: at,
    Op.OUTER: outer,
    Op.ROW_SUM: _rebuilt("total"),
    Op.ROW_MIN: _rebuilt("least"),
    Op.ROW_FIRST: _rebuilt("first"),
    Op.LOOKUP: lambda text, results: (
        text.graph.make(Op.LOOKUP, type_of(results.values.values[0]), (text, results))
        if type(text) is Node
        else results.by_text.get(text, results.values.values[0])
    ),
}
