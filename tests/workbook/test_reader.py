import datetime
import warnings

import openpyxl
import pytest
from openpyxl.utils.datetime import to_excel
from openpyxl.worksheet.table import Table as OpenpyxlTable

from recsim.workbook.address import Address, Area
from recsim.workbook.book import Cell, DataTable, DefinedName, ExcelTable, Iteration
from recsim.workbook.reading.reader import parse_workbook, read_workbook, shows_time
from recsim.workbook.values import CALC, DIV0, NUM, SPILL, VALUE, ErrorValue
from tests.support import shared
from tests.workbook.packages import DIALECTS, MAIN, make_parts, openpyxl_bytes, pack, sample_parts, unpack, values


def read(*args, **kwargs):
    return parse_workbook(pack(make_parts(*args, **kwargs)))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_spelling_gives_the_same_workbook(dialect):
    book = parse_workbook(pack(DIALECTS[dialect](sample_parts())))
    assert book.sheets["S"].cells == {
        (1, 1): Cell(2.0),
        (1, 2): Cell(4.0, "A1*2", (1, 2)),
        (1, 3): Cell("é日"),
        (2, 1): Cell(3.0),
        (2, 2): Cell(6.0, "A1*2", (1, 2)),
        (2, 3): Cell("é日2", "C1&A1", None, Area("S", 2, 3, 2, 3), True),
    }
    assert book.find_name("COÛT").formula == "S!$A$1"


@pytest.mark.parametrize(
    ("xml", "expected"),
    [
        ('t="b"><v>1</v>', Cell(True)),
        ('t="b"><v>false</v>', Cell(False)),
        ('t="e"><v>#DIV/0!</v>', Cell(DIV0)),
        ("><v>1E+999</v>", Cell(NUM)),
        ('t="inlineStr"><is><r><t>a</t></r><r><rPr><b/></rPr><t xml:space="preserve"> b</t></r></is>', Cell("a b")),
        ('t="inlineStr"><is><t>東京</t><rPh sb="0" eb="2"><t>トウキョウ</t></rPh></is>', Cell("東京")),
        ('t="inlineStr"><is><t>a_x000D_\nb_x005F_x0041__xD83D__xDE00_</t></is>', Cell("a\r\nb_x0041_😀")),
        ('t="inlineStr"><is><t><![CDATA[<c>]]></t></is>', Cell("<c>")),
        ('t="str"><f>""</f><v></v>', Cell("", '""')),
        ("><f>1+1</f><v/>", Cell(None, "1+1")),
        ('t="str"><f>_xlfn.CONCAT("a\nb")</f>', Cell(None, '_xlfn.CONCAT("a\nb")')),
        ('><f ca="1"/><v>5</v>', Cell(5.0)),
        ('><f t="array" ref="A1:B2">X</f><v>1</v>', Cell(1.0, "X", None, Area("S", 1, 1, 2, 2))),
        ('t="d"><v>2008-01-01</v>', Cell(39448.0)),
        ('t="d"><v>2008-01-01T18:00:00.000Z</v>', Cell(39448.75)),
        ('t="d"><v>06:00:00</v>', Cell(0.25)),
        ('t="d"><v>1900-01-01</v>', Cell(1.0)),
        ('t="d"><v>1900-02-29</v>', Cell(60.0)),
        ('t="d"><v>1900-03-01</v>', Cell(61.0)),
        ('s="3">', None),
    ],
)
def test_cell(xml, expected):
    cell = read(f'<row r="1"><c r="A1" {xml}</c></row>').sheets["S"].cells.get((1, 1))
    assert repr(cell) == repr(expected)


def test_a_cell_is_where_it_says_whatever_its_row_says():
    places = {"A1": (1, 1), "B1": (1, 2), "A11": (11, 1), "B11": (11, 2), "A111": (111, 1), "c1": (1, 3), "A01": (1, 1)}
    cells = "".join(f'<c r="{place}"><v>{i}</v></c>' for i, place in enumerate(places))
    assert values(read(f'<row r="1">{cells}</row>')) == {at: i for i, at in enumerate(places.values())}


