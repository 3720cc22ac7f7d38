"""Bring the kept sums and minimums up to date, in the rows that have been marked."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import nullcontext
from functools import cache, partial, reduce
from operator import add, or_
from typing import Any

import numpy as np

from recsim.compiler.native.ir import DOUBLE, INT, Value, Variable
from recsim.compiler.native.rows import trees
from recsim.compiler.native.rows.scopes import Scope, result_of
from recsim.compiler.native.rows.searching import held, key_of, list_of, tree_of
from recsim.compiler.rows.planning.kept import Integers, KeptReduction, Method, RowGroups
from recsim.compiler.rows.planning.plan import Update, source_of
from recsim.graph.facts import LARGEST
from recsim.graph.node import Node, facts_of
from recsim.graph.op import Op

_EXACT = frozenset((Op.SELECT, Op.ADD, Op.SUB, Op.MUL, Op.NEG, Op.MIN, Op.MAX))  # their facts follow from their terms


def _push(scope: Scope, owner: Update | KeptReduction, row: Scope, wanted: Any = 1) -> None:
    """Puts a row on a list if that is wanted, unless it is there already."""
    (rows, length), listed = list_of(scope, owner), row.place(("listed", owner))
    count, before = length.load(INT), listed.load(INT)
    rows.offset(count).store(row.row)
    listed.store(after := before | wanted)
    length.store(count + after - before)


def mark(changed: Scope, source: Hashable) -> None:
    """The rows that read a source, in the row where it has changed."""
    code, memory, work = changed.code, changed.memory, changed.work
    for update in changed.writing.plan.updates:
        if source not in update.sources:
            continue
        if (links := update.sources[source]) is None:
            _push(changed, update, changed)
            continue
        key = update, source
        start = changed.place((key, "start"), lambda links=links: links.starts[:-1]).load(INT)
        count = changed.place((key, "count"), lambda links=links: np.diff(links.starts)).load(INT)
        readers = memory.region(work, key, lambda links=links: links.rows).offset(start)  # type: ignore[misc]
        with code.count(count) as i:
            _push(changed, update, changed.in_row(update.axis, readers.offset(i).load(INT)))


def mark_all(scope: Scope) -> None:
    """What is kept still fits the end of the last mission, so a new one only has to take in its own rows."""
    for update in scope.writing.plan.updates:
        (rows, length), size = list_of(scope, update), scope.memory.size(scope.work, update.axis)
        with scope.code.count(size) as i:
            rows.offset(i).store(i)
            scope.in_row(update.axis, i).place(("listed", update)).store(scope.code.integer(1))
        length.store(size)


def update_all(scope: Scope, updates: list[Update]) -> None:
    for update in updates:
        _update_listed(scope, update)


def _update_listed(scope: Scope, update: Update) -> None:
    code, (rows, length) = scope.code, list_of(scope, update)
    with code.when((count := length.load(INT)) > 0):
        woken, left = scope.work.offset(scope.memory.woken), Variable(count)
        woken.store(woken.load(INT) + count)
        length.store(code.integer(0))
        with code.repeat(lambda: left.get() > 0):
            left.set(left.get() - 1)
            row = scope.in_row(update.axis, rows.offset(left.get()).load(INT))
            row.place(("listed", update)).store(code.integer(0))
            _update(scope, row, update)


def _update(scope: Scope, row: Scope, update: Update) -> None:
    by_groups: dict[RowGroups | None, list[KeptReduction]] = {}
    for kept in update.kept:
        by_groups.setdefault(kept.groups, []).append(kept)
    row.compute(kept.term for kept in update.kept if not (kept.groups and kept.groups.is_partial))
    for groups, own in by_groups.items():
        if groups:
            _update_group(scope, row, groups, own)
            continue
        for kept in own:
            with nullcontext() if kept.method in (Method.COUNT, Method.LIST) else row.code.when(_differs(row, kept)):
                _take_in(scope, row, [kept])


def _update_group(scope: Scope, row: Scope, groups: RowGroups, own: list[KeptReduction]) -> None:
    position = row.place(groups, lambda: groups.of_row).fixed(INT)

    def take_in(member: Scope) -> None:
        with member.code.when(reduce(or_, (_differs(member, kept) for kept in own)) & (position >= 0)):
            group = scope.in_row(groups.axis, position)
            _take_in(group, member, own)
            mark(group, source_of(own[0]))

    if not groups.is_partial:
        take_in(row)
        return
    with row.code.when(position >= 0):  # so that the rows which are left out compute no term
        member = row.branch()
        member.compute(kept.term for kept in own)
        take_in(member)


def _differs(row: Scope, kept: KeptReduction) -> Value:
    return held(row, kept).load(INT).ne(_term(row, kept).bits)


def _term(row: Scope, kept: KeptReduction) -> Value:
    """A term that is an error may be any number, and must not spoil a running total for good."""
    term, number = kept.term, row.number(kept.term)
    if kept.method is Method.SUM or _is_never_error(term):
        return number
    if kept.method is Method.LEAST:
        return number.at_most(LARGEST)
    low, high, _ = facts_of(term)
    return number.at_least(low).at_most(high).convert("fptosi", INT).convert("sitofp", DOUBLE)


def _is_never_error(term: Any) -> bool:
    """A mission ends before it stores a state that is an error."""
    if type(term) is not Node or term.op in (Op.STATE, Op.INPUT):
        return facts_of(term).finite
    return term.op in _EXACT and term.facts.finite and all(map(_is_never_error, term.args[term.op == Op.SELECT :]))


def _take_in(owner: Scope, row: Scope, own: list[KeptReduction]) -> None:
    """Several results of one group, or one over all rows. The trees of a group are alike, and are climbed together."""
    climbing: dict[KeptReduction, Value] = {}
    for kept in own:
        new, result = _term(row, kept), result_of(owner, kept)
        if kept.method is Method.COUNT:
            result.store(result.load(DOUBLE) + (new - held(row, kept).load(DOUBLE)))
        elif kept.method is Method.LIST:
            _push(owner, kept, row, new.ne(0).convert("zext", INT))
        else:
            climbing[kept] = new
        held(row, kept).store(new)
    if not climbing:
        return
    (tree, leaf), (first, *_) = _leaf(row, list(climbing)), climbing
    if first.searched:
        roots = [trees.ordered(trees.put_with_row(tree, leaf, key_of(climbing[first]), row.row)).number]
    else:
        joins = [add if kept.method is Method.SUM else Value.at_most for kept in climbing]
        roots = trees.put(tree, leaf, list(climbing.values()), joins)
    for i, (kept, root) in enumerate(zip(climbing, roots, strict=True)):
        result_of(owner, kept).store(root)
        if kept.rounding is not None:
            with row.code.when(owner.place((kept, "rounds"), partial(_rounds, kept)).fixed(INT).ne(0)):
                result_of(owner, kept).store(trees.in_order(tree.offset(i), leaf, len(climbing)))


def _rounds(kept: KeptReduction) -> Any:
    """For each group, whether the order of adding could matter."""
    of_row, size = (kept.groups.of_row, kept.groups.axis.size) if kept.groups else (np.zeros(kept.rows.size, int), 1)
    members, inexact = (np.bincount(of_row + 1, weights, size + 1)[1:] for weights in (None, kept.rounding))
    return (members > 2) & (inexact > 0)


def _leaf(row: Scope, own: list[KeptReduction]) -> tuple[Value, Value]:
    if not (groups := own[0].groups):
        tree, size = tree_of(row, own[0])
        return tree, size + row.row
    layout = cache(lambda: _forest(groups))
    forest = row.memory.region(row.work, own[0], lambda: np.tile([kept.empty for kept in own], layout()[2]))
    start, leaf = (row.place((groups, i), lambda i=i: layout()[i]).fixed(INT) for i in (0, 1))
    return forest.offset(start * len(own)), leaf


def _forest(groups: RowGroups) -> tuple[Integers, Integers, int]:
    """A tree for each group: where each member's starts, its leaf there, and the words of them all."""
    of_row = groups.of_row + 1  # the rows of no group come first
    counts = np.bincount(of_row)
    sizes: Any = np.array(list(map(trees.leaves, counts.tolist())))
    order, ranks = np.argsort(of_row, kind="stable"), np.empty(len(of_row), np.int64)
    ranks[order] = np.arange(len(of_row)) - (np.cumsum(counts) - counts)[of_row[order]]
    return 2 * (np.cumsum(sizes) - sizes)[of_row], sizes[of_row] + ranks, 2 * int(sizes.sum())
