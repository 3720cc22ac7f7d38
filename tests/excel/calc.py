"""A running LibreOffice Calc in the shape of Excel's object model, as far as the add-in uses it."""

import builtins
import re
import sys
from concurrent.futures import Future
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path

from recsim.workbook.address import Area, parse_area, quote_sheet
from tests.excel.regions import REGIONS
from tests.excel.windows import WINDOW, com_error

_ERRORS = {532: 2007, 32767: 2042, 525: 2029, 524: 2023, 503: 2036}
_PIECES = re.compile(r"""("(?:[^"]|"")*")|\$('(?:[^']|'')+'|\w+)\.(?=\$?[A-Z0-9])|\{[^{}"]*\}|;""")


def import_uno():
    """Debian installs it for its own Python only. Raises ImportError in one of another version."""
    if "uno" not in sys.modules:
        importer, path = builtins.__import__, list(sys.path)
        sys.path.append("/usr/lib/python3/dist-packages")
        try:
            import uno
        finally:
            builtins.__import__, sys.path[:] = importer, path
    import uno

    return uno


def options(**values):
    return tuple(
        import_uno().createUnoStruct("com.sun.star.beans.PropertyValue", name, 0, value, 0)
        for name, value in values.items()
    )


class Callback:
    """A call that LibreOffice's main thread makes, between its own events."""

    def __init__(self, call):
        self.call, self.outcome = call, Future()

    def getTypes(self):
        return (import_uno().getTypeByName("com.sun.star.awt.XCallback"),)

    def notify(self, _):
        try:
            self.outcome.set_result(self.call())
        except Exception as error:
            self.outcome.set_exception(error)


def as_excel(formula):
    def spelled(piece):
        if piece[1] or piece[2]:
            return piece[1] or f"{piece[2]}!"
        return piece[0].replace(";", ",").replace("|", ";")

    return _PIECES.sub(spelled, formula)


def as_calc(formula):
    if formula.startswith("#"):  # Calc has no errors as constants
        return f"={formula}"
    return re.sub(r"\{[^{}]*\}", lambda array: array[0].replace(";", "|"), formula).replace(",", ";")


def _rgb(colour):
    return int.from_bytes(colour.to_bytes(3, "little"), "big")


class Strict:
    """A property that is not imitated must not be set in silence."""

    def __setattr__(self, name, value):
        if name[0].isupper() and not hasattr(type(self), name):
            raise NotImplementedError(f"{type(self).__name__}.{name}")
        super().__setattr__(name, value)


class Collection:
    def __call__(self, key):
        items = list(self)
        found = [items[key - 1]] if isinstance(key, int) else [x for x in items if x.Name.lower() == key.lower()]
        if not found:
            raise com_error(key)
        return found[0]

    Item = __call__
    Count = property(lambda self: len(list(self)))


class Listed(list, Collection):
    pass


class Application(Strict):
    Hwnd, Calculation, Iteration, DisplayAlerts = WINDOW, -4105, False, True
    Version, MaxChange, MaxIterations = "16.0", 0.001, 100
    language, in_vba = "English", False
    International = property(lambda self: REGIONS[self.language].international)
    region = property(lambda self: REGIONS["English" if self.in_vba else self.language])  # of names and lists

    def __init__(self, pipe, on_status=lambda text: None):
        local = import_uno().getComponentContext()
        resolver = local.ServiceManager.createInstanceWithContext("com.sun.star.bridge.UnoUrlResolver", local)
        context = resolver.resolve(f"uno:pipe,name={pipe};urp;StarOffice.ComponentContext")
        self.desktop = context.ServiceManager.createInstanceWithContext("com.sun.star.frame.Desktop", context)
        self.events = context.ServiceManager.createInstanceWithContext("com.sun.star.awt.AsyncCallback", context)
        self.on_status, self.active, self.note = on_status, None, lambda call: None

    def on_main_thread(self, call):
        self.events.addCallback(callback := Callback(call), None)
        return callback.outcome.result(timeout=120)

    def _show(self, text):
        assert text is False or len(text) <= 255
        self.on_status(text)

    Application = property(lambda self: self)
    StatusBar = property(None, _show)
    Workbooks = property(lambda self: Workbooks(self))
    ActiveWorkbook = property(lambda self: Workbook(self, self.active) if self.active else list(self.Workbooks)[-1])
    ActiveCell = property(lambda self: self.Selection.Cells(1, 1))

    @property
    def Selection(self):
        book = self.ActiveWorkbook
        selected = book.document.CurrentSelection
        first, *others = map(book.ActiveSheet.range_of, selected if hasattr(selected, "RangeAddresses") else [selected])
        first.others = others
        return first

    def Calculate(self):
        for book in self.Workbooks:
            book.document.calculate()

    def Run(self, macro, *arguments):
        from tests.excel.macros import run

        book, _, macro = macro.partition("!")
        assert book == "'recsim.xlam'"
        self.in_vba = True
        try:
            self.note(f"VBA {macro}")
            return run(self, macro, arguments)
        finally:
            self.in_vba = False


