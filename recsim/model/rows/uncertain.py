"""The Uncertain block: inputs that are fixed but not well known, and are drawn once for each mission.

With states, each such input is one more state, whose Initial is its Law and whose Next is itself. Without them a
mission computes the workbook once, so the input's cell only has to read the Law.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

from recsim._errors import RecsimError
from recsim._text import fold, parse_number, quote, show
from recsim.formula.evaluation.evaluator import Evaluator
from recsim.formula.evaluation.reader import Cycle
from recsim.formula.evaluation.registry import all_functions
from recsim.formula.values.draws import Place
from recsim.model.cells import Cells
from recsim.model.changes import find_target
from recsim.model.finding.blocks import Blocks
from recsim.model.kinds import Row
from recsim.model.precedents import Precedents
from recsim.model.settings import NOMINAL
from recsim.model.spec import Decision, ModelSpec, State, Uncertain
from recsim.workbook.address import Address
from recsim.workbook.book import Cell, Workbook, with_cells
from recsim.workbook.values import NA, ErrorValue, Scalar

Owner = State | Decision | Uncertain  # of a cell

_TRIED = (0.25, 0.75)  # uniforms, so that both sides of most choices are read


def by_cell(cells: Cells, blocks: Blocks, changes: Mapping[str, object]) -> dict[str, object]:
    """The changes, with its cell in place of each uncertain input's name."""
    rows = {fold(row.name): row for row in blocks.rows["Uncertain"]}
    decisions = {fold(row.name) for row in blocks.rows["Decision"]}

    def key_for(key: str) -> str:
        if not (row := rows.get(fold(key))):
            return key
        chain = cells.chain(row["Value"])
        rival = find_target(cells.book, key) if cells.book.find_name(key.strip()) else None
        if fold(key) in decisions or (rival and rival not in chain):
            other = "a decision" if fold(key) in decisions else "a defined name"
            raise RecsimError(
                f"{quote(key)} is an uncertain input and {other}. Set {chain[-1]}, or rename one.", row.at
            )
        return str(chain[-1])

    return {key_for(str(key)): value for key, value in changes.items()}


def as_drawn(cells: Cells, blocks: Blocks) -> Cells:
    """For choosing a workbook's results: the inputs read their Laws, and a Value that only shows its input is gone."""
    if not (rows := blocks.rows["Uncertain"]):
        return cells
    changed: dict[Address, Cell | None] = {}
    for row in rows:
        *showing, at = cells.chain(row["Value"])
        changed[at] = Cell(formula=str(row["Law"]))
        if showing and not cells.usage.is_read(showing[0]):
            changed[showing[0]] = None
    drawn = Cells(with_cells(cells.book, changed), cells.overrides)
    drawn.notices = cells.notices
    return drawn


def with_uncertain(cells: Cells, blocks: Blocks, spec: ModelSpec, given: Collection[Address]) -> ModelSpec:
    """`given` are the cells that the user set. An input among them is known, and is not drawn."""
    rows = blocks.named("Uncertain")
    if not rows:
        return spec
    owners: dict[Address, Owner] = {state.current: state for state in spec.states}
    owners |= {decision.cell: decision for decision in spec.decisions}
    inputs = list(_inputs(cells, rows, owners))
    typed = {each.cell: number for each in inputs if (number := _typed_number(cells, each.cell)) is not None}
    spec = replace(spec, overrides={**typed, **spec.overrides}, exact=tuple(inputs))
    inputs = list(_drawing(cells, spec, inputs, owners))
    if spec.settings[NOMINAL]:
        return spec
    for each in inputs:
        if each.cell in given:
            cells.warn(f"{quote(each.name)} is set for this run, so it is not drawn from its Law.", each.cell)
    inputs = [each for each in inputs if each.cell not in given]
    drawn = {each.cell for each in inputs}
    _check_read_once(cells, blocks, drawn)
    spec = replace(spec, uncertain=tuple(inputs), exact=tuple(each for each in spec.exact if each.cell not in drawn))
    spec = replace(spec, overrides={a: v for a, v in spec.overrides.items() if a not in drawn})
    if not spec.states:
        return replace(spec, book=linked(spec.book, inputs))
    held = (State(f"{each.name} (uncertain)", each.law, each.cell, each.cell) for each in inputs)
    return replace(spec, states=(*spec.states, *held))


def linked(book: Workbook, inputs: Iterable[Uncertain]) -> Workbook:
    """A copy in which each input reads its Law. It is never saved."""
    return with_cells(book, {each.cell: Cell(formula=str(each.law)) for each in inputs})


