"""Split a step by its kind of event. Each case is simplified and compiled by itself, without what it does not do.

A case is the whole step with some tests replaced by their outcomes, so any split gives the very same results.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from recsim.compiler.missions.periods import crossing
from recsim.compiler.rows.planning.plan import TablePlan
from recsim.compiler.rows.planning.steps import Step
from recsim.graph.node import Node, Stage, cone
from recsim.graph.op import Op
from recsim.graph.walk import disjuncts

_MOST_CASES = 20  # more gain little, and LLVM takes far longer


class Split(NamedTuple):
    """`yes` is for when any of the tests holds."""

    tests: list[Node]
    yes: Split | Step
    no: Split | Step


def count(split: Split | Step) -> int:
    return count(split.yes) + count(split.no) if isinstance(split, Split) else 1


def by_event(plan: TablePlan) -> Split | None:
    """An event is a single cell whose nested IFs choose among constants, and that other formulas test for them."""
    machine, graph = plan.machine, plan.graph
    nodes = [node for node in cone(machine.step_roots) if node.stage is Stage.MISSION]
    nodes = [node for node in nodes if node not in graph.axes and node not in graph.outers]
    tested = Counter(node.args[0] for node in nodes if node.op == Op.EQ and type(node.args[1]) is not Node)
    events = [node for node in nodes if tested[node] > 1 and Node not in map(type, _outcomes(node))]
    stopped, past, _, landed = machine.usual
    crosses = False if plan.turning else crossing(machine.registers)
    # Whether a step crosses is simpler to tell once it is known not to end the mission.
    step, (crosses, *events) = plan.step.given(dict.fromkeys((stopped, past, landed), False), [crosses, *events[:2]])
    step, events = step.given({crosses: False}, events)
    ends = landed if type(landed) is Node else past  # a step that goes past Mission has landed too
    seldom = [test for test in (stopped, ends, crosses) if type(test) is Node]
    # What kind of event comes next, and then what it does. A third choice gains nothing.
    for chosen in (events, events[:1]):
        found = _split(step, chosen, room := [None] * _MOST_CASES)
        if room and isinstance(found, Split):
            return Split(seldom, plan.step, found) if seldom else found
    return None


def _outcomes(term: Any) -> Iterator[Any]:
    waiting, seen = [term], set()
    for each in waiting:
        if type(each) is not Node or each.op != Op.SELECT:
            yield each
        elif each not in seen:
            seen.add(each)
            waiting += each.args[1:]


def _is_choice(term: Any) -> bool:
    return type(term) is Node and term.op == Op.SELECT and term.stage is Stage.MISSION


def _split(step: Step, events: Sequence[Any], room: list[None]) -> Split | Step:
    """Each test takes an item from `room`, so that too large a tree is not built to its end."""
    for event in events:
        if room and _is_choice(event):
            room.pop()
            test = event.args[0]
            while test.op == Op.EQ and _is_choice(test.args[0]):  # such as that of the row, which it then knows
                test = test.args[0].args[0]
            return Split([test], *(_split(*step.given({test: holds}, events), room) for holds in (True, False)))
    # Nothing that a failed step computes is used.
    return step.given(dict.fromkeys(disjuncts(step.failed), False))[0]._replace(failed=step.failed)