class Workbooks(Collection):
    def __init__(self, application):
        self.Application = application

    def __iter__(self):
        documents = self.Application.desktop.Components
        return (Workbook(self.Application, each) for each in documents if hasattr(each, "Sheets"))

    def Open(self, path, *_):
        document = self.Application.desktop.loadComponentFromURL(Path(path).as_uri(), "_blank", 0, ())
        if document is None:
            raise com_error(path)
        return Workbook(self.Application, document)


class Workbook(Strict):
    Application = None

    def __init__(self, application, document):
        self.Application, self.document = application, document

    @cached_property
    def Name(self):
        return Path(import_uno().fileUrlToSystemPath(self.document.URL)).name

    Worksheets = property(lambda self: Worksheets(self))
    Names = property(lambda self: Names(self))
    ActiveSheet = property(lambda self: Worksheet(self, self.document.CurrentController.ActiveSheet))
    Date1904 = property(lambda self: self.document.NullDate.Year == 1904)
    ProtectStructure = property(lambda self: self.document.isProtected())

    @property
    def AutoSaveOn(self):
        return self.document.DocumentProperties.Subject == "AutoSave"  # where another process sees it

    @AutoSaveOn.setter
    def AutoSaveOn(self, is_on):
        self.document.DocumentProperties.Subject = "AutoSave" * is_on

    def Activate(self):
        self.Application.active = self.document

    def Close(self, SaveChanges):
        assert not SaveChanges
        self.document.close(True)


class Names(Collection):
    def __init__(self, book):
        self.book, self.names = book, book.document.NamedRanges

    @cached_property
    def items(self):
        application = self.book.Application
        found = [Name(application, self.names, name, "") for name in self.names.ElementNames]
        for sheet in self.book.document.Sheets:
            local = sheet.NamedRanges
            found += [Name(application, local, name, f"{quote_sheet(sheet.Name)}!") for name in local.ElementNames]
        return found

    def __iter__(self):
        return iter(self.items)

    def Add(self, name, formula):
        formula = as_calc(self.book.Application.region.in_english(formula))
        self.names.addNewByName(name, formula[1:], import_uno().createUnoStruct("com.sun.star.table.CellAddress"), 0)
        return Name(self.book.Application, self.names, name, "")


class Name:
    def __init__(self, application, names, name, scope):
        self.application, self.names, self.name, self.Name = application, names, name, scope + name

    @property
    def RefersTo(self):
        return self.application.region.spelled("=" + as_excel(self.names.getByName(self.name).Content))

    def Delete(self):
        self.names.removeByName(self.name)


class Worksheets(Collection):
    def __init__(self, book):
        self.Parent = book

    def __iter__(self):
        return (Worksheet(self.Parent, sheet) for sheet in self.Parent.document.Sheets)

    def Add(self, Before):
        self.Parent.document.Sheets.insertNewByName("Sheet99", Before.Index - 1)
        self("Sheet99").Activate()
        return self("Sheet99")


