"""Turn the references written in a formula into areas."""

from __future__ import annotations

from recsim.formula.parsing.syntax import Reference, TableReference
from recsim.formula.values.arrays import Ref
from recsim.formula.values.items import Failure
from recsim.workbook.address import MAX_COLUMN, MAX_ROW, Address, Area
from recsim.workbook.book import ExcelTable, Workbook
from recsim.workbook.values import NULL, REF, VALUE


def sheet_name(book: Workbook, written: str) -> str:
    sheet = book.find_sheet(written)
    if sheet is None:
        raise Failure(REF, f"there is no sheet {written!r}")
    return sheet.name


def locate(book: Workbook, reference: Reference, home: str, shift: tuple[int, int]) -> Ref:
    """`shift` is how far the formula stands from where it was written. Off the sheet it wraps round, as in Excel."""
    top, left, bottom, right = reference.edges
    (down, across), moves = shift, reference.relative
    if down:
        top, bottom = (top - 1 + down * moves[0]) % MAX_ROW + 1, (bottom - 1 + down * moves[2]) % MAX_ROW + 1
    if across:
        left, right = (left - 1 + across * moves[1]) % MAX_COLUMN + 1, (right - 1 + across * moves[3]) % MAX_COLUMN + 1
    if top > bottom or left > right:
        top, left, bottom, right = min(top, bottom), min(left, right), max(top, bottom), max(left, right)
    sheet = home if reference.sheet is None else sheet_name(book, reference.sheet)
    if reference.last_sheet is None:
        return Ref((Area(sheet, top, left, bottom, right),))
    names = list(book.sheets)
    first, last = sorted((names.index(sheet), names.index(sheet_name(book, reference.last_sheet))))
    return Ref(tuple(Area(name, top, left, bottom, right) for name in names[first : last + 1]))


def locate_in_table(book: Workbook, reference: TableReference, cell: Address) -> Ref:
    if reference.table:
        table = book.tables.get(reference.table.casefold())
    else:
        for table in book.tables.values():
            if table.area.sheet == cell.sheet and table.area.holds(cell):
                break
        else:
            table = None
    if table is None:
        raise Failure(REF, f"there is no table {reference.table!r}" if reference.table else "the cell is in no table")
    if reference.parts == ("#this row",) and len(reference.columns) == 1:  # by far the most common
        [row] = _table_rows(table, "#this row", cell)
        column = table.area.left + _table_column(table, reference.columns[0])
        return Ref((Area(table.area.sheet, row, column, row, column),))
    rows = [row for part in reference.parts or ("#data",) for row in _table_rows(table, part, cell)]
    columns = [table.area.left + _table_column(table, name) for name in reference.columns] or [
        table.area.left,
        table.area.right,
    ]
    if not rows:
        raise Failure(REF, f"the table {table.name} has no such row")
    return Ref((Area(table.area.sheet, min(rows), min(columns), max(rows), max(columns)),))


def _table_rows(table: ExcelTable, part: str, cell: Address) -> tuple[int, ...]:
    top, bottom = table.area.top, table.area.bottom
    first, last = top + table.header_rows, bottom - table.totals_rows
    if part == "#this row":
        if not first <= cell.row <= last:
            raise Failure(VALUE, f"this row is outside the table {table.name}")
        return (cell.row,)
    headers, totals = (top,) * bool(table.header_rows), (bottom,) * bool(table.totals_rows)
    return {"#all": (top, bottom), "#data": (first, last), "#headers": headers, "#totals": totals}.get(part, ())


def _table_column(table: ExcelTable, name: str) -> int:
    if name in table.positions:
        return table.positions[name]
    for tidy in (str.casefold, lambda text: " ".join(text.casefold().split())):
        for i, column in enumerate(table.columns):
            if tidy(column) == tidy(name):
                return i
    raise Failure(REF, f"the table {table.name} has no column {name!r}")


def combine(operator: str, a: Ref, b: Ref) -> Ref:
    """The range (`:`), intersection (` `) or union (`,`) of two references."""
    areas = a.areas + b.areas
    if operator == ",":
        return Ref(areas)
    if any(area.sheet != a.area.sheet for area in areas):
        raise Failure(VALUE, "the references are on different sheets")
    if operator == ":":
        _, tops, lefts, bottoms, rights = zip(*areas, strict=True)
        return Ref((Area(a.area.sheet, min(tops), min(lefts), max(bottoms), max(rights)),))
    if not (shared := tuple(filter(None, (overlap(x, y) for x in a.areas for y in b.areas)))):
        raise Failure(NULL, "the ranges do not meet")
    return Ref(shared)


def overlap(a: Area, b: Area) -> Area | None:
    area = Area(a.sheet, max(a.top, b.top), max(a.left, b.left), min(a.bottom, b.bottom), min(a.right, b.right))
    return area if area.height > 0 and area.width > 0 else None


def intersect(area: Area, cell: Address) -> Address | None:
    """Implicit intersection: the cell of a range that lies in the formula's own row or column."""
    row = area.top if area.height == 1 else cell.row
    column = area.left if area.width == 1 else cell.column
    found = Address(area.sheet, row, column)
    return found if area.holds(found) else None
