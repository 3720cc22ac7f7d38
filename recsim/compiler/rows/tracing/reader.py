"""Read cells while tracing a table: a column is one item, whatever its length."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

from recsim.compiler.rows.tracing.binding import Binder, FormulaSite, Varies
from recsim.compiler.rows.tracing.columns import Copies
from recsim.compiler.rows.tracing.inputs import Bound
from recsim.compiler.tracing.evaluators import After
from recsim.compiler.tracing.places import PlaceStreams
from recsim.compiler.tracing.transition import mapped
from recsim.formula.evaluation.context import Context
from recsim.formula.evaluation.reader import stored
from recsim.formula.values.arrays import Array, is_uneven, without_lines
from recsim.formula.values.days import DATE_1904
from recsim.formula.values.draws import Place
from recsim.formula.values.items import Failure, Item, NoNativeForm, Sym, Untraceable, choose, lift
from recsim.graph import ops
from recsim.graph.node import Node, Stage, Truth, Type
from recsim.graph.op import Op
from recsim.graph.rows import InputData, RowAxis, TableGraph, Unfit, at
from recsim.model.spec import ModelSpec, State
from recsim.workbook.address import Address, Area

T = TypeVar("T")

_DEEPEST = 100  # formulas inside one another
_MOST_PIECES = 40  # different formulas in the cells that one reference reads
_MOST_UNROLLED = 64  # cells of a range that vary, and that a function takes one by one
_MOST_NODES = 12_000  # beyond this, too few of its formulas are copies, and the model is unrolled
_GENES = "genes"


@dataclass(eq=False)
class StateColumn:
    """States that lie along an axis, with their Initial, Current and Next in the same three columns."""

    axis: RowAxis
    states: list[State] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)


class Sources:
    """What every tracing of one model shares. With `folded`, single numbers are constants and not data."""

    def __init__(self, spec: ModelSpec, places: PlaceStreams) -> None:
        self.spec, self.places, self.folded = spec, places, False
        self.binder = Binder(spec)
        self.columns = self.binder.columns
        self.genes = {d.cell: i for i, d in enumerate(spec.decisions) if d.kind != "choice" and not d.boolean}
        self.single_states: list[State] = []
        found: dict[tuple[Any, ...], StateColumn] = {}
        self.state_at: dict[tuple[str, int], dict[int, StateColumn]] = {}  # by the Current's sheet, column and row
        clock = spec.clock
        for state in spec.states:
            # An uncertain input is its own Next, so its Law says which table it is in.
            copies = self.columns.at(state.initial if state.next == state.current else state.next)
            sheet, row, column = state.current
            if (
                state is clock
                or not copies
                or not copies.axis
                or not state.initial[:2] == (sheet, row) == state.next[:2]
            ):
                self.single_states.append(state)
                continue
            key = copies.axis, state.initial.column, column, state.next.column
            own = found.get(key) or found.setdefault(key, StateColumn(copies.axis))
            own.states.append(state)
            own.rows.append(row)
            self.state_at.setdefault((sheet, column), {})[row] = own
        self.state_columns = list(found.values())
        self._memo: dict[Any, Any] = {}

    def once(self, key: Any, make: Callable[[], T]) -> T:
        """Lists of rows are known by their identity, so each is kept here too."""
        if key not in self._memo:
            self._memo[key] = make()
        return self._memo[key]

    def all_rows(self, axis: RowAxis) -> list[int]:
        return self.once(axis, lambda: list(range(axis.top, axis.top + axis.size)))

    def mask(self, axis: RowAxis, rows: Sequence[int]) -> InputData:
        def make() -> tuple[InputData, Any]:
            chosen = set(rows)
            return InputData(axis, [row in chosen for row in self.all_rows(axis)]), rows

        return self.once(("mask", axis, id(rows)), make)[0]


class RowReader(After):
    """One phase of a mission: its start, a step, or what follows it. `overrides` are single cells."""

    solves_circles = False

    def __init__(
        self,
        sources: Sources,
        graph: TableGraph,
        overrides: Mapping[Address, Item],
        currents: Mapping[StateColumn, Item] | None,
        context: type[Context],
    ) -> None:
        """Without `currents` it stands at the start, where each Current is its Initial."""
        super().__init__(sources.spec.book, {}, self._uniform, sources.binder.spills, graph=graph)
        self.symbolic, self.overrides, self.known = True, dict(overrides), dict(overrides)
        self.sources, self.binder, self.table, self.currents = sources, sources.binder, graph, currents
        self._context_type = context
        self._initials = {} if currents is not None else {s.current: s.initial for s in sources.single_states}
        self.traced: dict[Copies, Item] = {}
        self._tracing: set[Any] = set()
        self._items: dict[Bound, Item] = {}
        self.plain: dict[int, Bound] = {}  # by an item's identity, the data that it stands for
        # The formula that is being traced: its axis, and the sheet's rows in which this part of it counts.
        self.axis: RowAxis | None = None
        self.rows: Sequence[int] = ()
        self.whole = False  # a range would be taken whole here

    def value(self, cell: Address) -> Any:
        dates = DATE_1904.set(self.book.date1904)
        try:
            return self.read(cell)
        finally:
            DATE_1904.reset(dates)

    def bound(self, data: Bound) -> Item:
        if data not in self._items:
            item = self._items[data] = data.item(self.table)
            if type(item) is Sym:
                self.plain[id(item)] = data
        return self._items[data]

    def number(self, key: Any, value: Any, counts: bool = False) -> Item:
        """A single value, as data if it is a number."""
        folded = self.sources.folded
        return self.bound(self.sources.once((key, folded), lambda: Bound(None, (), [value], counts, folded)))

    @contextmanager
    def within(self, axis: RowAxis | None, rows: Sequence[int], whole: bool = False) -> Iterator[None]:
        before = self.axis, self.rows, self.whole
        self.axis, self.rows, self.whole = axis, rows, whole
        try:
            yield
        finally:
            self.axis, self.rows, self.whole = before

    def _uniform(self, place: Place) -> Node:
        (sheet, _, column), position, repeat = place
        axis, rows, stream = self.axis, self.rows, self.sources.places.stream

        def streams() -> InputData:
            values = [float(stream(Place(Address(sheet, row, column), position, repeat))) for row in rows]
            return InputData(axis, Bound(axis, rows, values, False).values)

        return self.table.leaf(Op.UNIFORM, self.sources.once(place, streams))

    # Single cells.

    def read(self, address: Address) -> Item:
        if address not in self.known:
            with self._inside(address):
                self.known[address] = self._single(address)
        return self.known[address]

    @contextmanager
    def _inside(self, what: Any) -> Iterator[None]:
        if what in self._tracing:
            raise Unfit("a column reads itself")
        if len(self._tracing) > _DEEPEST or len(self.table.nodes) > _MOST_NODES:
            raise Unfit("too many of its formulas differ")
        self._tracing.add(what)
        yield
        self._tracing.remove(what)

    def _single(self, address: Address) -> Item:
        if address in self._initials:
            return stored(self.read(self._initials[address]), address)
        source = self._source(address)
        if source is None:
            return self._fixed(address)
        item, axis = self._column(source), source.axis
        if not axis:
            return item
        position = self.sources.once(
            (axis, address.row), lambda: InputData(None, [float(address.row - axis.top)], True)
        )
        return mapped(item, partial(at, position=self.table.input(position)))

    def _fixed(self, address: Address) -> Item:
        value, copies = self.binder.cell_value(address), self.sources.columns.at(address)
        if copies and not copies.axis and type(value) is float and value in (0, 1):
            site = FormulaSite(copies.first, copies.shift, copies.arrays)
            if self.binder.is_switched_off(site, copies.tree, [address.row]):
                return value
        return self.number(address, value, counts=address in self._initials.values())

    def _source(self, address: Address) -> Any:
        """The states or the copies that a cell is one of; None if it is fixed."""
        if state := self.sources.state_at.get((address.sheet, address.column), {}).get(address.row):
            return state
        if copies := self.sources.columns.at(address):
            return None if self.binder.is_fixed(copies) else copies
        try:
            self.binder.cell_value(address)
        except Varies:
            raise Unfit(f"{address} is filled by an array, or is an output without a formula") from None
        return None

    def _column(self, source: Copies | StateColumn) -> Item:
        if isinstance(source, Copies):
            if source not in self.traced:
                with self._inside(source), self.within(source.axis, source.rows):
                    self.traced[source] = self._computed(source)
            return self.traced[source]
        if self.currents is not None:
            return self.currents[source]
        first = source.states[0].initial
        return stored(self.view(source.axis, source.rows, first.sheet, first.column, 0), first)

    def _computed(self, copies: Copies) -> Item:
        context = self._context_type(self, copies.first, copies.shift, copies.arrays)
        try:
            value = context.evaluate(copies.tree)
            result = context.loose(without_lines(value) if copies.dynamic else value)
        except Failure as failure:
            result = failure.error
        except (Unfit, Untraceable, NoNativeForm) as error:
            unfit = error if isinstance(error, Unfit) else Unfit("a function has no form along the rows")
            unfit.cell = unfit.cell or copies.first
            raise unfit from None
        if is_uneven(result) or (type(result) is Array and copies.dynamic and result.shape != (1, 1)):
            raise Unfit(f"{copies.first} gives an array")
        item = stored(result.rows[0][0] if type(result) is Array else result, copies.first)
        return Sym(item.cases, self._not_ruled_out(item.bad, copies), item.code) if type(item) is Sym else item

    def _not_ruled_out(self, fault: Any, copies: Copies) -> Truth:
        """Without the errors that the inputs rule out in every one of these rows, such as a law's bad parameter."""
        table, axis, done = self.table, copies.axis, dict[Node, Truth]()

        def left(test: Any) -> Truth:
            if type(test) is not Node:
                return test
            if test not in done:
                done[test] = test
                if test in table.fixed and table.axes.get(test, axis) is axis:
                    values = table.values(test, axis.size if axis else 1)
                    done[test] = test if values[np.array(copies.rows) - axis.top if axis else 0].any() else False
                elif test.op in (Op.AND, Op.OR):
                    done[test] = ops.BUILDERS[test.op](*map(left, test.args))
                elif test.op == Op.SELECT:
                    done[test] = ops.where(test.args[0], *map(left, test.args[1:]))
            return done[test]

        return left(fault)

    # Ranges.

    def grid(self, area: Area) -> Array:
        """For a function that takes a range item by item. Its fixed cells are constants."""
        used, varying = self.ranges.used(area), 0

        def item(row: int, column: int) -> Item:
            nonlocal varying
            cell = Address(area.sheet, row, column)
            if cell not in self.overrides and cell not in self._initials and self._source(cell) is None:
                return self.binder.cell_value(cell)
            if (varying := varying + 1) > _MOST_UNROLLED:
                raise Unfit(f"a function takes {area} cell by cell")
            return self.read(cell)

        rows = [[item(i, j) for j in range(used.left, used.right + 1)] for i in range(used.top, used.bottom + 1)]
        array = Array(rows, area.bottom - used.bottom, area.right - used.right)
        array.area, array.referred = area, True
        return array

    def possible(self, area: Area) -> Array:
        raise Unfit("a reference moves during the mission")

    def spilled(self, anchor: Address) -> Array | None:
        raise Unfit("a formula reads a spill")

    def trial(self, inputs: Mapping[Address, Item]) -> Any:
        raise Unfit("a formula computes the workbook again")

    def view(self, axis: RowAxis, rows: Sequence[int], sheet: str, column: int, down: int) -> Item:
        """For each of these rows of the axis, the cell of that sheet and column which lies so many rows lower."""
        key = axis, sheet, column, down, self.currents is None, len(self.overrides), self.sources.folded
        pieces = self.sources.once(key, partial(self._pieces, axis, self.sources.all_rows(axis), sheet, column, down))
        # The whole column serves all who read it, if that costs them nothing.
        if len(rows) < axis.size and (len(pieces) > 1 or not getattr(pieces[0][0], "is_plain", True)):
            pieces = self.sources.once((key, id(rows)), lambda: (self._pieces(axis, rows, sheet, column, down), rows))[
                0
            ]
        if len(pieces) > _MOST_PIECES:
            raise Unfit(f"too many formulas differ in {Address(sheet, rows[0] + down, column)} and below it")
        result = self._piece(axis, pieces[-1][0], down)
        for source, own in pieces[:-1]:
            result = choose(self.table.input(self.sources.mask(axis, own)), self._piece(axis, source, down), result)
        return result

    def _pieces(
        self, axis: RowAxis, rows: Sequence[int], sheet: str, column: int, down: int
    ) -> list[tuple[Any, list[int]]]:
        """What the cells are, and the rows that read each."""
        sources = self.sources
        states, formulas = sources.state_at.get((sheet, column), {}), sources.columns.by_row.get((sheet, column), {})
        singles = {at.row: at for at in (*self.overrides, *self._initials) if at.column == column and at.sheet == sheet}
        found: dict[Any, list[int]] = {}
        for row in rows:
            own = row + down
            found.setdefault(singles.get(own) or states.get(own) or formulas.get(own), []).append(row)
        fixed, genes = found.pop(None, []), []
        for source in list(found):
            if type(source) is Copies and self.binder.is_fixed(source):
                fixed += found.pop(source)
            elif type(source) is Address and source in sources.genes:
                genes += found.pop(source)
        pieces = list(found.items())
        if genes:
            numbers = [float(sources.genes[Address(sheet, row + down, column)]) for row in genes]
            pieces.append(((_GENES, InputData(axis, Bound(axis, genes, numbers, True).values, True)), genes))
        if fixed := sorted(fixed):
            try:
                values = self.binder.column(sheet, column, [row + down for row in fixed])
            except Varies:
                raise Unfit(f"an array fills part of the column of {Address(sheet, fixed[0], column)}") from None
            is_computed = fixed[0] + down in formulas  # a number that is typed may be given a fraction
            is_initial = any(each.states[0].initial[::2] == (sheet, column) for each in sources.state_columns)
            bind = partial(Bound, axis, fixed, values, is_computed or is_initial, sources.folded)
            pieces.append((sources.once((axis, sheet, column, down, sources.folded, *fixed), bind), fixed))
        return pieces

    def _piece(self, axis: RowAxis, source: Any, down: int) -> Item:
        if type(source) is Bound:
            return self.bound(source)
        if type(source) is Address:
            return self.read(source)
        if type(source) is tuple:
            return lift(self.table.make(Op.GENE_AT, Type.NUMBER, (self.table.input(source[1]),), Stage.PLAN))
        item, other = self._column(source), source.axis
        if other is None or (other is axis and not down):
            return item

        def positions() -> InputData:
            first = axis.top + down - other.top
            return InputData(axis, [float(min(max(first + i, 0), other.size - 1)) for i in range(axis.size)], True)

        return mapped(item, partial(at, position=self.table.input(self.sources.once((axis, other, down), positions))))
