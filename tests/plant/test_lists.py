"""Reading a list as people save it, and what is said of a bad one."""

from datetime import time, timedelta

import openpyxl
import pytest

import recsim
from recsim.plant.example import EXAMPLE
from recsim.plant.importing import read_list
from tests.plant.lists import row, saved, settings, unit
from tests.support import ROOT, WORKBOOKS, run_cli
from tests.workbooks.agreement import assert_near

FIRST = ROOT / "tests" / "promises" / "released" / "plant.xlsx"
PUMP = {"Component": "Pump", "Life": 17520, "Repair time": 7.5}


@pytest.fixture
def read(tmp_path):
    def imported(text=None, encoding="utf-8", **sheets):
        if text is None:
            return read_list(saved(sheets, tmp_path / "list.xlsx"))
        (tmp_path / "list.csv").write_bytes(text.encode(encoding))
        return read_list(tmp_path / "list.csv")

    return imported


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Component,Life,Repair time\nPump,17520,7.5", "utf-8-sig"),
        ("Export of 3 May, area 2\r\n\r\nmttr; TAG ;MTBF\r\n7,5; Pump ;17.520\r\n;;\r\n", "cp1252"),
        ("Tag\tMTBF (years)\tMTTR [min]\nPump\t2\t450\n", "utf-16"),
        ('sep=|\nName|MTTF_d|Repair time\nPump|730|"7:30"\nName|MTTF_d|Repair time\n', "utf-8"),
        ('Tag,MTBF,MTTR,Group\n,yr,h,\nPump,2,"7,5",-\n', "utf-8"),
        ('Tag,MTBF,MTTR\nPump,"17,520",0.3125 days\n', "utf-8"),
        ("Tag,MTBF,MTTR (hh:mm)\nPump,17520,07:30:00\n", "utf-8"),
    ],
)
def test_the_ways_to_save_one_list(read, text, encoding):
    imported = read(text, encoding)
    assert (imported.study.sheets["Equipment"], imported.notices) == ([PUMP], [])


def test_times_that_excel_holds_in_days(read):
    imported = read(
        Equipment=[{"Tag": "A", "MTBF": 900, "MTTR (days)": timedelta(hours=36), "Delay": time(0, 45)}],
        Crews=[row(Crew="Day", From=time(6, 30), To=19)],
    )
    [pump], [crew] = imported.study.sheets["Equipment"], imported.study.sheets["Crews"]
    assert (pump["Repair time"], pump["Delay"], crew["From"], crew["To"], imported.notices) == (36, 0.75, 6.5, 19, [])


def test_a_time_typed_into_a_study_is_refused_and_mended_by_making_it_anew(tmp_path):
    book = openpyxl.load_workbook(WORKBOOKS / "plant.xlsx")
    sheet = book["Equipment"]
    cell = sheet.cell(7, [cell.value for cell in sheet[6]].index("Repair time") + 1, 7.5 / 24)
    cell.number_format = "h:mm"
    book.save(tmp_path / "typed.xlsx")
    with pytest.raises(recsim.RecsimError, match=f"Equipment!{cell.coordinate}: .* in days.* Type 7.5,"):
        recsim.load(tmp_path / "typed.xlsx")
    assert read_list(tmp_path / "typed.xlsx").study.sheets["Equipment"][0]["Repair time"] == 7.5


def test_hidden_rows_count_and_are_named(tmp_path):
    book = openpyxl.load_workbook(path := saved({"Equipment": [PUMP, unit("Old", 900, 5)]}, tmp_path / "list.xlsx"))
    book["Equipment"].row_dimensions[3].hidden = True
    book.save(path)
    study, [notice] = read_list(path)
    assert len(study.sheets["Equipment"]) == 2 and str(notice).startswith("Equipment!A3: Rows that are hidden")


@pytest.mark.parametrize(
    ("heading", "typed"),
    [
        *((f"Failure rate {unit}", 20) for unit in ("(per 1e6 h)", "per million hours", "[1/10^6 h]", "(×10⁻⁶/h)")),
        *(("FIT", 20_000), ("λ (FIT)", 20_000), ("Lambda (1/h)", "2E-05"), ("Failure rate (/yr)", 0.1752)),
    ],
)
def test_the_units_of_a_failure_rate(read, heading, typed):
    [pump] = read(f"Tag,MTTR,{heading}\nPump,8,{typed}").study.sheets["Equipment"]
    assert pump["Failure rate"] == pytest.approx(2e-5)


