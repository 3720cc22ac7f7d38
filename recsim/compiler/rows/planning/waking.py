"""Which rows a step must look at, for a column that depends on single values such as the clock.

A comparison of a resting column with one value is assumed to be false. What is left of the column must then be what it
is at rest: the state itself, or nothing towards a sum. The rows in which either may fail are woken, and are computed in
full from their formulas, so waking too many is slow but never wrong.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from recsim.compiler.rows.planning.kept import Aggregates, KeptReduction, Method
from recsim.graph import ops
from recsim.graph.facts import LARGEST
from recsim.graph.needs import Use, conditions, lazily
from recsim.graph.node import Node, Stage, Truth, Type, cone, facts_of, type_of
from recsim.graph.op import COMPARISONS, Op
from recsim.graph.rows import ACROSS_ROWS, REDUCTIONS, RowAxis
from recsim.graph.walk import conjuncts, disjuncts


class PositionIndex(NamedTuple):
    """The row at the position `value`, a whole number from 0, provided that a single condition holds."""

    value: Any
    when: Truth = True


class SortedIndex(NamedTuple):
    """The rows in which a fixed column holds `value`, or holds it to 15 digits if `near`."""

    value: Any
    column: Node
    near: bool


class TreeIndex(NamedTuple):
    """The rows in which a kept column is at or below `value`."""

    value: Any
    tree: KeptReduction
    near: bool


class ListIndex(NamedTuple):
    """The rows in which a resting condition holds."""

    rows: KeptReduction
    value: float = 0.0


Index = PositionIndex | SortedIndex | TreeIndex | ListIndex


@dataclass
class WakeCondition:
    indexes: list[Index]
    everyone: Truth  # a single condition, under which all rows are woken
    test: Truth | None = None  # if there is one test without which a row rests
    key: object = field(default_factory=object)  # of its memory, which the cases of a step share

    @property
    def terms(self) -> list[Any]:
        return [*(term for index in self.indexes for term in index if type(term) is Node), self.everyone]

    @property
    def position(self) -> PositionIndex | None:
        """If no other row wakes."""
        index = self.indexes[0] if len(self.indexes) == 1 and self.everyone is False else None
        return index if type(index) is PositionIndex else None


class _When(NamedTuple):
    """Something happens in a row only if a `single` condition holds, or else one that `rests` in that row."""

    single: Truth = False
    rests: Truth = False

    def either(self, other: _When) -> _When:
        return _When(ops.or_(self.single, other.single), ops.or_(self.rests, other.rests))

    def both(self, other: _When) -> _When:
        rests = [ops.and_(a.rests, b.single is not False or b.rests) for a, b in ((self, other), (other, self))]
        if self.single is False and other.single is False:
            del rests[1]
        return _When(ops.and_(self.single, other.single), ops.any_of(rests))


_NEVER, _ANY_TIME = _When(), _When(True)


def wake(
    aggregates: Aggregates, axis: RowAxis, pairs: Sequence[tuple[Any, Any]], trees: bool = True, in_order: bool = False
) -> WakeCondition:
    """For terms, each with what it is at rest. Before the first step there are no `trees` yet.

    A sum or a search wants its rows `in_order`.
    """
    terms, bases = [term for term, _ in pairs], [base for _, base in pairs]
    graph, changes = aggregates.graph, _Changes(aggregates)
    asking = _asking(aggregates, terms) if trees else {}
    terms = aggregates.assuming(terms, asking)
    awake = _When(False, ops.any_of(ops.not_(test) if at_rest else test for test, at_rest in asking.items()))
    tests = {node: sides for node in aggregates.in_row(terms) if (sides := _sides(aggregates, node))}
    tests = {test: sides for test, sides in tests.items() if trees or _is_fixed_key(aggregates, test, sides[0])}

    def left(assumed: Sequence[Node]) -> _When:
        # `value < column` is true at rest: the rows at or below the value are those that wake.
        given = {test: test.op in (Op.LT, Op.LESS) and test.args[1] is tests[test][0] for test in assumed}
        when = awake
        for term, base in zip(aggregates.assuming(terms, given), bases, strict=True):
            when = when.either(changes.differs(term, base))
        possible = (
            each for each in disjuncts(when.rests) if each is True or not aggregates.constants.never_holds(each)
        )
        return _When(when.single, ops.any_of(possible))

    chosen = sorted(tests, key=lambda test: _is_fixed_key(aggregates, test, tests[test][0]))
    rest = left(chosen)
    for test in list(chosen):
        if left(fewer := [other for other in chosen if other is not test]) == rest:
            chosen = fewer
    if rest.single is True or rest.rests is True or (rest.rests is not False and not trees):
        return WakeCondition([], True)

    needed = _needs(aggregates, terms, set(chosen))
    indexes = [_index(aggregates, axis, test, *tests[test], needed.get(test, True)) for test in chosen]
    if [type(index) for index in indexes] == [PositionIndex] and rest.rests is False:
        indexes = [_only_if_changed(aggregates, indexes[0], chosen[0], terms, bases)]
    if rest == _NEVER and len(chosen) == 1 and chosen[0].op in (Op.EQ, Op.EQUAL):
        return WakeCondition(indexes, False, chosen[0])
    if rest.rests is not False:
        if rest.rests not in graph.axes:
            return WakeCondition(indexes, ops.or_(rest.single, rest.rests))
        if in_order:
            indexes.append(TreeIndex(0.0, _searched(aggregates, ops.where(rest.rests, 0.0, LARGEST), axis), False))
        else:
            indexes.append(ListIndex(aggregates.keep(Method.LIST, ops.where(rest.rests, 1.0, 0.0), axis)))
    return WakeCondition(list(dict.fromkeys(indexes)), rest.single)


def _only_if_changed(
    aggregates: Aggregates, index: Any, test: Node, terms: list[Any], bases: list[Any]
) -> PositionIndex:
    """A total by label need not find its label in a step that adds nothing."""
    changes, when = _Changes(aggregates, by_value=True), _NEVER
    for term, base in zip(aggregates.assuming(terms, {test: True}), bases, strict=True):
        when = when.either(changes.differs(term, base))
    return index if when.rests is not False else index._replace(when=when.single)


def _needs(aggregates: Aggregates, terms: list[Any], wanted: set[Node]) -> dict[Node, Truth]:
    """In which rows each is needed, as far as conditions that rest can tell."""

    def at_rest(node: Node, need: Truth, leading: set[Node]) -> Iterator[Use]:
        for arg, wider, when in () if node.op in ACROSS_ROWS else lazily(node, need, leading):
            yield arg, wider, when if aggregates.rests(when) else True

    return conditions(terms, wanted.__contains__, at_rest)


def _asking(aggregates: Aggregates, terms: list[Any]) -> dict[Node, bool]:
    """The tests that keep a row from going through a column of its own, as for a rank, and what they are at rest."""
    ranks = {node for node in aggregates.in_row(terms) if node.op in REDUCTIONS and not aggregates.rests(node)}
    tests = [conjuncts(need)[0] for need in _needs(aggregates, terms, ranks).values() if need in aggregates.graph.axes]
    plain = (test for test in tests if test in aggregates.graph.axes and test.stage is Stage.MISSION)
    return {test.args[0] if test.op == Op.NOT else test: test.op == Op.NOT for test in plain}


def _sides(aggregates: Aggregates, test: Node) -> tuple[Node, Node] | None:
    """The resting column and the single value that a test compares."""
    if test.op not in COMPARISONS or aggregates.rests(test):
        return None
    column, value = sorted(test.args, key=lambda arg: arg not in aggregates.graph.axes)
    return (column, value) if aggregates.rests(column) and value not in aggregates.graph.axes else None


def _is_fixed_key(aggregates: Aggregates, test: Node, column: Node) -> bool:
    return test.op in (Op.EQ, Op.EQUAL) and column in aggregates.graph.fixed


def _index(aggregates: Aggregates, axis: RowAxis, test: Node, column: Node, value: Node, needed: Truth) -> Index:
    near = test.op in (Op.EQUAL, Op.LESS)
    if _is_fixed_key(aggregates, test, column):
        first, *others = aggregates.values(column, axis)
        counts = type(first) is float and first % 1 == 0 and abs(first) < 1e9
        if counts and all(number == first + i for i, number in enumerate(others, 1)):
            return PositionIndex(value - first if value.facts.whole else ops.floor(value - first + 0.5))
        return SortedIndex(value, column, near)
    # The tree of the minimum that the value comes from will do, as where dates are compared with the next of them.
    trees, given = (node.args[0] for node in cone([value]) if node.op == Op.KEPT), conjuncts(needed)
    for tree in trees:
        if (tree.method, tree.rows, tree.groups) == (Method.LEAST, axis, None) and _covers(tree.term, column, given):
            return TreeIndex(value, _searched(aggregates, tree.term, axis), near)
    if column.type is Type.NUMBER and (Method.LEAST, column, axis, None) not in aggregates.all:
        column = ops.where(needed, column, LARGEST) if needed in aggregates.graph.axes else column
    return TreeIndex(value, _searched(aggregates, column, axis), near)


def _covers(term: Any, column: Node, given: list[Truth]) -> bool:
    """Whether the term is at or below the column, in the rows that meet the given conditions."""
    if type(term) is not Node or term is column:
        return term is column
    if term.op == Op.SELECT:
        test, a, b = term.args
        return (test in given and _covers(a, column, given)) or (ops.not_(test) in given and _covers(b, column, given))
    return term.op == Op.MIN and any(_covers(arg, column, given) for arg in term.args)


def _searched(aggregates: Aggregates, column: Node, axis: RowAxis) -> KeptReduction:
    tree = aggregates.keep(Method.LEAST, column, axis)
    tree.searched = True
    return tree


class _Changes:
    def __init__(self, aggregates: Aggregates, by_value: bool = False) -> None:
        """With `by_value`, a single number that is added is tested for 0."""
        self.aggregates, self.by_value, self._known = aggregates, by_value, dict[tuple[Any, ...], _When]()

    def _plainly(self, condition: Truth) -> _When:
        if condition in self.aggregates.graph.axes:
            return _When(False, condition)
        return _ANY_TIME if condition in self.aggregates.graph.outers else _When(condition)

    def differs(self, term: Any, base: Any) -> _When:
        if term is base or (not ops.varies(term, base) and term == base):
            return _NEVER
        if (key := (term, base, type(base))) not in self._known:
            self._known[key] = self._differs(term, base)
        return self._known[key]

    def _differs(self, term: Any, base: Any) -> _When:
        aggregates, op = self.aggregates, term.op if type(term) is Node else None
        is_single = term not in aggregates.graph.axes
        if type_of(term) is Type.TRUTH and (aggregates.rests(term) or (is_single and type(base) is bool)):
            return self._plainly(ops.where(base, ops.not_(term), term))
        if op == Op.SELECT and not is_single:
            test, a, b = term.args
            taken, other = self.differs(test, False), self.differs(test, True)
            return taken.both(self.differs(a, base)).either(other.both(self.differs(b, base)))
        if aggregates.rests(term):
            return self._plainly(ops.not_(ops.eq(term, base)))
        if is_single:
            is_added = type(base) is float and base == 0 and term not in aggregates.graph.outers
            return _When(ops.not_(ops.eq(term, 0.0))) if is_added and self.by_value else _ANY_TIME
        return self._of_truth(term, base) if type(base) is bool else self._of_number(term, base)

    def _of_truth(self, term: Node, base: bool) -> _When:
        if term.op == Op.NOT:
            return self.differs(term.args[0], not base)
        if (
            term.op in (Op.EQ, Op.EQUAL)
            and base
            and self.aggregates.rests(still := max(term.args, key=self.aggregates.rests))
        ):
            return self.differs(term.args[term.args[0] is still], still)
        if term.op in (Op.AND, Op.OR):
            a, b = (self.differs(arg, base) for arg in term.args)
            return a.either(b) if base is (term.op == Op.AND) else a.both(b)
        return self._overflows(term.args[0]) if term.op == Op.FINITE and base else _ANY_TIME

    def _overflows(self, term: Any) -> _When:
        if facts_of(term).finite:
            return _NEVER
        if type(term) is Node and term.op == Op.SELECT:
            test, a, b = term.args
            taken, other = self.differs(test, False), self.differs(test, True)
            return taken.both(self._overflows(a)).either(other.both(self._overflows(b)))
        if self.aggregates.rests(term):
            return self._plainly(ops.not_(ops.finite(term)))
        return _ANY_TIME

    def _of_number(self, term: Node, base: Any) -> _When:
        if term.op == Op.CHECKED:
            return self.differs(term.args[0], base)
        if term.op in (Op.ADD, Op.NET, Op.SUB) and term.args[0] is base:
            return self.differs(term.args[1], 0.0)
        if term.op == Op.MUL and base == 0 and all(facts_of(arg).finite for arg in term.args):
            return self.differs(term.args[0], 0.0).both(self.differs(term.args[1], 0.0))
        return _ANY_TIME
