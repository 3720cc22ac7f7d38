"""Write nodes for one row, or for none. Costly work is skipped where its value is not needed."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from recsim.compiler.native.instructions import routines
from recsim.compiler.native.instructions.operations import Operations
from recsim.compiler.native.ir import BIT, DOUBLE, INT, POINTER, IRFunction, Value, Variable
from recsim.compiler.native.rows.memory import TableMemory
from recsim.compiler.rows.planning.buffering import BufferedDraw
from recsim.compiler.rows.planning.plan import TablePlan
from recsim.graph import ops
from recsim.graph.needs import Use, conditions, lazily
from recsim.graph.node import Node, Stage, Truth, Type, cone, type_of
from recsim.graph.op import Op
from recsim.graph.rows import ACROSS_ROWS, REDUCTIONS, RowAxis
from recsim.graph.walk import dependents

_AHEAD = 8  # values of a law that are drawn at once. Four take as long, as each step of a draw waits for the last

_LEAVES = frozenset((Op.INPUT, Op.STATE, Op.GENE, Op.ROW, Op.REPLICATION, Op.KEPT, Op.OUTER))
_COSTS: dict[str, int] = {
    **dict.fromkeys((Op.SAMPLE, Op.LOG, Op.LOG1P, Op.EXP, Op.EXPM1, Op.POWER, Op.LIBRARY, Op.WALK, *REDUCTIONS), 40),
    Op.MOD: 24,
    **dict.fromkeys((Op.DIV, Op.SQRT), 6),
}
_WORTH_A_BRANCH = 24  # in the units of _COSTS; cheaper work is done whether or not it is needed
_SCALAR = frozenset(
    {Op.ADD, Op.SUB, Op.MUL, Op.DIV, Op.NEG, Op.ABS, Op.MIN, Op.MAX, Op.SQRT, Op.NET, Op.CHECKED}
    | {Op.LT, Op.EQ, Op.LESS, Op.EQUAL, Op.SNAP, Op.AND, Op.OR, Op.NOT, Op.SELECT}
)
_ORDERS = (Op.LT, Op.LESS)
_JOINTS: dict[str, Any] = {Op.AND: operator.and_, Op.OR: operator.or_, Op.NOT: operator.invert}


class FunctionWriter:
    """One function. `planning` is that which computes, once for each plan, what the missions then only load."""

    def __init__(
        self, plan: TablePlan, memory: TableMemory, code: IRFunction, planned: dict[Node, None], planning: bool
    ) -> None:
        self.plan, self.graph, self.memory, self.code = plan, plan.graph, memory, code
        self.work, self.planned, self.planning = code.parameters[0], planned, planning
        self.drawing: dict[BufferedDraw, IRFunction] = {}

    def reduce(self, scope: Scope, node: Node) -> Value:
        raise NotImplementedError

    def is_loaded(self, node: Node) -> bool:
        return node.op in _LEAVES or (node.stage is Stage.PLAN and not self.planning and node not in self.graph.outers)

    def outside(self, terms: Iterable[Any]) -> list[Node]:
        """The single values, `outer` ones included, that computing these columns reads."""
        found: dict[Node, None] = {}
        seen, waiting = set(), [(term, True) for term in terms]
        while waiting:
            node, is_own = entry = waiting.pop()
            if type(node) is not Node or entry in seen:
                continue
            seen.add(entry)
            if node.op == Op.OUTER:
                waiting.append((node.args[0], False))
                found |= {node.args[0]: None} if is_own else {}
            elif node not in self.graph.axes:
                found[node] = None
            elif not self.is_loaded(node):
                inner = self.plan.searches[node].terms if node.op in REDUCTIONS else ()
                waiting += [(arg, is_own and node.op not in REDUCTIONS) for arg in (*node.inputs, *inner)]
        return sorted(found, key=lambda node: node.index)


class _Operations(Operations):
    def write(self, node: Node) -> Value:
        if node.op in (Op.EQ, Op.SELECT) and type_of(node.args[1]) is Type.TEXT:  # its code is an integer's bits
            *tests, a, b = map(self.term, node.args)
            return tests[0].choose(a.bits, b.bits).number if tests else a.bits.eq(b.bits)
        if node.op == Op.SELECT and node.type is Type.NUMBER and not self.width and node.args[0].op not in _ORDERS:
            test, a, b = map(self.term, node.args)  # between numbers, it would become a branch that is often missed
            return self.code.emit(INT, f"select {test}, {a.bits}, {b.bits}, !unpredictable !{{}}").number
        if node.op == Op.FINITE and not self.width:  # LLVM would test the bits, in twice as many instructions
            return (self.term(node.args[0]) * 0.0).eq(0)
        if self.width or node.op in _SCALAR:
            return super().write(node)
        # The longer routines are written for vectors.
        return _Operations(self.code, self.layout, 1, self.work, lambda x: self.read(x).spread(1)).write(node).lane(0)

    def _pick(self, node: Node, index: Node, *items: Any) -> Value:
        if not any(type(item) is Node for item in items) and len(items) > 3:
            found = routines.gather(self.code.table([*map(self.layout.number, items)]), self.term(index), len(items))
            return found.ne(0) if node.type is Type.TRUTH else found
        result, position = self.term(items[0]), self.term(index)
        for i, item in enumerate(items[1:], 1):
            result = position.eq(i).choose(self.term(item), result)
        return result

    def _power(self, node: Node, x: Any, y: Any) -> Value:
        """Where an input is the exponent, the result has the very bits that it has for that constant."""
        general = super()._power(node, x, y)
        if type(y) is not Node or y not in y.graph.fixed or type(x) is not Node:  # type: ignore[attr-defined]
            return general
        base, exponent = self.term(x), self.term(y)
        general = exponent.eq(2).choose(base * base, general)
        return exponent.eq(1).choose(base, exponent.eq(0.5).choose(self.code.intrinsic("sqrt", base), general))

    def _draw(self, node: Node, stream: Any, replication: Any, count: Any) -> Value:
        seed = self.work.offset(self.layout.seed).load(INT).spread(self.width)  # type: ignore[attr-defined]
        keys = self.term(stream).convert("fptosi", seed.kind) ^ seed
        return self._routine(routines.draw, [keys, self.term(replication), self.term(count)])


class Scope:
    """Without an axis it holds the single values. In a row, these are read from the scopes around it."""

    def __init__(
        self, writing: FunctionWriter, parent: Scope | None = None, axis: RowAxis | None = None, row: Any = None
    ) -> None:
        self.writing, self.parent, self.axis, self.row = writing, parent, axis, row
        self.code, self.memory, self.work, self.graph = writing.code, writing.memory, writing.work, writing.graph
        self.record = self.memory.record(self.work, axis, row) if axis else self.work
        self.known: dict[Any, Any] = {}
        self.operations = _Operations(self.code, self.memory, 0, self.work, self.read)  # type: ignore[arg-type]
        self._needs: dict[Node, Truth] = {}
        self._sometimes: list[Node] = []  # the prepared nodes that are needed only under a condition
        self._open: set[Node] = set()
        self._always: set[Node] = set()  # those that are computed under no condition

    def in_row(self, axis: RowAxis, row: Value) -> Scope:
        return Scope(self.writing, self, axis, row)

    def place(self, key: Any, content: Any = None) -> Value:
        if self.axis:
            return self.memory.field(self.record, self.axis, key, content)
        return self.memory.slot(self.work, key, content)

    def number(self, term: Any) -> Value:
        """A term that is computed, as the number that memory holds for it."""
        return self.operations.stored(term)

    def truth(self, term: Any) -> Value:
        return self.operations.term(term)

    def read(self, node: Node) -> Value:
        if node in self.known:
            return self.known[node]
        if self.parent and node not in self.graph.axes:
            return self.parent.read(node.args[0] if node.op == Op.OUTER else node)
        assert self.writing.is_loaded(node), node
        return _typed(self._loaded(node), node)

    def _loaded(self, node: Node) -> Value:
        writing = self.writing
        if node.op == Op.ROW:
            return self.row.convert("sitofp", DOUBLE)
        if node.op == Op.GENE:
            return self.work.offset(self.memory.genes).load(POINTER).offset(node.args[0]).load(DOUBLE)
        if node.op == Op.INPUT:
            return self.place(node, lambda: self.memory.numbers(node.args[0].array)).fixed(DOUBLE)
        if node.op == Op.KEPT:
            return result_of(self, node.args[0]).load(DOUBLE)
        if node.stage is Stage.PLAN:
            writing.planned[node] = None
        return self.place(node).load(DOUBLE)

    # What to compute, and when.

    def _is_own(self, node: Any) -> bool:
        return type(node) is Node and self.graph.axes.get(node) is self.axis and not self.writing.is_loaded(node)

    def _inputs(self, node: Node) -> list[Node]:
        found = node.inputs
        if node.op == Op.AT:
            found = [*self.writing.outside(found[:1]), *found[1:]]
        elif node.op in REDUCTIONS:
            found = self.writing.outside([node.args[0], *self.writing.plan.searches[node].terms])
        return list(filter(self._is_own, found))

    def _uses(self, node: Node, need: Truth, leading: set[Node]) -> Iterator[Use]:
        if node in self.known:
            return iter(())
        if node.op in ACROSS_ROWS:
            return ((arg, need, True) for arg in self._inputs(node) if arg.index < node.index)
        return (use for use in lazily(node, need, leading) if self._is_own(use[0]))

    def compute(self, terms: Iterable[Any]) -> None:
        """Of a column, in the scope of single values, it computes those that the column reads."""
        self.finish(self.prepare(terms))

    def finish(self, terms: Iterable[Any]) -> None:
        """Computes those of the prepared terms that are not known yet."""
        for term in terms:
            self._compute(term)

    def prepare(self, terms: Iterable[Any]) -> list[Node]:
        terms = list(terms)
        roots = list(filter(self._is_own, terms if self.axis else self.writing.outside(terms)))
        needs = conditions(roots, self._is_own, self._uses)
        costs: Counter[Truth] = Counter()
        for node, need in needs.items():
            costs[need] += _COSTS.get(node.op, 1)
        self._needs = {
            node: need for node, need in needs.items() if type(need) is Node and costs[need] >= _WORTH_A_BRANCH
        }
        self._sometimes = [node for node, need in reversed(needs.items()) if need is not True]
        return sorted(roots, key=lambda node: node.index)

    def branch(self) -> Scope:
        """A copy for one side of a branch. It forgets the values that are right only where they were needed."""
        side, unsure = Scope(self.writing, self.parent, self.axis, self.row), dependents(self._needs, self._sometimes)
        side.known = {key: x for key, x in self.known.items() if (key[0] if type(key) is tuple else key) not in unsure}
        side.operations.snapped = {pair: x for pair, x in self.operations.snapped.items() if unsure.isdisjoint(pair)}
        side._always = self._always - unsure
        return side

    def _missing(self, root: Node, only: Any = None) -> list[Node]:
        """The nodes under this one that are still to be computed; with `only`, those that are needed just then."""
        found, waiting = {root}, [root]
        while waiting:
            for arg in self._inputs(waiting.pop()):
                if arg not in found and arg not in self.known and (only is None or self._needs.get(arg) is only):
                    found.add(arg)
                    waiting.append(arg)
        return sorted(found, key=lambda node: node.index)

    def _compute(self, node: Node) -> None:
        if node in self.known or not self._is_own(node):
            return
        self._open.add(node)
        need: Any = self._needs.get(node)
        tests = [test for test in self._tests(need) if test not in self.known]
        # A test that waits for this very value cannot say whether it is needed, and may be taken either way.
        waiting = {test for test in tests if not self._open.isdisjoint(self._missing(test))}
        guard = self._weakened(need, waiting, True) if waiting else need
        need = None if guard is True else need
        tests = [test for test in self._tests(guard) if test not in self.known]
        for test in tests:
            self._compute(test)
        block = [node] if need is None else self._missing(node, need)
        for arg in [arg for each in block for arg in self._inputs(each) if arg not in block]:
            self._compute(arg)
        if need is None and node not in self.known:
            self._write(node)
            self._always.add(node)
        elif block := [each for each in block if each not in self.known]:
            self._guarded(guard, block)
        self._open.remove(node)

    def _weakened(self, need: Any, unknown: set[Node], sense: bool) -> Truth:
        """A condition that follows from the need if `sense`, and else one that implies it."""
        done: dict[tuple[Node, bool], Truth] = {}

        def weak(node: Node, sense: bool) -> Truth:
            if (node, sense) not in done:
                if node in unknown or not self._is_own(node) or not self._is_joint(node):
                    done[node, sense] = sense if node in unknown else node
                elif node.op == Op.EQ:
                    done[node, sense] = sense if node.args[0] in unknown else node
                else:
                    args = (weak(arg, sense is not (node.op == Op.NOT)) for arg in node.args)
                    done[node, sense] = ops.BUILDERS[node.op](*args)
            return done[node, sense]

        return weak(need, sense)

    def _guarded(self, need: Any, block: list[Node]) -> None:
        known, snapped = dict(self.known), dict(self.operations.snapped)
        kinds = [BIT if node.type is Type.TRUTH else DOUBLE for node in block]
        variables = [Variable(self.code.constant(kind, 0)) for kind in kinds]
        with self.code.when(self._holds(need, {})):
            for node, variable in zip(block, variables, strict=True):
                variable.set(self._write(node))
        self.known = known | {node: variable.get() for node, variable in zip(block, variables, strict=True)}
        self.operations.snapped = snapped

    def _is_joint(self, node: Node) -> bool:
        """A need is put together afresh, since the same node may stand in a formula that is skipped."""
        is_choice = node.op == Op.EQ and type(node.args[1]) is float
        return (node.op in _JOINTS or is_choice) and node not in self._always and not self.writing.is_loaded(node)

    def _tests(self, need: Any) -> list[Node]:
        """What this scope must compute to know whether a need holds."""
        found, waiting = {need: None}, [need] * self._is_own(need)
        for node in waiting:
            news = [arg for arg in node.inputs if arg not in found and self._is_own(arg)] * self._is_joint(node)
            found |= dict.fromkeys(news)
            waiting += news
        return [node for node in waiting if not self._is_joint(node)]

    def _holds(self, need: Node, done: dict[Any, Value]) -> Value:
        if type(need) is bool:
            return self.truth(need)
        if self.parent and need not in self.graph.axes:
            return self.parent._holds(need.args[0] if need.op == Op.OUTER else need, done)
        if (self, need) not in done:
            if not self._is_joint(need):
                done[self, need] = self.truth(need)
            elif need.op == Op.EQ:
                done[self, need] = self.number(need.args[0]).eq(need.args[1])
            else:
                done[self, need] = _JOINTS[need.op](*(self._holds(arg, done) for arg in need.args))
        return done[self, need]

    def _write(self, node: Node) -> Value:
        if node.op in REDUCTIONS:
            value = self.writing.reduce(self, node)
        elif node.op == Op.AT:
            value = self._at(node)
        elif node.op == Op.GENE_AT:
            genes = self.work.offset(self.memory.genes).load(POINTER)
            value = genes.offset(whole(self.number(node.args[0]))).load(DOUBLE)
        elif node.op == Op.SAMPLE:
            value = self._sample(node)
        elif node.op == Op.LOOKUP:
            value = self._lookup(node)
        else:
            value = self.operations.write(node)
        self.known[node] = value
        return value

    def _at(self, node: Node) -> Value:
        column, position = node.args
        axis = self.graph.axes[column]
        if (key := (position, axis)) not in self.known:
            if self.axis and position in self.graph.fixed and position not in self.graph.outers:
                row = self.place(key, lambda: self.writing.plan.positions(node)).fixed(INT)
            else:
                row = whole(self.number(position))
                row = row.below(self.memory.size(self.work, axis)).choose(row, row.like(0))
            self.known[key] = row, self.memory.record(self.work, axis, row)
        there = self.in_row(axis, self.known[key][0])
        there.record = self.known[key][1]
        there.compute([column])
        return there.read(column)

    def _sample(self, node: Node) -> Value:
        sample, replication, count = node.args
        wanted = self.work.offset(self.memory.serial).load(INT) + whole(self.number(count))
        first = self.place((sample, "first"))
        values, *_ = [self.place((sample, i)) for i in range(_AHEAD)]
        with self.code.when(~(wanted - first.load(INT)).below(_AHEAD)):
            first.store(wanted)
            args = self.row or self.code.integer(0), self.number(replication), self.number(count), values
            self.code.call(self._drawing(sample, replication), self.work, *args)
        return _typed(values.offset(wanted - first.load(INT)).load(DOUBLE), node)

    def _drawing(self, sample: BufferedDraw, replication: Node) -> IRFunction:
        """Puts a sample's next values in their place."""
        writing, module = self.writing, self.code.module
        if sample not in writing.drawing:
            code = module.function(f"draw{len(module.functions)}", (POINTER, INT, DOUBLE, DOUBLE, POINTER))
            _, row, mission, count, values = code.parameters
            single = Scope(FunctionWriter(writing.plan, self.memory, code, writing.planned, False))
            scope = single.in_row(sample.axis, row) if sample.axis else single
            counts = count.spread(_AHEAD) + code.vector("double", range(_AHEAD))
            known = {sample.count: counts, replication: mission.spread(_AHEAD)}

            def read(node: Node) -> Value:
                return known.get(node) or scope.read(node).spread(_AHEAD)

            operations = _Operations(code, self.memory, _AHEAD, scope.work, read)  # type: ignore[arg-type]
            for node in cone([sample.value]):
                if node.stage is Stage.MISSION and node not in known:
                    known[node] = operations.write(node)
            values.store(operations.stored(sample.value))
            writing.drawing[sample] = code.finish()
        return writing.drawing[sample]

    def _lookup(self, node: Node) -> Value:
        memory, (text, results) = self.memory, node.args
        first = results.values.values[0]
        table = memory.region(
            self.work,
            results,
            lambda: memory.numbers([results.by_text.get(each, first) for each in [*memory.texts] or [""]]),
        )
        code, count = self.number(text).bits, memory.slot(self.work, "by text", lambda: len(memory.texts)).fixed(INT)
        return _typed(table.offset(code.below(count).choose(code, code.like(0))).load(DOUBLE), node)


def _typed(number: Value, node: Node) -> Value:
    return number.ne(0) if node.type is Type.TRUTH else number


def whole(number: Value) -> Value:
    """Any integer at all, if the number is out of range."""
    return number.code.emit(INT, f"freeze {number.convert('fptosi', INT)}")


def result_of(scope: Scope, kept: Any) -> Value:
    return scope.place(kept, lambda: kept.empty)