def test_an_export_with_a_row_for_each_mode(read):
    imported = read(
        "Tag,Failure mode,Qty,Group,Capacity (%),MTBF,MTTR,Status\n"
        "K,trip,2,,,500,10,old\nPower,,,A; B,,900,5,\nk,wear,2,A,50,4000,300,=1+1\n,leak,,,,800,3,\n"
    )
    rows = imported.study.sheets["Equipment"]
    assert [(each["Component"], each.get("Mode"), each.get("Group"), each.get("Capacity")) for each in rows] == [
        *(
            (name, *mode)
            for name in ("K 1", "K 2")
            for mode in (("trip", "A", 0.5), ("wear", None, None), ("leak", None, None))
        ),
        ("Power", None, "A; B", None),
    ]
    assert "'Status'" in imported.notices[0].message and "'A' and 'B'" in imported.notices[1].message


def test_columns_that_are_not_understood_are_kept_as_they_are(tmp_path):
    (tmp_path / "list.csv").write_text("Tag,MTBF,MTTR,Status,Output,Area\nPump*,900,5,=1+1,7,North\n")
    status, out, _ = run_cli("new", "--template", "plant", "--from", tmp_path / "list.csv", tmp_path / "study.xlsx")
    assert status == 0 and "with 1 component." in out
    sheet = openpyxl.load_workbook(tmp_path / "study.xlsx")["Equipment"]
    cells = {top.value: (cell.value, cell.data_type) for top, cell in zip(sheet[6], sheet[7], strict=True)}
    assert (cells["Status (list)"], cells["Area"]) == (("=1+1", "s"), ("North", "s"))
    assert recsim.load(tmp_path / "study.xlsx").notices == ()


def test_every_bad_cell_is_named_with_its_value(read):
    with pytest.raises(recsim.RecsimError) as caught:
        read(Equipment=[unit(f"Tag {i}", f"about {i}", -i - 1) for i in range(225)])
    lines = str(caught.value).splitlines()
    assert len(lines) == 451 and lines[-2].startswith("  Equipment!B226: Life is 'about 224'. Type a number")


A, B = unit("A", 900, 5, Group="G"), unit("B", 900, 5, Group="G")
MODES = ("leak", 900, 5), ("trip", 1800, 2), ("All modes", 600, 4)


@pytest.mark.parametrize(
    ("sheets", "expected"),
    [
        ({"Equipment": [A | row(Repair_law="Lognormal", Repair_shape=30)]}, "F2: Repair shape is '30'.*Repair SD"),
        ({"Equipment": [A | row(Life="1,500")]}, "could mean 1.5 or 1500"),
        ({"Equipment": [A | row(Capacity=50)]}, "such as 50%"),
        ({"Equipment": [A | row(Life_shape=time(2, 30))]}, "holds a time"),
        ({"Equipment": [A | row(Life_law="Normal")]}, "Use Exponential, Weibull, Lognormal or Fixed"),
        ({"Equipment": [A | row(Failure_rate=0.5)]}, "says otherwise"),
        ({"Equipment": [A | row(Life_law="Weibull")]}, "Life shape is empty"),
        ({"Equipment": [A | row(Mode="x"), A | row(Mode="y", Group="H")]}, "differs from Equipment!D2"),
        ({"Equipment": [A | row(Mode="x"), A | row(Mode="X")]}, "has this mode"),
        ({"Equipment": [A | row(Quantity=2), unit("A 2", 900, 5)]}, "a second 'A 2'"),
        ({"Equipment": [A | row(Common_cause="c", Beta=0.1), B | row(Common_cause="c", Beta=0.1, Life=800)]}, "B3"),
        ({"Equipment": [A | row(Replace_at="Old")]}, "name of a decision"),
        ({"Equipment": [A | row(Part="Seal")], "Spares": [row(Part="Seals", Spares=1, Lead_time=9)]}, "mean 'Seals'"),
        ({"Equipment": [unit("A", 900, 5, Duty="standby")]}, "needs a Group"),
        ({"Equipment": [{"Tag": "A", "MTBF (cycles)": 900, "MTTR": 5}]}, "unit in 'MTBF .cycles.' is not known"),
        ({"Equipment": [{"Tag": "A", "Lifespan": 900, "MTTR": 5}]}, "no column for a life.*'Lifespan'"),
        ({"Equipment": [A], "Groups": [row(Group="G", In="H"), row(Group="H", In="G")]}, "in itself"),
        ({"Equipment": [A], "Crews": [row(Crew="Day", From=7)]}, "both From and To"),
        ({"Equipment": [A], "Shutdowns": [row(Shutdown="S", Every=1, Duration=240)]}, "shorter than Every"),
        ({"Equipment": [A], "Study": settings(Mision=100)}, "Did you mean 'Mission'"),
    ],
)
def test_a_fault_is_named(read, sheets, expected):
    with pytest.raises(recsim.RecsimError, match=expected):
        read(**sheets)