class Worksheet(Strict):
    Parent, FilterMode = None, False

    def __init__(self, book, sheet):
        self.Parent, self.sheet = book, sheet

    Name = property(lambda self: self.sheet.Name, lambda self, name: self.sheet.setName(name))
    Visible = property(lambda self: self.sheet.IsVisible, lambda self, shown: setattr(self.sheet, "IsVisible", shown))
    Index = property(lambda self: self.sheet.RangeAddress.Sheet + 1)
    ProtectContents = property(lambda self: self.sheet.isProtected())

    @property
    def UsedRange(self):
        cursor = self.sheet.createCursor()
        cursor.gotoStartOfUsedArea(False)
        cursor.gotoEndOfUsedArea(True)
        return self.range_of(cursor)

    def range_of(self, cells):
        at = cells.RangeAddress
        return Range(self, at.StartRow + 1, at.StartColumn + 1, at.EndRow + 1, at.EndColumn + 1)

    def Range(self, address):
        return Range(self, *parse_area("", address)[1:])

    @property
    def ListObjects(self):
        tables = (each for each in self.Parent.document.DatabaseRanges if each.DataArea.Sheet == self.Index - 1)
        return Listed(ListObject(each, self.range_of(each.ReferredCells)) for each in tables)

    def ChartObjects(self):
        return Listed(self.sheet.Charts.ElementNames)

    def Activate(self):
        if not self.Visible:
            raise com_error("a hidden sheet cannot be activated")
        self.Parent.document.CurrentController.setActiveSheet(self.sheet)

    def Move(self, Before):
        self.Parent.document.Sheets.moveByName(self.Name, Before.Index - 1)

    def Copy(self, Before, After):
        """importSheet takes no lock. On another thread it races with the window's events, and closing then crashes."""
        assert After.Visible
        copy = partial(After.Parent.document.Sheets.importSheet, self.Parent.document, self.Name, After.Index)
        self.Parent.Application.on_main_thread(copy)

    def Delete(self):
        assert not self.Parent.Application.DisplayAlerts
        self.Parent.document.Sheets.removeByName(self.Name)


class ListObject:
    def __init__(self, table, cells):
        self.Name, self.Range, self.ShowHeaders, self.ShowTotals = table.Name, cells, True, table.TotalsRow


class Part(Strict):
    def __init__(self, cells):
        self.cells = cells


class Font(Part):
    Bold = property(None, lambda self, bold: setattr(self.cells, "CharWeight", 150 if bold else 100))
    Color = property(None, lambda self, colour: setattr(self.cells, "CharColor", _rgb(colour)))


class Interior(Part):
    Color = property(None, lambda self, colour: setattr(self.cells, "CellBackColor", _rgb(colour)))


class Validation(Part):
    InCellDropdown = True

    def __init__(self, cells, application):
        self.cells, self.application = cells, application

    @property
    def Formula1(self):
        """With the computer's separator, also in VBA."""
        return REGIONS[self.application.language].lists.join(re.findall('"([^"]*)"', self.cells.Validation.Formula1))

    def Delete(self):
        self._set("ANY", "")

    def Add(self, Type, Formula1):
        assert Type == 3 and len(Formula1) <= 255
        self._set("LIST", ";".join(f'"{choice}"' for choice in Formula1.split(self.application.region.lists)))

    def _set(self, kind, formula):
        rule = self.cells.Validation
        rule.Type = import_uno().Enum("com.sun.star.sheet.ValidationType", kind)
        rule.setFormula1(formula)
        self.cells.Validation = rule


