"""Go through the rows that wake: to write their states, or for a sum, a minimum or a search."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from recsim.compiler.native.instructions.routines import net
from recsim.compiler.native.ir import DOUBLE, INT, Value, Variable
from recsim.compiler.native.rows import trees
from recsim.compiler.native.rows.scopes import Scope, whole
from recsim.compiler.rows.planning.kept import KeptReduction, Method
from recsim.compiler.rows.planning.waking import Index, ListIndex, PositionIndex, SortedIndex, TreeIndex, WakeCondition
from recsim.graph.facts import LARGEST
from recsim.graph.node import Node, Type, facts_of, type_of
from recsim.graph.op import Op
from recsim.graph.rows import RowAxis

_NEAR = 128  # numbers that agree to 15 digits are fewer than this many numbers apart


def tree_of(scope: Scope, kept: KeptReduction) -> tuple[Value, Value]:
    """The tree over all of a column, and its number of leaves."""
    size, memory = trees.leaves(kept.rows.size), scope.memory
    words = 2 * size * (1 + kept.searched)
    tree = memory.region(scope.work, kept, lambda: np.full(words, blank(kept)))
    return tree, memory.slot(scope.work, ("leaves", kept.rows), lambda: size).fixed(INT)


def list_of(scope: Scope, owner: Any) -> tuple[Value, Value]:
    """A list that has room for each row of the owner's axis and one more, and where its length is."""
    size = (owner.rows if isinstance(owner, KeptReduction) else owner.axis).size + 1
    rows = scope.memory.region(scope.work, owner, lambda: np.zeros(size, np.int64))
    return rows, scope.memory.slot(scope.work, ("length", owner))


def held(row: Scope, kept: KeptReduction) -> Value:
    """The row's term as it was last taken in. At first it equals none, unless that would add nothing."""
    return row.place(("held", kept), lambda: math.inf if kept.method is Method.LEAST else 0)


def blank(kept: KeptReduction) -> float:
    """What its tree holds where no row is."""
    return trees.EMPTY if kept.searched else kept.empty


def key_of(number: Value) -> Value:
    return trees.ordered((number + 0.0).at_most(LARGEST).bits)


def each(scope: Scope, axis: RowAxis, wake: WakeCondition, body: Callable[[Scope], None]) -> None:
    """Each row once. The scope has computed the wake's terms."""
    code, memory, work = scope.code, scope.memory, scope.work
    size = memory.size(work, axis)
    if index := wake.position:
        with code.when(scope.truth(index.when)), code.when((row := whole(scope.number(index.value))).below(size)):
            body(scope.in_row(axis, row))
        return
    if wake.everyone is False and not wake.indexes:
        return
    own, count = (wake.key, axis), Variable(code.integer(0))
    rows = memory.region(work, own, lambda: np.zeros(axis.size * max(len(wake.indexes), 1), np.int64))

    def listed() -> None:
        for index in wake.indexes:
            count.set(count.get() + _list(scope, axis, index, rows.offset(count.get())))
        if len(wake.indexes) > 1:
            with code.when(count.get() > 1):
                count.set(_distinct(scope, axis, rows, count.get(), own))

    everyone = scope.truth(wake.everyone)
    code.either(everyone, lambda: count.set(size), listed)
    woken = work.offset(memory.woken)
    woken.store(woken.load(INT) + count.get())
    with code.count(count.get()) as i:
        body(scope.in_row(axis, everyone.choose(i, rows.offset(i).load(INT))))


def _limit(scope: Scope, index: SortedIndex | TreeIndex) -> Value:
    value = scope.number(index.value)
    return value.bits if type_of(index.value) is Type.TEXT else key_of(value) + _NEAR * index.near


