"""The values that a result could take. They say what a run may have missed when the result never varied in it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from recsim.compiler.missions.ranges import with_ranges
from recsim.compiler.missions.totals import ResultRow, period_name, total_name
from recsim.compiler.program import Program
from recsim.graph.facts import FINITE, Facts, union
from recsim.graph.node import Graph, Node, Stage, cone, facts_of
from recsim.graph.op import Op
from recsim.graph.rewrite import Rewriter
from recsim.graph.walk import dependents, search, users_of
from recsim.model.spec import Output

_VAST = 1e13  # a bound that only says that a number is finite
_SIGNS: dict[str, tuple[int, ...]] = {Op.ADD: (1, 1), Op.NET: (1, 1), Op.SUB: (1, -1), Op.NEG: (-1,), Op.CHECKED: (1,)}


def spans(program: Program, genes: Sequence[float] = ()) -> dict[ResultRow, Facts]:
    """By row, for those that draws can change: in any plan, or in the one that is given."""
    mission, outputs = program.mission, program.spec.outputs
    machine = mission.machine
    clock = next((register for register in machine.registers if register.name == mission.clock), None)
    terms = [*(value for value, _ in mission.values), *machine.results]
    terms += [term for each in mission.columns.values() for term in each]
    asked = replace(machine, results=terms)
    if genes:
        asked = asked.rewritten(lambda node, args: float(genes[args[0]]) if node.op == Op.GENE else None)
    known = list(map(facts_of, with_ranges(asked).results))
    end = program.transition.mission
    longest = facts_of(end.value).high - facts_of(clock.initial).low if end and clock else math.inf
    shortest = 0.0  # of the time that is counted
    if end and clock and _runs_to_mission(program):
        began = max(facts_of(clock.initial).high, program.spec.settings["Warm-up"] or -math.inf)
        shortest = max(facts_of(end.value).low - began, 0.0)
        longest = min(longest, facts_of(end.value).high - (program.spec.settings["Warm-up"] or -math.inf))
    fixed = _fixed_totals(program)
    random = _random(program)
    found, cells = {}, iter(known[len(outputs) + len(mission.rows) :])
    columns = {i: reduce(union, [next(cells) for _ in each]) for i, each in mission.columns.items()}
    for row, result, facts in zip(mission.rows, machine.results, known[len(outputs) :], strict=False):
        kind = outputs[row.index].over_time if row.kind != "argument" and program.spec.states else ""
        value = columns[row.index] if row.kind == "part" and row.index in columns else known[row.index]
        value = value if kind else facts
        if kind == "first" and row.kind == "part":
            found[row._replace(kind="share")] = Facts(0.0, 1.0)
        if result not in random or kind == "statistic" or (kind == "first" and row.time is None):
            continue
        if row.kind in ("output", "period") and row.index in fixed and _runs_to_mission(program):  # its curve
            continue
        if kind == "integral":
            least = shortest if row.time is None else 0.0
            low, high = (longest if value.low < 0 else least), (longest if value.high > 0 else least)
            value = Facts(value.low * low + 0.0, value.high * high + 0.0)
        if kind in ("average", "min", "max", "integral", "final"):
            facts = value
        if kind == "first":
            facts = Facts(0.0, 1.0, True)
        low, high = (min(facts.low, 0.0), max(facts.high, 0.0)) if row.kind == "part" else facts[:2]
        if low < high:
            found[row] = _bounded(low, high)
        if row.kind == "code":
            whole = found.get(ResultRow("output", row.index), value)
            for label in mission.labels[row.index]:
                found[ResultRow("part", row.index, label)] = Facts(min(whole.low, 0.0), max(whole.high, 0.0))
                found[ResultRow("share", row.index, label)] = Facts(0.0, 1.0)
    periods = program.transition.detail.periods
    for i in (i for i, output in enumerate(outputs) if output.over_time == "first" and periods):
        found |= {ResultRow("period", i, time=k): Facts(0.0, 1.0, True) for k in range(periods.count if periods else 0)}
    for row, span in found.items():
        if (formula := formula_of(program, row)) is not None:
            totals = [found.get(ResultRow("output", i), FINITE) for i in range(len(outputs))]
            if row.time is not None:  # a total so far is on its way from 0
                totals = [union(each, Facts(0.0, 0.0)) for each in totals]
            low, high, _ = _given(formula, totals)
            found[row] = _bounded(max(span.low, low), min(span.high, high))
    return found


def joined(output: Output, parts: Sequence[Facts]) -> Facts | None:
    """Of several parts. Those of one By lie within the whole, and components' figures add."""
    if not parts or not output.components or output.over_time in ("min", "max", "first"):
        return reduce(union, parts) if parts else None
    return Facts(sum(each.low for each in parts), sum(each.high for each in parts))