def test_1904_dates_and_iteration():
    rows = '<row><c t="d"><v>2008-01-01</v></c></row>'
    book = read(rows, settings='<workbookPr date1904="true"/>', names='<calcPr iterate="1" iterateCount="7"/>')
    assert (book.date1904, values(book), book.iteration) == (True, {(1, 1): 39448 - 1462}, Iteration(7, 0.001))


def test_shared_formula_may_come_after_its_users():
    book = read('<row><c><f t="shared" si="4"/></c><c><f t="shared" si="4" ref="A1:B1">B2</f></c></row>')
    assert book.sheets["S"].cells[1, 1] == Cell(None, "B2", (1, 2))


@pytest.mark.parametrize(
    ("attributes", "row_input", "column_input"),
    [('dt2D="1" dtr="1" r1="A1" r2="A2"', 1, 2), ('dtr="1" r1="A1"', 1, None), ('dt2D="0" dtr="0" r1="A1"', None, 1)],
)
def test_data_table(attributes, row_input, column_input):
    sheet = read(f'<row r="5"><c r="B5"><f t="dataTable" ref="B5:C6" {attributes}/><v>1</v></c></row>').sheets["S"]
    inputs = (row and Address("S", row, 1) for row in (row_input, column_input))
    assert (sheet.data_tables, sheet.cells) == ([DataTable(Area("S", 5, 2, 6, 3), *inputs)], {(5, 2): Cell(1.0)})


def test_errors_held_as_rich_values():
    blocks = "".join(f'<bk><extLst><ext><rvb i="{i}"/></ext></extLst></bk>' for i in range(3))
    records = "".join(f'<bk><rc t="1" v="{i}"/></bk>' for i in range(3))
    book = read(
        "<row>" + "".join(f'<c t="e" vm="{i}"><v>#VALUE!</v></c>' for i in (1, 2, 3)) + "</row>",
        sheetMetadata='<metadata><metadataTypes><metadataType name="XLRICHVALUE"/></metadataTypes>'
        f'<futureMetadata name="XLRICHVALUE">{blocks}</futureMetadata><valueMetadata>{records}</valueMetadata>'
        "</metadata>",
        rdRichValue='<r><rv s="0"><v>0</v><v>8</v></rv><rv s="0"><v>0</v><v>13</v></rv><rv s="1"><v>8</v></rv></r>',
        rdRichValueStructure='<r><s><k n="colOffset"/><k n="errorType"/></s><s><k n="picture"/></s></r>',
    )
    assert list(values(book).values()) == [SPILL, CALC, VALUE]


def test_file_in_the_style_of_google_sheets():
    book = read(
        '<row r="1"><c r="A1" s="1"><v>1.0</v></c><c r="B1" s="1" t="s"><v>0</v></c>'
        '<c r="C1"><f t="shared" ref="C1:C2" si="1">A1+1</f><v>2</v></c></row>'
        '<row r="2"><c r="C2"><f t="shared" si="1"/><v>1</v></c><c r="D2"><f t="array" ref="D2">SUM(A:A)</f></c></row>'
        '<row r="1000" ht="15.75" customHeight="1"/>',
        settings="<workbookPr/>",
        names="<definedNames/><calcPr/>",
        sharedStrings=f'<sst xmlns="{MAIN}" count="1"><si><t>x</t></si></sst>',
    )
    assert values(book) == {(1, 1): 1, (1, 2): "x", (1, 3): 2, (2, 3): 1, (2, 4): None}


