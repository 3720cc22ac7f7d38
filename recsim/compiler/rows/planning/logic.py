"""Simplify conditions, and above all the mission's faults.

An error passes through every cell that reads it, but a mission that fails need only notice it once. So the faults are
written out as alternatives, each a list of tests that must all hold, and those that another covers are dropped.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, reduce
from itertools import groupby
from typing import Any

from recsim.compiler.missions.machine import Machine
from recsim.compiler.rows.mission import is_fault
from recsim.graph import ops
from recsim.graph.facts import LARGEST, RULES, Facts
from recsim.graph.node import Node, Stage, Truth, Type, cone, facts_of, texts_of
from recsim.graph.op import Op
from recsim.graph.rows import ACROSS_ROWS, at, axis_of
from recsim.graph.walk import conjuncts, disjuncts

Tests = tuple[Node, ...]

_MOST_ALTERNATIVES = 64  # of a conjunction. One that has more stands as a single test


def simplified(machine: Machine) -> Machine:
    """In a new graph."""

    graph: Any = machine.graph
    implied = cache(lambda test: tuple(_implied(test)))

    def fewest(alternatives: list[Tests], without: Iterable[Tests] = ()) -> list[Tests]:
        kept: dict[Tests, frozenset[Node]] = {}
        for tests in sorted(alternatives, key=len):
            if not any(map(frozenset(tests).union(*map(implied, tests)).issuperset, kept.values())):
                kept[tests] = frozenset(tests)
        return [tests for tests in kept if tests not in without]

    def conjunction(tests: Iterable[Node]) -> Tests | None:
        """Without the tests that the others settle; None if they contradict one another."""
        own = dict.fromkeys(tests)
        known = frozenset().union(*map(implied, own))
        if any(test.op == Op.NOT and (test.args[0] in own or test.args[0] in known) for test in (*own, *known)):
            return None
        held: dict[Node, Any] = {}
        for value, constant in filter(None, map(_choice, (*own, *known))):
            if held.setdefault(value, constant) != constant:
                return None
        others = (test for test in own if test not in known)
        return tuple(t for t in others if not (t.op == Op.NOT and (pair := _choice(t.args[0])) and pair[0] in held))

    def shortened(node: Node, args: list[Any]) -> Any:
        if node.op == Op.MIN and all(type(arg) is Node and arg.op == Op.ROW_MIN for arg in args):
            (a, rows), (b, others) = (arg.args for arg in args)  # one tree will do for two columns of dates
            is_plain = rows is others and not axis_of(args[0]) and not axis_of(args[1]) and _are_states(a, b)
            return a.graph.least(ops.minimum(a, b), rows) if is_plain else None
        if node.type is Type.TRUTH and node in graph.fixed and node not in graph.outers:
            values = graph.values(node, 1)
            return bool(values[0]) if values.all() or not values.any() else None
        if (found := folded(node.op, args)) is not None:
            return found
        if node.op in (Op.EQ, Op.LT) and (first := _is_first(node.op, *args)) is not None:
            return first
        if node.op != Op.AND or bool in map(type, args):
            return None
        given = conjuncts(*args)
        tests = conjunction(given)
        return False if tests is None else reduce(ops.and_, tests, ops.all_of(())) if len(tests) < len(given) else None

    @cache
    def alternatives(fault: Truth) -> list[Tests]:
        if not isinstance(fault, Node):
            return [()] * fault
        if fault.op == Op.OR:
            return fewest([tests for each in disjuncts(fault) for tests in alternatives(each)])
        if fault.op == Op.SELECT:
            test, a, b = fault.args
            return alternatives(ops.and_(test, a)) + alternatives(ops.and_(ops.not_(test), b))
        if fault.op == Op.AND:
            firsts, seconds = map(alternatives, fault.args)
            if len(firsts) * len(seconds) <= _MOST_ALTERNATIVES:
                return fewest([tests for a in firsts for b in seconds if (tests := conjunction(a + b)) is not None])
        return [(fault,)]

    machine = machine.rewritten(shortened)
    applied: Any = machine.applied

    def in_step(fault: Any) -> list[Tests]:
        """That the step is applied is put before all of its faults at once, however many they are."""
        if type(fault) is not Node or type(applied) is not Node or fault.op != Op.AND:
            return alternatives(fault)
        tests = conjuncts(fault)
        if len(tests) < 2 or not set(first := conjuncts(applied)) <= set(tests):
            return alternatives(fault)
        return [(*first, *rest) for rest in alternatives(ops.all_of(test for test in tests if test not in first))]

    rows = {each.node: in_step(each.next) for each in machine.registers if is_fault(each)}
    single = [tests for fault in disjuncts(machine.failed) for tests in in_step(fault)]
    single = fewest([*single, *(tests for own in rows.values() for tests in own if not any(map(axis_of, tests)))])
    left = {node: _joined(fewest([*single, *own], single)) for node, own in rows.items()}
    registers = [each._replace(next=left.get(each.node, each.next)) for each in machine.registers]
    return replace(machine, registers=registers, failed=_joined(single))


def folded(op: str, args: list[Any]) -> Any:
    """What an operation comes to by an identity, or None. The draws are counted by now, so a term may drop out."""
    a, b, *_ = *args, None
    if op == Op.EQ and type(b) is str and b not in (texts_of(a) or (b,)):
        return False
    if op == Op.FLOOR and _is(a, Op.ADD) and a.args[1] == 0.5 and facts_of(a.args[0]).whole and a.facts.size < 1e14:
        return a.args[0]
    if op == Op.LOOKUP and _is(a, Op.AT) and a.args[0].stage is Stage.PLAN:
        return at(ops.BUILDERS[op](a.args[0], b), a.args[1])
    if op in (Op.LT, Op.LESS) and _is(a, Op.INPUT) and _exactly(b).high <= _exactly(a).low:
        return False  # as where INDEX checks a position that MATCH or an input gave
    if op == Op.SUB and a is b and facts_of(a).finite:
        return 0.0
    if op == Op.SUB and _is(a, Op.ADD) and type(b) is float and a.args[1] == b and b % 1 == 0:
        return a.args[0] if facts_of(a.args[0]).whole and a.facts.size + abs(b) < 2.0**53 else None
    if op in (Op.MAX, Op.LT, Op.LESS) and _is(a, Op.MAX) and type(b) is Node and b in a.args and a.facts.finite:
        return a if op == Op.MAX else False
    return None


def _exactly(term: Any, depth: int = 6) -> Facts:
    """With the present inputs and sizes, where a node's own facts hold for any."""
    if type(term) is not Node or not depth:
        return facts_of(term)
    if term.op in (Op.INPUT, Op.ROW_FIRST):
        return term.args[0].exact if term.op == Op.INPUT else Facts(-1.0, term.args[-1].size - 1.0, True)
    if term.op in (Op.AT, Op.ADD, Op.MAX, Op.FLOOR, Op.SELECT):
        return RULES[term.op](*(_exactly(arg, depth - 1) for arg in term.args))
    return term.facts