class Range(Strict):
    """Formula2 cannot be read, as in Excel 2019."""

    Worksheet, others = None, ()

    def __init__(self, sheet, top, left, bottom, right):
        self.Worksheet, self.area = sheet, Area("", top, left, bottom, right)
        self.cells = sheet.sheet.getCellRangeByPosition(left - 1, top - 1, right - 1, bottom - 1)

    Application = property(lambda self: self.Worksheet.Parent.Application)
    Address = property(lambda self: re.sub(r"([A-Z]+|\d+)", r"$\1", self._a1()))
    Row, Column = property(lambda self: self.area.top), property(lambda self: self.area.left)
    Rows = property(lambda self: Listed(range(self.area.height)))
    Columns = property(lambda self: Listed(range(self.area.width)))
    Count = property(lambda self: self.area.height * self.area.width)
    Font, Interior = property(lambda self: Font(self.cells)), property(lambda self: Interior(self.cells))
    Validation = property(lambda self: Validation(self.cells, self.Application))
    Locked = property(lambda self: self.cells.CellProtection.IsLocked)
    FormulaHidden = property(lambda self: self.cells.CellProtection.IsFormulaHidden)
    NumberFormat = property(lambda self: self._formats.getByKey(self.cells.NumberFormat).FormatString)
    _formats = property(lambda self: self.Worksheet.Parent.document.NumberFormats)
    ColumnWidth = property(
        lambda self: self.cells.Columns.Width / 200,
        lambda self, width: setattr(self.cells.Columns, "Width", width * 200),
    )

    Text = property(lambda self: self.cells.getCellByPosition(0, 0).String)
    Height = property(lambda self: sum(row.Height for row in self.cells.Rows if row.IsVisible))

    @property
    def RowHeight(self):
        heights = {row.Height * row.IsVisible for row in self.cells.Rows}
        return heights.pop() if len(heights) == 1 else None

    def _a1(self):
        return self.Application.region.lists.join(each.area.a1 for each in (self, *self.others))

    def Cells(self, row, column):
        place = self.area.top + row - 1, self.area.left + column - 1
        return Range(self.Worksheet, *place, *place)

    def _shaped(self, rows):
        rows = tuple(map(tuple, rows))
        return rows[0][0] if self.area.is_cell else rows

    @property
    def Value2(self):
        def value(i, j, item, typed):
            if item is None:
                return -2146828288 + _ERRORS.get(self.cells.getCellByPosition(j, i).getError(), 2015)
            return typed == "=TRUE()" if typed in ("=TRUE()", "=FALSE()") else item if typed else None

        rows = enumerate(zip(self.cells.DataArray, self.cells.FormulaArray, strict=True))
        return self._shaped([value(i, j, *cell) for j, cell in enumerate(zip(*row, strict=True))] for i, row in rows)

    def _write(self, rows):
        if self.Worksheet.ProtectContents and self.Locked:
            raise com_error("the cell is protected")
        assert (len(rows), len(rows[0])) == (self.area.height, self.area.width)
        self.cells.setDataArray([[_stored(item) for item in row] for row in rows])
        for i, row in enumerate(rows):
            for j, item in enumerate(row):
                if isinstance(item, bool):
                    self.cells.getCellByPosition(j, i).Formula = f"={str(item).upper()}()"
                elif isinstance(item, str) and item and not item.startswith("'"):  # Excel reads it as typed
                    self.cells.getCellByPosition(j, i).Formula = item

    Value = property(None, _write)

    def _formulas(self):
        def spelled(typed, item):
            if typed in ("=TRUE()", "=FALSE()"):
                return typed[1:-2]
            if re.fullmatch(r"=#[A-Z/0]+[!?]?", typed):
                return typed[1:]
            if typed.lstrip("{").startswith("=") and typed != item:
                return as_excel(typed[1:-1] if typed[0] == "{" else typed)
            return item if isinstance(item, str) else typed

        rows = zip(self.cells.FormulaArray, self.cells.DataArray, strict=True)
        return self._shaped(map(spelled, *row) for row in rows)

    Formula = property(_formulas, lambda self, text: self.cells.setFormulaArray([[as_calc(text)]]))

    def _no_formula2(self):
        raise com_error("no dynamic arrays")

    Formula2 = property(_no_formula2)

    @property
    def HasArray(self):
        found = {typed.startswith("{=") for row in self.cells.FormulaArray for typed in row}
        return found.pop() if len(found) == 1 else None

    @property
    def CurrentArray(self):
        cursor = self.Worksheet.sheet.createCursorByRange(self.cells)
        cursor.collapseToCurrentArray()
        return self.Worksheet.range_of(cursor)

    @property
    def MergeCells(self):
        if self.area.is_cell:
            return not self.MergeArea.area.is_cell
        return None if self.cells.IsMerged else False  # IsMerged speaks of any cell in the range

    @property
    def MergeArea(self):
        cursor = self.Worksheet.sheet.createCursorByRange(self.cells)
        cursor.collapseToMergedArea()
        return self.Worksheet.range_of(cursor)

    def Select(self):
        self.Worksheet.Parent.document.CurrentController.select(self.cells)


def _stored(item):
    with suppress(AttributeError):
        return item.removeprefix("'")
    return float(item)