def _called(owner: Owner) -> str:
    kind = "state" if isinstance(owner, State) else "decision" if isinstance(owner, Decision) else "uncertain input"
    return f"the {kind} {quote(owner.name)}"


def _inputs(cells: Cells, rows: Sequence[Row], owners: Mapping[Address, Owner]) -> Iterator[Uncertain]:
    taken = dict(owners)
    for row in rows:
        at = cells.chain(row["Value"])[-1]
        own = Uncertain(row.name, at, row["Law"])
        if at == row["Law"]:
            raise RecsimError(f"The Value of {quote(row.name)} is its Law. Type the best single guess.", row["Value"])
        if taken.setdefault(at, own) is not own:
            raise RecsimError(
                f"This cell is both {_called(taken[at])} and {_called(own)}. Give each a cell of its own.", at
            )
        if cells.formula(at) and (area := cells.evaluator.cell_reference(at)):
            raise RecsimError(f"An uncertain input is one cell, but this refers to {area}. Give each its own row.", at)
        if not cells.filled(at) and cells.value(at) is None:
            raise RecsimError(f"{quote(row.name)} has no Value. Type the best single guess.", at)
        yield own


def _typed_number(cells: Cells, at: Address) -> float | None:
    text = cells.constant(at)
    number = parse_number(text, at) if isinstance(text, str) else None
    if number is not None:
        cells.warn(f"The text {quote(text)} is read as {show(number)}. Enter it again, so that Excel does too.", at)
    return number


def _drawing(
    cells: Cells, spec: ModelSpec, inputs: list[Uncertain], owners: Mapping[Address, Owner]
) -> Iterator[Uncertain]:
    """Checks each Law. One whose draws are switched off, and that gives the Value, leaves its input exact."""
    asked: list[float] = []

    def uniform(place: Place) -> float:
        asked.append(u)
        return u

    @cache
    def draws() -> Precedents:
        return Precedents(cells, (), functions={name for name, each in all_functions().items() if each.random})

    # A state or a decision holds an error here, which tells where it came from.
    barred: dict[Address, Scalar] = {at: ErrorValue(NA.code, origin=at) for at in owners}
    own = {each.cell for each in inputs}
    given = {at: value for at, value in spec.overrides.items() if at not in own}
    evaluator = Evaluator(linked(spec.book, inputs), {**given, **barred}, uniform)
    evaluator.solves_circles, drew = False, set[Uncertain]()
    for u in _TRIED:  # noqa: B007  (`uniform` reads it)
        evaluator.restart({})
        evaluator.settle()  # so that no spill's draws are taken for those of the first Law
        for each in inputs:
            before = len(asked)
            _check_law(evaluator, each, owners)
            drew |= {each} if len(asked) > before else set()
        if not asked:  # another number would change nothing
            break
    plain = Evaluator(evaluator.book, given, uniform)
    for each in inputs:
        if each not in drew:  # or else it shares the draw of an earlier row
            plain.settle()
            before, value = len(asked), plain.value(each.law)
            if len(asked) > before:
                plain.restart({})
            elif not draws().find(each.law):
                raise RecsimError(
                    f"The Law of {quote(each.name)} draws nothing. Type a random formula, such as =L_Nor(10,2); or "
                    "take the row out, if the input is known.",
                    each.law,
                )
            elif value == cells.evaluator.value(each.cell):
                continue
        yield each


def _check_law(evaluator: Evaluator, each: Uncertain, owners: Mapping[Address, Owner]) -> None:
    try:
        value = evaluator.value(each.law)
    except Cycle as cycle:
        if each.cell not in cycle.cells:
            if evaluator.book.iteration:
                return
            raise
        raise RecsimError(
            f"The Law of {quote(each.name)} reads its own Value, {each.cell}, which the draw replaces. Put the law's "
            "parameters in cells of their own.",
            each.law,
        ) from None
    if isinstance(value, ErrorValue) and value.origin and value.origin in owners:
        raise RecsimError(
            f"The Law of {quote(each.name)} reads {_called(owners[value.origin])}, in {value.origin}. A Law says "
            "what is known before any mission and under any plan, so it may read only inputs.",
            each.law,
        )


def _check_read_once(cells: Cells, blocks: Blocks, drawn: Collection[Address]) -> None:
    rows = (*blocks.rows["Goal"], *blocks.rows["Decision"])
    limits = [at for row in rows for column in ("Limit", "Min", "Max") if (at := row.get(column)) and cells.formula(at)]
    reading = Precedents(cells, (), drawn) if limits else None
    for at in limits:
        if reading and (found := reading.find(at)):
            message = f"This limit reads the uncertain input in {found}, but it is read once, with that Value."
            cells.warn(f"{message} Put the difference in an output, and a goal on that.", at)