def _is(term: Any, op: Op) -> bool:
    return type(term) is Node and term.op == op


def _is_first(op: str, a: Any, b: Any) -> Truth | None:
    """A test of a rank against 1 is a comparison with the column's minimum."""
    rank, one = (b, a) if type(a) is float else (a, b)
    if one != 1 or (op == Op.LT and rank is a) or getattr(rank, "op", None) != Op.ADD or rank.args[1] != 1:
        return None
    term, rows = rank.args[0].args[0], rank.args[0].args[-1]
    if rank.args[0].op != Op.ROW_SUM or term.op != Op.SELECT or term.args[1:] != (1.0, 0.0):
        return None
    *counting, before = conjuncts(term.args[0])
    graph = rank.graph
    if before.op != Op.LT or getattr(before.args[1], "op", None) != Op.OUTER:
        return None
    column, own = before.args[0], before.args[1].args[0]
    if any(each in graph.outers for each in (column, *counting)):
        return None
    is_behind = ops.lt(graph.least(ops.where(ops.all_of(counting), column, LARGEST), rows), own)
    return is_behind if op == Op.LT else ops.not_(is_behind)


def _are_states(*columns: Node) -> bool:
    """Whether they read only their own row's states and inputs."""
    return all(node.stage is Stage.PLAN or (axis_of(node) and node.op not in ACROSS_ROWS) for node in cone(columns))


def _choice(test: Node) -> tuple[Node, Any] | None:
    """The value and the constant, of a test that the one is the other."""
    return (test.args[0], test.args[1]) if test.op == Op.EQ and type(test.args[1]) is not Node else None


def _implied(test: Node) -> Iterator[Any]:
    """A text that only one side of an IF can give tells which side was taken."""
    text, constant = _choice(test) or (None, None)
    while type(text) is Node and text.type is Type.TEXT and text.op == Op.SELECT:
        condition, *sides = text.args
        first, second = (constant in (texts_of(side) or (constant,)) for side in sides)
        if first == second:
            return
        yield condition if first else ops.not_(condition)
        text = sides[second]


def _joined(alternatives: list[Tests]) -> Truth:
    """Those that begin alike share their beginning."""
    if () in alternatives:
        return True
    starting = groupby(sorted(alternatives, key=lambda tests: tests[0].index), lambda tests: tests[0])
    return ops.any_of(ops.and_(first, _joined([tests[1:] for tests in same])) for first, same in starting)
