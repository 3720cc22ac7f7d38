"""Sums and minimums over columns that change only in the rows that a step writes. These are kept, not recomputed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsim.compiler.missions.machine import Machine
from recsim.compiler.rows.planning.constants import Constants
from recsim.graph import ops
from recsim.graph.facts import LARGEST
from recsim.graph.node import Node, Stage, Truth, Type, cone, facts_of
from recsim.graph.op import Op
from recsim.graph.rewrite import rebuilt
from recsim.graph.rows import ACROSS_ROWS, MOST_ROWS, InputData, RowAxis, TableGraph, at
from recsim.graph.walk import Matching, conjuncts

Integers = NDArray[np.int64]

_JUMPS = frozenset((Op.LT, Op.LESS, Op.EQ, Op.EQUAL, Op.SNAP, Op.FLOOR, Op.MOD))


class Method(Enum):
    COUNT = auto()  # whole numbers add exactly, so a running total will do
    SUM = auto()  # a tree of sums, whose result does not depend on what came before
    LEAST = auto()  # a tree of minimums
    LIST = auto()  # the rows whose term is not 0, in any order


@dataclass(eq=False)
class RowGroups:
    axis: RowAxis  # a row for each group
    of_row: Integers  # each member's group, or -1
    asked: InputData | None  # the group that each asking row reads; None if that is its own position
    is_partial: bool = False  # a criterion on the inputs leaves rows out


@dataclass(eq=False)
class KeptReduction:
    method: Method
    term: Node
    rows: RowAxis
    groups: RowGroups | None
    level: int  # above that of everything kept that its term reads
    searched: bool = False  # its tree also finds the rows that are at or below a limit
    rounding: NDArray[np.bool_] | None = None  # of a sum that is compared: the rows whose terms may not add exactly

    @property
    def axis(self) -> RowAxis | None:
        return self.groups.axis if self.groups else None

    @property
    def empty(self) -> float:
        """Its result over no rows."""
        return LARGEST if self.method is Method.LEAST else 0.0


class Aggregates:
    """`machine` is the given one, with a leaf `kept` for each such sum or minimum."""

    def __init__(self, machine: Machine) -> None:
        self.graph: TableGraph = machine.graph.fresh()  # type: ignore[assignment]
        self.all: dict[tuple[Any, ...], KeptReduction] = {}
        self._groups: dict[tuple[Any, ...], RowGroups] = {}
        self._fractions = cache(self._fractions)  # type: ignore[method-assign]
        self._rests: dict[Node, bool] = {}
        self._stepping = set(cone(machine.step_roots))  # what only the end reads is worked out then
        self.machine = machine.rewritten(self._replaced, self.graph)
        self.constants = Constants(self.machine)
        self._find_rounding()

    def _find_rounding(self) -> None:
        """Sixty times 0.1, added in order, is less than 6. Where a test could tell, typed fractions add in order."""
        nodes = cone([*self.machine.nodes, *(kept.term for kept in self.all.values())])
        tested = {node.args[0] for node in cone(each for each in nodes if each.op in _JUMPS) if node.op == Op.KEPT}
        for kept in sorted(self.all.values(), key=lambda kept: -kept.level):
            if kept in tested:
                tested |= {node.args[0] for node in cone([kept.term]) if node.op == Op.KEPT}
                kept.rounding = self._fractions(kept.term, kept.rows) if kept.method is Method.SUM else None

    def _fractions(self, term: Any, rows: RowAxis) -> NDArray[np.bool_]:
        """A state is taken for no such fraction: what is drawn ties with nothing."""
        if type(term) is not Node or term in self.graph.fixed:
            return self.graph.values(term, rows.size) * 2.0**20 % 1 != 0
        if term.op in (Op.SELECT, Op.ADD, Op.NET, Op.SUB, Op.MUL, Op.DIV, Op.NEG, Op.MIN, Op.MAX, Op.CHECKED):
            found = np.any([self._fractions(arg, rows) for arg in term.args[term.op == Op.SELECT :]], axis=0)
            return found | (term.op == Op.DIV)
        return np.full(rows.size, term.op != Op.STATE and not term.facts.whole)

    def values(self, term: Any, axis: RowAxis) -> list[Any]:
        return self.graph.values(term, axis.size).tolist()

    def rests(self, term: Any) -> bool:
        """Whether it changes only when a step writes its row, or one that the inputs link it to."""
        if type(term) is not Node:
            return True
        if term not in self._rests:
            for node in cone([term], self._rests):
                if node not in self._rests:
                    self._rests[node] = self._would_rest(node)
        return self._rests[term]

    def _would_rest(self, node: Node) -> bool:
        graph = self.graph
        if node.stage is Stage.PLAN or node not in graph.axes or node in graph.outers:
            return node.stage is Stage.PLAN and node not in graph.outers
        if node.op == Op.AT:
            column, position = node.args
            return self._rests[column] and (
                position in graph.fixed or (column.stage is Stage.PLAN and self._rests[position])
            )
        return node.op not in ACROSS_ROWS and all(map(self._rests.__getitem__, node.inputs))

    def in_row(self, roots: Iterable[Any]) -> list[Node]:
        """The nodes that the roots compute in their own row, down to those that rest or read other rows."""
        return [node for node in cone(roots, Matching(self._ends_row)) if node in self.graph.axes]

    def _ends_row(self, node: Node) -> bool:
        return node not in self.graph.axes or node.op in ACROSS_ROWS or self.rests(node)

    def assuming(self, terms: list[Any], given: Mapping[Node, bool]) -> list[Any]:
        new = dict[Any, Any](given)
        for node in self.in_row(terms):
            if node not in new and not self._ends_row(node) and not new.keys().isdisjoint(node.inputs):
                args = [new.get(arg, arg) if type(arg) is Node else arg for arg in node.args]
                new[node] = rebuilt(self.graph, node, args)
        return [new.get(term, term) if type(term) is Node else term for term in terms]

    def keep(self, method: Method, term: Node, rows: RowAxis, groups: RowGroups | None = None) -> KeptReduction:
        key = method, term, rows, groups
        if key not in self.all:
            level = max((node.args[0].level + 1 for node in cone([term]) if node.op == Op.KEPT), default=0)
            self.all[key] = KeptReduction(method, term, rows, groups, level)
        return self.all[key]

    def _replaced(self, node: Node, args: list[Any]) -> Any:
        term, rows = args[0], args[-1]
        if node.op not in (Op.ROW_SUM, Op.ROW_MIN) or type(term) is not Node or term.stage is Stage.PLAN:
            return None
        if node not in self._stepping and term not in self.graph.outers:
            return None
        neutral = 0.0 if node.op == Op.ROW_SUM else LARGEST
        keys = self._keys(term, neutral) if term in self.graph.outers else []
        [own] = self.assuming([term], {test: True for test, _, _ in keys})
        method = _method(node.op, own)
        if not method or own not in self.graph.axes or not self.rests(own):
            return None
        pairs = tuple((member, asking) for _, member, asking in keys)
        groups = self._grouped(pairs, rows, self._counted(own, neutral)) if keys else None
        leaf = self.graph.make(Op.KEPT, Type.NUMBER, (self.keep(method, own, rows, groups),), Stage.MISSION)
        leaf.facts = node.facts
        return at(leaf, self.graph.input(groups.asked)) if groups and groups.asked else leaf

    def _keys(self, term: Node, neutral: float) -> list[tuple[Node, Node, Node]]:
        """The tests, each of a row's input against the asking row's, without which a row does not count."""
        found = []
        for test in self.in_row([term]):
            if test.op in (Op.EQ, Op.EQUAL) and test in self.graph.fixed and test in self.graph.outers:
                member, asking = sorted(test.args, key=lambda arg: arg in self.graph.outers)
                is_key = asking.op == Op.OUTER and member not in self.graph.outers
                if is_key and self.assuming([term], {test: False}) == [neutral]:
                    found.append((test, member, asking.args[0]))
        return found if all(test.op == Op.EQ or self._has_few_digits(*sides) for test, *sides in found) else []

    def _counted(self, term: Node, neutral: float) -> Truth:
        """Of several criteria, those that the inputs settle."""
        tests = conjuncts(term.args[0]) if term.op == Op.SELECT and term.args[2] == neutral else []
        return ops.all_of(test for test in tests if test in self.graph.fixed and len(tests) > 1)

    def _has_few_digits(self, *columns: Node) -> bool:
        """Then Excel's equality, to 15 digits, is the exact one."""
        numbers = {x for column in columns for x in self.values(column, self.graph.axes[column])}
        return all(float(f"{x:.15g}") == x for x in numbers)

    def _grouped(self, keys: tuple[tuple[Node, Node], ...], rows: RowAxis, counted: Truth) -> RowGroups:
        if (keys, counted) not in self._groups:
            asking = self.graph.axes[keys[0][1]]
            codes: dict[tuple[Any, ...], int] = {}
            wanted = zip(*(self.values(column, asking) for _, column in keys), strict=True)
            asked = [float(codes.setdefault(key, len(codes))) for key in wanted]
            own = zip(*(self.values(column, rows) for column, _ in keys), strict=True)
            of_row = np.where(self.graph.values(counted, rows.size), [codes.get(key, -1) for key in own], -1)
            is_own = len(codes) == asking.size
            axis, read = (asking, None) if is_own else (RowAxis(len(codes)), InputData(asking, asked, True))
            self._groups[keys, counted] = RowGroups(axis, of_row.astype(np.int64), read, counted is not True)
        return self._groups[keys, counted]


def _method(op: str, term: Any) -> Method | None:
    """Fractions of both signs may cancel, and are then added in Excel's order."""
    facts = facts_of(term)
    if op == Op.ROW_MIN:
        return Method.LEAST
    if facts.whole and facts.size * MOST_ROWS <= 2.0**53:
        return Method.COUNT
    return Method.SUM if facts.whole or facts.low >= 0 or facts.high <= 0 else None
