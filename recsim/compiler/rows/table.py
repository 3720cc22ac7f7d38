"""A model that is compiled as tables."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from recsim._errors import RecsimError
from recsim.compiler.missions.mission import Mission
from recsim.compiler.missions.ranges import with_ranges
from recsim.compiler.missions.totals import ResultRow
from recsim.compiler.rows import expansion
from recsim.compiler.rows.mission import TableBuilder
from recsim.compiler.rows.planning.constants import without_constants
from recsim.compiler.rows.planning.plan import TablePlan, check_operations
from recsim.compiler.rows.planning.single_rows import without_single_rows
from recsim.compiler.rows.tracing.reader import Sources
from recsim.compiler.rows.tracing.trace import TableTracer, TableTransition
from recsim.compiler.tracing.places import PlaceStreams
from recsim.compiler.tracing.transition import Checked, Detail, Register, Transition
from recsim.formula.values.items import NoNativeForm, Untraceable
from recsim.graph import ops
from recsim.graph.facts import LARGEST
from recsim.graph.node import Node, Stage, cone
from recsim.graph.op import Op
from recsim.graph.rewrite import Rewriter
from recsim.graph.rows import TableGraph, Unfit
from recsim.graph.walk import disjuncts
from recsim.model.spec import ModelSpec
from recsim.workbook.address import Address

_MOST_SINGLE = 0.25  # of the states, that lie in no table
# Whatever is wrong with a model, the unrolled tracing says it best.
_REFUSALS = (Unfit, Untraceable, NoNativeForm, RecsimError, RecursionError)
_NOTHING = {"lowest": LARGEST, "highest": -LARGEST}


def table_of(spec: ModelSpec, places: PlaceStreams) -> TableProgram:
    """Raises Unfit unless most states lie in tables, and every formula that they need has a form along the rows."""
    try:
        sources = Sources(spec, places)
        if len(sources.single_states) > 1 + _MOST_SINGLE * len(spec.states):
            raise Unfit("its states do not lie in rows that share their formulas")
        with suppress(*_REFUSALS):
            return TableProgram(spec, TableTracer(sources).transition())
        # Some functions need a number itself, as ROUND does its digits. Single inputs are then constants.
        sources.folded = True
        return TableProgram(spec, TableTracer(sources).transition())
    except Unfit:
        raise
    except _REFUSALS as error:
        raise Unfit(getattr(error, "message", "") or "a formula has no native form") from None


class TableProgram:
    """`spec` is the whole model's, where the transition's own has one state for each column."""

    def __init__(self, spec: ModelSpec, transition: TableTransition) -> None:
        self.spec, self.transition = spec, transition
        self.mission = TableBuilder(transition, transition.graph.fresh()).mission()
        check_operations(self.mission.machine)

    @cached_property
    def plan(self) -> TablePlan:
        return TablePlan(with_ranges(without_single_rows(without_constants(self.mission.machine))))

    def with_detail(self, detail: Detail) -> TableProgram | None:
        with suppress(*_REFUSALS):
            return TableProgram(self.spec, replace(self.transition, detail=detail))
        return None

    @cached_property
    def outline(self) -> tuple[Transition, Mission]:
        """With the facts of the present inputs, and single ones as constants, as reports expect them."""
        t, source = self.transition, self.transition.graph
        assert isinstance(source, TableGraph)
        graph = TableGraph(self.mission.machine.graph.state_axes, exact=True)  # type: ignore[attr-defined]

        def pinned(node: Node, args: list[Any]) -> Any:
            if node.op == Op.INPUT and (not args[0].axis or args[0].exact.low == args[0].exact.high):
                return args[0].values[0]
            return None

        pin, expand = Rewriter(graph, pinned), expansion.Expansion(source, graph, lambda axis: range(axis.size))
        # What needs no mission is computed by the Python back end, which knows no rows.
        fields = expansion.measures(t, lambda term: expand(term) if _is_planned(term) else pin(term))
        fields["summaries"] = {i: Checked(*map(expand, each)) for i, each in t.summaries.items()}
        registers = {name: [Register(*map(pin, each)) for each in own] for name, own in t.registers.items()}
        transition = replace(t, spec=self.spec, graph=graph, registers=registers, **fields)
        values = [Checked(*map(pin, each)) for each in self.mission.values]
        columns = {i: [*map(pin, terms)] for i, terms in self.mission.columns.items()}
        machine = self.mission.machine.rewritten(pinned, graph)
        return transition, replace(self.mission, machine=machine, values=values, columns=columns)

    @cached_property
    def sample(self) -> Transition:
        return expansion.sample(self.transition)

    @cached_property
    def cannot_start(self) -> bool:
        """Whether the inputs alone make an Initial an error."""
        graph: Any = self.transition.graph
        faults = [
            (self.transition.initial_bad, 1),
            *((bad, a.size) for a, (bad, _) in self.transition.row_faults.items()),
        ]
        fixed = ((each, size) for bad, size in faults for each in disjuncts(bad) if each is True or each in graph.fixed)
        return any(graph.values(each, size).any() for each, size in fixed)

    @property
    def genes_in_columns(self) -> list[Node]:
        """The decisions that are read by their position."""
        t = self.transition
        gathers = (node for node in cone(t.terms) if node.op == Op.GENE_AT)
        read = {int(i) for node in gathers for i in node.args[0].args[0].values}
        return [gene for i, gene in enumerate(t.genes) if i in read]

    @property
    def inputs(self) -> dict[Address, Any]:
        """The cells that read inputs alone, as far as they were computed."""
        return self.transition.readers[0].binder.known

    def computed(self) -> tuple[dict[Address, Any], dict[Address, Any]]:
        """The cells that the start and a step compute. One that varies has its column's item."""
        start, step = ({**reader.binder.known, **reader.known} for reader in self.transition.readers)
        for known, reader in zip((start, step), self.transition.readers, strict=True):
            for copies, item in reader.traced.items():
                known |= dict.fromkeys((Address(copies.sheet, row, copies.column) for row in copies.rows), item)
        return start, step

    def conformed(self, unrolled: Mission) -> Mission:
        """The unrolled mission with the same rows of results. It may know that a label never occurs."""
        rows, labels = self.mission.rows, self.mission.labels
        if (rows, labels) == (unrolled.rows, unrolled.labels):
            return unrolled
        own = dict(zip(unrolled.rows, unrolled.machine.results, strict=True))
        for i, theirs in unrolled.labels.items():
            if ResultRow("code", i) in own:
                own[ResultRow("code", i)] = ops.pick(
                    own[ResultRow("code", i)], [float(labels[i].index(each)) for each in theirs]
                )
        results = [own.get(row, _NOTHING.get(row.kind, 0.0)) for row in rows]
        return replace(unrolled, machine=replace(unrolled.machine, results=results), rows=rows, labels=labels)


def _is_planned(term: Any) -> bool:
    return type(term) is Node and term.stage is Stage.PLAN