@pytest.mark.parametrize(
    ("sheets", "expected"),
    [
        ({"Equipment": [unit("A", 12, 8)]}, "Life (years)"),
        ({"Equipment": [unit("A", 900, 5), unit("A", 800, 9)]}, "failure modes of one component"),
        ({"Equipment": [unit("A", 900, 5, Life_shape=2)]}, "no effect"),
        ({"Spares": [row(Part="Seal", Spares=1, Lead_time=9)]}, "Part is 'Seal'. No row of Equipment names it"),
        ({"Decisions": [row(Decision="Old", Value=5, Type="real")]}, "Decision is 'Old'. No row uses it"),
        ({"Equipment": [A | row(Capacity=0.5), B], "Groups": [row(Group="G", Needed=0)]}, "Needed is '0'"),
        ({"Equipment": [A | row(Capacity=0.4)], "Groups": [row(Group="G", Needed=1)]}, "add up to less"),
        ({"Equipment": [PUMP, unit("Total", 900, 5, Capacity=7)]}, "taken for a total"),
        ({"Study": settings(Storage=10)}, "never refilled"),
        ({"Equipment": [unit("A", *each[1:], Mode=each[0]) for each in MODES]}, "count twice"),
        ({"Equipment": [{"Tag": "A", "Life (years)": 20, "MTTR": 8, "Age": 10}]}, "Age is '10'. That is in hours"),
        ({"Equipment": [unit("A", 9e5, 8, Test_every=12)]}, "Test every is '12'. That is in hours"),
        ({"Equipment": [{"Tag": "A", "Life": 900, "MTTR (d)": 4} | row(Repair_law="logn", Repair_SD=1)]}, "in hours"),
        ({"Shutdowns": [{"Shutdown": "S", "First": 4, "Every (years)": 4, "Duration": 500}]}, "First is '4'. That"),
        ({"Shutdowns": [row(Shutdown="S", Every=4, Duration=0.1)]}, "Every is '4'. That is in hours"),
        ({"Equipment": [PUMP | {"Repair cost ($)": 12000}]}, "Costs are in k€"),
        ({"Study": [{"Setting": "Value of an hour [EUR]", "Value": 5000}]}, "Costs are in k€"),
        ({"Equipment": [PUMP | {"Capacity (MW)": 2.5}]}, "read as a share"),
        ({"Equipment": [unit("A", 900, timedelta(days=8))]}, "read as so many days"),
        ({"Study": settings(Mission=10)}, "A year has 8,760"),
        ({"Spare stock": [row(Part="Seal")]}, "Left out: the sheet 'Spare stock'"),
    ],
)
def test_a_likely_slip_gets_a_warning(read, sheets, expected):
    [notice] = read(**{"Equipment": [PUMP]} | sheets).notices
    assert expected in notice.message


def test_units_that_are_plain_get_no_warning(read):
    more = {"Repair cost (k€)": 3, "Planned cost [kUSD]": 1, "Impact (0-1)": 0.5, "Age": "10 h", "Test every (h)": 12}
    assert not read(Equipment=[unit("A", 9e5, 8) | more], Shutdowns=[row(Shutdown="S", Every=24, Duration=1)]).notices
    assert not read("Tag,Law,Eta (h),Beta (shape),MTTR\nA,Weibull,12000,2.5,8").notices


def test_a_study_is_read_back_as_it_was_written():
    imported = read_list(WORKBOOKS / "plant.xlsx")
    assert (imported.study.sheets, imported.study.decisions, imported.notices) == (
        EXAMPLE.sheets,
        EXAMPLE.decisions,
        [],
    )


def test_a_study_of_the_first_template_runs_and_is_carried_over(tmp_path):
    book = openpyxl.load_workbook(FIRST)
    sheet = book["Equipment"]
    sheet.cell(17, [cell.value for cell in sheet[6]].index("Next life") + 1, "=L_Gam(3,2000)")
    book.save(tmp_path / "old.xlsx")
    assert run_cli("new", "--from", tmp_path / "old.xlsx", tmp_path / "new.xlsx")[0] == 0
    old, new = (recsim.load(tmp_path / name).simulate(10_000) for name in ("old.xlsx", "new.xlsx"))
    assert old.decisions == new.decisions
    for name in old.outputs:
        assert_near(new[name], old[name].mean, old[name].stderr)
