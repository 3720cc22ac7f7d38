"""A study that is typed into, or changed for one run."""

from functools import partial

import openpyxl
import pytest

import recsim
from recsim.api.model import Model
from recsim.authoring.files import uncomputed
from recsim.plant.sheets import write
from recsim.plant.study import Study, rows
from recsim.report.describe import describe
from recsim.report.source import Source
from recsim.workbook.reading.reader import parse_workbook
from tests.plant.lists import model_of
from tests.support import WORKBOOKS
from tests.workbooks.agreement import assert_near, shipped


def test_every_bad_cell_is_named_before_anything_is_compiled():
    values = {"Dryer.Life law": "Weibul", "Dryer.Repair shape": 30, "Cooler.Group": "Fead", "Card.Spares": '"Cards"'}
    with pytest.raises(recsim.RecsimError) as caught:
        recsim.load(WORKBOOKS / "plant.xlsx", values | {"Groups!C9": 4, "Storage": -1, "Pump age": 0})
    for expected in (
        "Equipment!E17: Life law is 'Weibul'. Did you mean 'Weibull'?",
        "Equipment!J17: Repair shape is '30'. A lognormal's σ",
        "Equipment!B18: Group is 'Fead'. The Groups sheet has no 'Fead'. Did you mean 'Feed'?",
        "Equipment!M7: Replace at is 'Pump age'. That decision's Value is 0",
        "Groups!C9: Needed is '4'. The group has only 3.",
        "Spares!B8: Spares is 'Cards'.",
        "Study!B5: Storage is '-1'.",
    ):
        assert expected in str(caught.value)


def typed_into(path, heading=None, **values):
    """As Excel does when a row is typed under the table, or a column beside it."""
    book = openpyxl.load_workbook(WORKBOOKS / "plant.xlsx")
    sheet = book["Equipment"]
    table, row = sheet.tables["Equipment"], sheet.max_row + 1
    table.ref = table.ref.removesuffix(str(row - 1)) + str(row)
    for place, column in enumerate(table.tableColumns, 1):
        formula = column.calculatedColumnFormula
        sheet.cell(row, place, f"={formula.attr_text}" if formula else values.get(column.name.replace(" ", "_")))
    if heading:
        sheet.cell(6, place + 1, heading)
        sheet.cell(row, place + 1, 2)
    book.save(path)
    return recsim.load(path, threads=1)


def test_a_new_row_is_a_component_and_an_empty_one_changes_nothing(tmp_path):
    before = typed_into(tmp_path / "empty.xlsx").simulate(2000)["Availability"]
    assert_near(before, 0.99211, 0.0001)
    fan = {"Component": "Fan", "Life_law": "exp ", "Life": "9 000", "Repair_law": "Fixed", "Repair_time": 1000}
    longer = typed_into(tmp_path / "longer.xlsx", **fan).simulate(2000, decisions={"Crews": 9})
    assert longer["Availability"].mean == pytest.approx(before.mean * 0.9, abs=0.005)
    assert "Equipment!F20: Life is '9 000'. It is a text" in str(list(map(str, longer.notices)))


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({"heading": "Quantity"}, "Quantity is '2'. A study needs a row for each"),
        ({"Group": "Feed; Filters; Sensors; Compression"}, "room for 3 groups"),
    ],
)
def test_what_the_formulas_have_no_room_for_is_mended_by_making_the_study_anew(tmp_path, more, expected):
    with pytest.raises(recsim.RecsimError, match=f"{expected}.*--from"):
        typed_into(tmp_path / "old.xlsx", Component="Fan", Life=9000, Repair_time=5, **more)
    assert model_of(tmp_path / "old.xlsx").decisions == shipped("plant").decisions


def test_rows_typed_under_an_empty_one_count():
    sheets = {
        "Equipment": rows("Component, Life, Repair time, Repair law", ("Fan", 1e12, 30, "Fixed")),
        "Crews": rows("Crew", ("(none)",), ("Fitters",)),
        "Demand": rows("Duration, Demand", (), (100, 0.5), (), (100, 1)),
    }
    book = parse_workbook(uncomputed(partial(write, study=Study(sheets, {"Mission": 200}))), "study")
    assert Model(book, {"Fan.Up": 0}).simulate(2)["Production"].mean == pytest.approx(1 - 15 / 150)


@pytest.mark.parametrize("output", ["Cost", "MTBF"])
def test_importance_refuses_what_has_no_value_at_each_moment(output):
    with pytest.raises(recsim.RecsimError, match="a number at each moment"):
        shipped("plant").importance(output, "Up")


def test_a_comparison_names_a_changed_cell_by_its_component():
    model = recsim.load(WORKBOOKS / "plant.xlsx")
    assert "Dryer.Life" in str(model.compare({}, {"Equipment!F17": 500}, 4))


def test_a_comparison_fits_a_screen_and_says_where_the_loss_differs():
    model = recsim.load(WORKBOOKS / "plant.xlsx")
    result = model.compare({}, {"Equipment!F17": 500}, 200)
    lines = str(result).splitlines()
    heading = next(k for k, line in enumerate(lines) if line.startswith("Lost production, by Component"))
    assert len(lines) < 50 and lines[heading + 2].startswith("Dryer")
    assert not any(line.startswith(("Stock-outs", "Part of")) for line in lines)
    sections = {each.title: each for each in describe(result, Source.of(model._engine)).shown_sections()}
    assert len(sections["Results"].tables[0].rows) == len(result.difference) and sections["Stock-outs"].tables
