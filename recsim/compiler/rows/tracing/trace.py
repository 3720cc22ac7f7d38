"""Trace a model's tables by column. The transition has one state for each column of states."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from recsim.compiler.rows.tracing.context import RowContext
from recsim.compiler.rows.tracing.reader import RowReader, Sources, StateColumn
from recsim.compiler.tracing import trace as scalar
from recsim.compiler.tracing.transition import Register, Transition, inputs_for, measures, part_name
from recsim.formula.evaluation.evaluator import Evaluator
from recsim.formula.values.days import DATE_1904
from recsim.formula.values.items import Item, Kind, is_error
from recsim.graph import ops
from recsim.graph.node import Truth
from recsim.graph.rows import RowAxis, TableGraph, Unfit
from recsim.model.spec import State
from recsim.workbook.address import Address


@dataclass
class TableTransition(Transition):
    """The faults of columns of states are in `row_faults`, and not in `initial_bad` and `next_bad`."""

    columns: dict[str, StateColumn] = field(default_factory=dict)  # by the name of the first state of each
    row_faults: dict[RowAxis, tuple[Truth, Truth]] = field(default_factory=dict)  # at the start, and in a step
    readers: tuple[RowReader, ...] = ()  # of the start and of the step


class TableTracer(scalar.Tracer):
    graph: TableGraph

    def __init__(self, sources: Sources) -> None:
        self.sources, self.spec, self.places, self.clock = sources, sources.spec, sources.places, sources.spec.clock
        self.columns = {column.states[0]: column for column in sources.state_columns}
        self.states = (*sources.single_states, *self.columns)

    def transition(self) -> TableTransition:
        dates = DATE_1904.set(self.spec.book.date1904)
        try:
            ranges = dict.fromkeys(self.states, scalar.Range())
            for _ in range(scalar.MOST_TRACINGS):
                if transition := self._traced(ranges):
                    return transition
            raise Unfit("a state can take any text")
        finally:
            DATE_1904.reset(dates)

    def _reader(self, overrides: dict[Address, Item], currents: dict[StateColumn, Item] | None) -> RowReader:
        return RowReader(self.sources, self.graph, overrides, currents, RowContext)

    def _read(self, reader: RowReader, state: State, cell: Address) -> Item:
        if column := self.columns.get(state):
            return self._held(state, reader.view(column.axis, column.rows, cell.sheet, cell.column, 0))
        return self._held(state, reader.read(cell))

    def _traced(self, ranges: dict[State, scalar.Range]) -> TableTransition | None:
        """None if a Next can leave its state's range, which is then widened."""
        spec, columns = self.spec, self.columns
        names = {s: [s.name, *(part_name(s.name, kind) for kind in (None, *Kind))] for s in columns}
        self.graph = TableGraph({name: columns[state].axis for state, own in names.items() for name in own})
        genes = [self._gene(i, decision) for i, decision in enumerate(spec.decisions)]
        inputs: dict[Address, Item] = {o.cell: spec.overrides[o.cell] for o in spec.outputs if o.cell in spec.overrides}
        inputs |= {d.cell: scalar.decided(d, gene) for d, gene in zip(spec.decisions, genes, strict=True)}
        start = self._reader(inputs, None)
        initials = {state: self._read(start, state, state.initial) for state in self.states}
        ranges |= {state: known.widened(initials[state]) for state, known in ranges.items()}
        leaves = {state: self._leaves(state, known) for state, known in ranges.items()}
        currents = {state: scalar.current(parts) for state, parts in leaves.items()}
        singles = {state.current: item for state, item in currents.items() if state not in columns}
        step = self._reader({**inputs, **singles}, {column: currents[state] for state, column in columns.items()})
        nexts, wider = {}, dict[State, scalar.Range]()
        last_of_texts = next((state for state in reversed(self.states) if ranges[state].texts), None)
        for state in self.states:
            nexts[state] = self._read(step, state, state.next)
            if (held := ranges[state].widened(nexts[state])).texts is None:
                raise Unfit("a state can take any text")
            wider |= {state: held} if held != ranges[state] else {}
            if wider and state is last_of_texts:  # it will be traced again, and the other states seldom widen
                break
        if wider:
            ranges |= wider
            return None
        readers = [start, step]

        def after(results: dict[Address, Item]) -> RowReader:
            readers.append(self._reader({**step.overrides, **results}, dict(step.currents or {})))
            return readers[-1]

        def ending(number: float) -> Item:
            return step.number(("ending", number), number)

        registers = {s.name: scalar.registers(parts, initials[s], nexts[s]) for s, parts in leaves.items()}
        faults: dict[RowAxis, tuple[Truth, Truth]] = {}
        for state, column in columns.items():
            is_state = self._mask(column)
            registers[state.name] = list(map(partial(_only_where, is_state), registers[state.name]))
            own = ops.and_(is_state, is_error(initials[state])), ops.and_(is_state, is_error(nexts[state]))
            first, then = map(ops.or_, faults.get(column.axis, (False, False)), own)
            faults[column.axis] = first, then
        transition = TableTransition(
            replace(spec, states=self.states),
            *(self.graph, self.places, genes, registers),
            initial_bad=ops.any_of(is_error(initials[state]) for state in self.sources.single_states),
            next_bad={state.name: is_error(nexts[state]) for state in self.sources.single_states},
            **measures(spec, self.graph, step.value, after, ending, partial(self._column, step)),
            columns={state.name: column for state, column in columns.items()},
            row_faults=faults,
            readers=(start, step),
        )
        if any(reader.undefined for reader in (*readers, self.sources.binder)):
            raise Unfit("a name is not defined")
        self._check_spills(readers)
        return transition

    def _column(self, reader: RowReader, cells: list[Address]) -> list[Item]:
        (sheet, _, column), rows = cells[0], [cell.row for cell in cells]
        for axis in {each.axis for each in self.columns.values()}:
            if (axis.sheet, self.sources.all_rows(axis)) == (sheet, rows):
                return [reader.view(axis, self.sources.all_rows(axis), sheet, column, 0)]
        return [*map(reader.value, cells)]

    def _mask(self, column: StateColumn) -> Truth:
        is_whole = len(column.rows) == column.axis.size
        return is_whole or self.graph.input(self.sources.mask(column.axis, column.rows))

    def _check_spills(self, readers: list[RowReader]) -> None:
        """A formula that varies is taken to fill the cells that the file says. One that was traced is known to."""
        binder, spec = self.sources.binder, self.spec
        traced = {copies for reader in readers for copies in reader.traced}
        others = (at for at in binder.spills.dynamic if at not in binder.known and binder.columns.at(at) not in traced)
        if any(others) and Evaluator(spec.book, inputs_for(spec, spec.genes)).settle().areas != binder.spills.areas:
            raise Unfit("a spill has changed its size")


def _only_where(is_state: Truth, register: Register) -> Register:
    following: Any = ops.where(is_state, register.next, register.node)
    return register._replace(next=following)