def _list(scope: Scope, axis: RowAxis, index: Index, rows: Value) -> Value:
    """Returns how many rows it has put there."""
    code, memory, work = scope.code, scope.memory, scope.work
    if isinstance(index, PositionIndex):
        rows.store(row := whole(scope.number(index.value)))
        return (row.below(memory.size(work, axis)) & scope.truth(index.when)).convert("zext", INT)
    count = Variable(code.integer(0))
    if isinstance(index, ListIndex):  # it is rid of the rows in which the condition has ceased to hold
        listed, length = list_of(scope, index.rows)
        with code.count(length.load(INT)) as i:
            there = scope.in_row(axis, listed.offset(i).load(INT))
            there.place(("listed", index.rows)).store(
                holds := held(there, index.rows).load(INT).ne(0).convert("zext", INT)
            )
            for each_list in (rows, listed):
                each_list.offset(count.get()).store(there.row)
            count.set(count.get() + holds)
        length.store(count.get())
        return count.get()
    limit = _limit(scope, index)
    if isinstance(index, TreeIndex):
        tree, size = tree_of(scope, index.tree)
        with code.when(tree.offset(2).load(INT) <= limit):
            count.set(code.module.routine(trees.gather, [tree, size, limit, rows], (), "noinline"))
        return count.get()

    def keys() -> Any:
        numbers = memory.numbers(scope.graph.values(index.column, axis.size))
        bits = (numbers if index.column.type is Type.TEXT else numbers + 0.0).view(np.int64)
        return bits ^ (bits >> 63 & trees.EMPTY)

    ranked = memory.region(work, ("keys", index.column), lambda: np.append(np.sort(keys()), trees.EMPTY))
    order = memory.region(work, ("order", index.column), lambda: np.argsort(keys(), kind="stable"))
    first = trees.count_below(ranked, memory.size(work, axis), limit - 2 * _NEAR * index.near)
    with code.loop(lambda: ranked.offset(first + count.get()).load(INT) <= limit):
        rows.offset(count.get()).store(order.offset(first + count.get()).load(INT))
        count.set(count.get() + 1)
    return count.get()


def _distinct(scope: Scope, axis: RowAxis, rows: Value, count: Value, key: object) -> Value:
    code, turn = scope.code, scope.memory.slot(scope.work, ("turn", key))
    turn.store(now := turn.load(INT) + 1)
    kept = Variable(code.integer(0))
    with code.count(count) as i:
        row = rows.offset(i).load(INT)
        seen = scope.in_row(axis, row).place(key)
        rows.offset(kept.get()).store(row)
        kept.set(kept.get() + seen.load(INT).ne(now).convert("zext", INT))
        seen.store(now)
    return kept.get()


def reduce(scope: Scope, node: Node) -> Value:
    code, term, axis = scope.code, node.args[0], node.args[-1]
    wake = scope.writing.plan.searches[node]
    # The values that find the rows are read as in one of them, where an `outer` one is the asking row's.
    asking = Scope(scope.writing, scope)
    if node.op == Op.ROW_FIRST and wake.everyone is False and [type(index) for index in wake.indexes] == [TreeIndex]:
        return _first_at_most(asking, scope, node, wake.indexes[0])
    result = Variable(code.constant(DOUBLE, 0.0 if node.op == Op.ROW_SUM else LARGEST))
    last = Variable(code.constant(DOUBLE, 0.0))

    def take(found: Scope) -> None:
        row = scope.in_row(axis, found.row)
        row.compute([term])
        if node.op == Op.ROW_SUM:
            result.set(result.get() + last.get())
            last.set(row.number(term))
        elif node.op == Op.ROW_MIN:
            result.set(row.number(term).at_most(result.get()))
        else:
            result.set(row.truth(term).choose(row.row.convert("sitofp", DOUBLE).at_most(result.get()), result.get()))

    each(asking, axis, wake, take)
    if node.op == Op.ROW_SUM:
        return result.get() + last.get() if facts_of(term).low >= 0 else net(result.get(), last.get())
    return result.get() if node.op == Op.ROW_MIN else (result.get() < LARGEST).choose(result.get(), -1.0)


def _first_at_most(asking: Scope, scope: Scope, node: Node, index: Any) -> Value:
    """The tree gives the rows in their order, so the search ends at the first that meets the condition."""
    code, (tree, size), limit = scope.code, tree_of(scope, index.tree), _limit(asking, index)
    test = node.args[0]
    is_minimum = type(index.value) is Node and index.value.args[0] is index.tree
    if is_minimum and test.op == Op.EQ and set(test.args) == {index.tree.term, index.value}:
        scope.memory.prefetch(scope.work, node.args[-1], lowest := trees.lowest_row(tree))
        return lowest.convert("sitofp", DOUBLE)
    row, found = Variable(trees.first(tree, size, limit)), Variable(code.integer(-1))
    with code.loop(lambda: row.get() > found.get()):
        scope.memory.prefetch(scope.work, node.args[-1], row.get())
        there = scope.in_row(node.args[-1], row.get())
        there.compute(node.args[:1])

        def onwards() -> None:
            woken = scope.work.offset(scope.memory.woken)
            woken.store(woken.load(INT) + 1)
            row.set(code.module.routine(trees.following, [tree, size, limit, row.get()], (), "noinline"))

        code.either(there.truth(node.args[0]), lambda: found.set(row.get()), onwards)
    return found.get().convert("sitofp", DOUBLE)
