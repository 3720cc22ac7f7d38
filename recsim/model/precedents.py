"""Follow a formula back through the cells and names that it reads, whichever branches it takes."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress

from recsim._errors import RecsimError
from recsim.formula.evaluation.registry import all_functions
from recsim.model.cells import Cells
from recsim.model.fills import Fill, reach, terms
from recsim.workbook.address import Address, Area
from recsim.workbook.book import DefinedName

_COMPUTED_REFERENCES = ("OFFSET", "INDIRECT")


def _may_read(fill: Fill, cells: Collection[Address], functions: Collection[str]) -> bool:
    for area in {read.area for read in fill.reads} if cells else ():
        if any(at in cells for at in area.cells()) if area.size < len(cells) else any(map(area.holds, cells)):
            return True
    return not fill.functions.isdisjoint(functions)


class Precedents:
    """Looks for any of the `cells`, or for a call of any of the `functions`. It does not look behind the `opaque`."""

    def __init__(
        self,
        source: Cells,
        opaque: Collection[Address],
        cells: Collection[Address] = (),
        functions: Collection[str] = (),
    ) -> None:
        self._source, self._cells, self._functions = source, cells, functions
        # By sheet and column, the rows that may still lead to something; so that each cell is read once.
        self._open: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._holding: dict[Area | str, Address] = {}  # ranges in which a search has ended, as the next one would
        # Whole runs of copies are ruled out at once.
        suspects = [fill for fill in source.fills.all if not fill.complete or _may_read(fill, cells, functions)]
        leading = (at for fill in reach(suspects, lambda fill: fill.readers) for at in fill.area.cells())
        formulas = self._leading = {at for at in leading if (cell := source.book.cell(at)) and cell.formula}
        for at in sorted(formulas.difference(opaque, source.overrides).union(cells)):
            self._open[at.sheet][at.column].append(at.row)

    def find(self, start: Address) -> Address | None:
        """One of the cells that the formula reads, or one that calls one of the functions."""
        if start not in self._leading:
            return None
        seen, ranges = [start], list[Area]()
        for at in seen:
            for read in self._read_by(at):
                news = [] if isinstance(read, str) or read in self._holding else list(self._take(read))
                seen += news
                ranges += [read] if news[1:] and not isinstance(read, str) else []
                found = at if read in self._functions else next((new for new in news if new in self._cells), None)
                if found := found or self._holding.get(read):
                    self._holding |= {area: found for area in ranges if area.holds(found)}
                    self._put_back(seen[1:])
                    return found
        if start in self._cells:
            self._put_back(seen[1:])
        return None

    def _take(self, area: Area) -> Iterator[Address]:
        columns = self._open[area.sheet]
        for column in range(area.left, area.right + 1) if area.width < len(columns) else list(columns):
            if area.left <= column <= area.right and (rows := columns.get(column)):
                span = slice(bisect_left(rows, area.top), bisect_right(rows, area.bottom))
                yield from (Address(area.sheet, row, column) for row in rows[span])
                del rows[span]

    def _put_back(self, cells: list[Address]) -> None:
        for at in cells:
            self._open[at.sheet][at.column].append(at.row)
        for sheet, column in {(at.sheet, at.column) for at in cells}:
            self._open[sheet][column].sort()

    def _read_by(self, at: Address) -> Iterator[Area | str]:
        """The areas and the functions in a cell's formula. A faulty one is reported if the model needs it."""
        cell, evaluator = self._source.book.cell(at), self._source.evaluator
        if cell and cell.formula and at not in self._source.overrides:
            followed: set[DefinedName] = set()

            def is_new(name: DefinedName, _: object) -> bool:
                new = name not in followed
                followed.add(name)
                return new

            with suppress(RecsimError):
                for term in terms(evaluator, evaluator.parse(cell.formula, at), at, cell.written_at or at[1:], is_new):
                    if not term.function or term.function in _COMPUTED_REFERENCES:
                        yield from evaluator.areas(term.node, at, term.written_at)
                    if term.function in all_functions():
                        yield term.function