def test_openpyxl_file_with_other_scripts_and_a_chart_sheet(tmp_path):
    source = openpyxl.Workbook()
    source.create_chartsheet("Chart", 0).add_chart(openpyxl.chart.BarChart())
    sheet = source.create_sheet("Données 日本 & Bob's")
    for row in [["coût", "two\nlines"], [datetime.date(2008, 1, 1), "=A2+1"]]:
        sheet.append(row)
    sheet.add_table(OpenpyxlTable(displayName="Таблица", ref="A1:B2"))
    sheet.merge_cells("D1:E2")
    sheet.row_dimensions[2].hidden = True
    sheet.defined_names.add(openpyxl.workbook.defined_name.DefinedName("λ", comment="rate", attr_text="Sheet!$A$1+1"))
    parts = unpack(openpyxl_bytes(source))
    # Excel counts chart sheets in the scope of a name, and openpyxl does not.
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b'localSheetId="1"', b'localSheetId="2"')
    (path := tmp_path / "модель é 模型.xlsx").write_bytes(pack(parts))

    book = read_workbook(str(path))
    read_sheet = book.sheets[sheet.title]
    assert (list(book.sheets), book.path, book.source) == (["Sheet", sheet.title], path, path.read_bytes())
    assert (read_sheet.cells[2, 1], read_sheet.cells[2, 2]) == (Cell(39448.0, date=True), Cell(None, "A2+1"))
    assert (read_sheet.merged, read_sheet.hidden_rows) == ([Area(sheet.title, 1, 4, 2, 5)], {2})
    assert list(book.names.values()) == [DefinedName("λ", "Sheet!$A$1+1", sheet.title, "rate")]
    assert book.tables == {"таблица": ExcelTable("Таблица", Area(sheet.title, 1, 1, 2, 2), ("coût", "two\nlines"))}


@pytest.mark.parametrize(
    ("code", "percent"),
    [("0%", True), ("0.00%", True), ("0.0 %", True), ('0"%"', False), (r"0\%", False), ("0", False)],
)
def test_percent_format(code, percent):
    source = openpyxl.Workbook()
    source.active.cell(1, 1, 0.01).number_format = code
    assert parse_workbook(openpyxl_bytes(source)).sheets["Sheet"].cells[1, 1].percent is percent


def assert_agrees_with_openpyxl(path):
    book = read_workbook(path)
    with warnings.catch_warnings(action="ignore"):
        stored, written = (openpyxl.load_workbook(path, data_only=flag) for flag in (True, False))
    assert list(book.sheets) == [sheet.title for sheet in stored.worksheets]
    for sheet in stored.worksheets:
        ours = book.sheets[sheet.title].cells
        for position, theirs in sheet._cells.items():
            cell, where = ours.get(position, Cell()), (path.name, sheet.title, position)
            if isinstance(theirs, openpyxl.cell.MergedCell):
                continue
            if theirs.is_date and theirs.value is not None:
                assert to_excel(theirs.value, stored.epoch) == pytest.approx(cell.value, abs=1 + 1e-6), where
            elif isinstance(cell.value, ErrorValue):
                assert theirs.value == ("#VALUE!" if cell.value in (SPILL, CALC) else cell.value.code), where
            elif theirs.data_type == "s" and theirs.value:
                assert openpyxl.utils.escape.unescape(theirs.value) == cell.value or theirs.value == cell.value, where
            elif theirs.data_type != "e":  # openpyxl turns a date out of its range into an error
                assert (theirs.value or None) == (cell.value or None), where
            formula = written[sheet.title]._cells[position].value
            if cell.formula and cell.written_at in (None, position):
                assert getattr(formula, "text", formula) == f"={cell.formula}", where
        assert ours.keys() <= sheet._cells.keys()


def test_agrees_with_openpyxl_on_files_saved_by_excel():
    for path in sorted(shared("excel-files/values").rglob("*.xlsx"))[::8]:
        assert_agrees_with_openpyxl(path)


def test_the_formats_that_show_a_time():
    times = ["h:mm", "[h]:mm:ss", "hh:mm AM/PM", "mm:ss.0", "[$-F400]h:mm:ss\\ AM/PM", "[mm]", "[Red]H:MM;@"]
    others = ["General", '0.0" h"', "0\\h", "[White]0", "[$CHF-807] #,##0", "m/d/yy h:mm", "0.00E+00", "mmm", "#,##0_h"]
    assert list(filter(shows_time, [*times, *others])) == times