def _bounded(low: float, high: float) -> Facts:
    return Facts(low if low > -_VAST else -math.inf, high if high < _VAST else math.inf)


def formula_of(program: Program, row: ResultRow) -> Any:
    """A result's formula of the other outputs' totals, or None if the row is no result."""
    if row.kind == "argument":
        return program.transition.arguments[row.index][1].value
    is_result = row.kind == "output" and program.spec.outputs[row.index].over_time == "result"
    return program.transition.outputs[row.index].value if is_result else None


def _given(formula: Any, totals: Sequence[Facts]) -> Facts:
    graph = Graph()

    def bounded(node: Node, args: list[Any]) -> Node | None:
        return graph.leaf(Op.TOTAL, args[0], facts=totals[args[0]]) if node.op == Op.TOTAL else None

    return facts_of(Rewriter(graph, bounded)(formula))


def fingerprint(program: Program, row: ResultRow, genes: Sequence[float]) -> int:
    """Two plans have the same if the row differs between them by a constant, whatever is drawn.

    The row is taken apart as a sum, and what no draw reaches is left out. A `part` stands for all rows of its output.
    """
    machine, kind = program.mission.machine, program.spec.outputs[row.index].over_time if row.kind == "output" else ""
    terms, random = _compared(program, row, kind)
    nodes, hashes = cone([*machine.nodes, *terms]), dict[Node, int]()

    def hashed(term: Any) -> int:
        return hashes[term] if type(term) is Node else hash(repr(term))

    for node in nodes:
        args: Sequence[Any] = node.args
        if node.op in (Op.GENE, Op.GENE_AT):  # a column of positions, unless all rows have the same
            args = [genes[int(k)] for k in (args[0].args[0].values if type(args[0]) is Node else args)]
        hashes[node] = hash((node.op, *map(hashed, args)))
    weights, read, total = Counter[Any](), [machine.done], 0
    for k, term in enumerate(terms):
        weights[term] += hash((k,))
    for node in reversed(nodes):
        if node not in random or not (weight := weights[node]):
            continue
        varying = [arg in random for arg in node.args] if node.op in (Op.MUL, Op.DIV) else []
        if node.op in _SIGNS:
            for arg, sign in zip(node.args, _SIGNS[node.op], strict=True):
                weights[arg] += sign * weight
        elif varying == [True, False] or (varying == [False, True] and node.op == Op.MUL):
            term, factor = node.args[:: 1 if varying[0] else -1]
            weights[term] += hash((weight, node.op, hashed(factor)))
            read.append(factor)
        else:
            total += weight * hashes[node]
            read.append(node)
    registers = {register.node: register for register in machine.registers}
    found = search(read, lambda node: registers.get(node, node.args))
    held = frozenset(tuple(map(hashed, registers[node])) for node in found if node in registers)
    return hash((total, hashed(machine.done), held, kind, program.spec.settings["Warm-up"]))


def _compared(program: Program, row: ResultRow, kind: str) -> tuple[list[Any], set[Any]]:
    """The terms that stand for a row, and the nodes that may add something other than a constant to them."""
    mission = program.mission
    if kind in ("integral", "average") and _runs_to_mission(program):
        rate = mission.values[row.index].value
        return [rate], {node for node in cone([rate]) if node.stage is Stage.MISSION}
    results = zip(mission.rows, mission.machine.results, strict=True)
    terms = [term for own, term in results if (own.index == row.index if row.kind == "part" else own == row)]
    return terms, _random(program)


def _runs_to_mission(program: Program) -> bool:
    """Whether every mission of a plan lasts equally long."""
    end, stop, steps = program.transition.mission, program.transition.stop.value, program.transition.steps
    return bool(end and getattr(end.value, "stage", None) is not Stage.MISSION) and stop is False and not steps


def _fixed_totals(program: Program) -> list[int]:
    """The integrals and averages of a rate that only the plan sets."""
    return [
        i
        for i, (output, (value, _)) in enumerate(zip(program.spec.outputs, program.mission.values, strict=True))
        if output.over_time in ("integral", "average") and getattr(value, "stage", None) is not Stage.MISSION
    ]


def _random(program: Program) -> set[Any]:
    """The nodes that a draw can change at the mission's end. The `settled` registers end the same by any path."""
    machine, fixed = program.mission.machine, _fixed_totals(program)
    settled = {program.mission.clock, *map(total_name, fixed), *map(period_name, fixed)}
    settled = settled if _runs_to_mission(program) else set()
    users = users_of(machine.nodes)
    for register in machine.registers:
        for term in (register.initial, register.next, machine.done):
            if isinstance(term, Node):
                users[term].append(register.node)
    draws = [node for node in machine.nodes if node.op == Op.DRAW]
    states = (node for node in search(draws, users.__getitem__) if node.op == Op.STATE and node.args[0] not in settled)
    return dependents([*draws, *states], machine.nodes)
