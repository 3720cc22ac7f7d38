"""Components, continuous models, further outputs and the web page, from the ribbon."""

import re
from datetime import timedelta
from pathlib import Path
from urllib.parse import unquote

import openpyxl

import recsim
from tests.excel.models import MODEL, RESULTS, assert_same_sheet, saved, wait_for_status
from tests.excel.office import until
from tests.support import WORKBOOKS


def insert(office, label, at):
    office.select(at)
    return office.press(label).statuses[-1]


def test_an_inserted_component_runs_and_steps_by_name(office, tmp_path):
    office.open(saved(tmp_path / "m.xlsx", [["Output", "Value", "Over time"], ["Working", "=E11", "average"]]))
    insert(office, "State", "A20")
    insert(office, "Setting", "A30")
    office.cells("D21").Formula = insert(office, "Component", "A10").rpartition(" ")[2]
    office.cells("B31").Value = [[1e6]]
    assert "Pump.Up becomes 0. Draws: Pump L_Exp" in office.press("Step").statuses[-1]
    assert office.cells("E11").Value2 == 0
    office.save(tmp_path / "built.xlsx")
    found = recsim.load(tmp_path / "built.xlsx").simulate(200)["Working"]
    assert abs(found.mean - 1000 / 1024) < 5 * found.stderr


def test_inserted_rates_and_events_make_a_continuous_model(office, tmp_path):
    office.open(saved(tmp_path / "m.xlsx", [["Output", "Value"], ["Level", "=C12"]]))
    insert(office, "State with rates", "A10")
    insert(office, "Event", "A20")
    insert(office, "Setting", "A30")
    office.cells("A12:E12").Value = [["Level", 0.0, 0.0, "=IF(B21;0;C12)", 2.0]]
    office.cells("A21:C21").Value = [["Full", False, "=C12>=30"]]
    assert "Time 15. Full." in office.press("Step").statuses[-1]
    assert office.cells("B21").Value2 is True
    office.press("Restore")
    assert office.cells("B21").Value2 is False


def test_new_plant_and_its_importance(office, model, tmp_path):
    path = office.press("New plant").statuses[-1].partition(" is ")[2]
    assert Path(path).read_bytes() == (WORKBOOKS / "plant.xlsx").read_bytes()
    office.book.Close(False)
    office.book = office.app.Workbooks(Path(path).name)
    assert "when the button asks" in office.press("Importance", "", "", may_fail=True).alerts[0]
    office.press("Importance", "Availability", "Up")
    assert_same_sheet(office, tmp_path, "importance", path, "--of", "Availability", "--states", "Up")


def test_plant_from_list(office, tmp_path):
    book, pump = openpyxl.Workbook(), ["Pump", 100, timedelta(hours=600), "North"]
    for row in (["Tag", "MTBF (days)", "MTTR", "Area"], pump, ["Fan", "often", -1]):
        book.active.append(row)
    book.active.row_dimensions[2].hidden = True
    book.save(tmp_path / "list.xlsx")
    office.open(tmp_path / "list.xlsx")
    [alert] = office.press("Plant from list", may_fail=True).alerts
    assert "B3: MTBF (days) is 'often'" in alert and "C3: MTTR is '-1'" in alert
    office.cells("B3:C3").Value = [[50.0, 0.0]]
    pressed = office.press("Plant from list", may_fail=True)
    assert "'Area'" in pressed.alerts[0] and "A2: Rows that are hidden" in pressed.alerts[0]
    found = recsim.load(pressed.statuses[-1].partition(" is ")[2], {"Mission": 3e6}).simulate(20)["Availability"]
    assert abs(found.mean - 0.8) < 5 * found.stderr


def test_selected_cells_are_outputs_for_one_press(office, tmp_path):
    office.open(path := saved(tmp_path / "m.xlsx", I2="=C2*2", I4="=C3+RAND()"))
    office.press("Simulate")
    office.select("I2", "I4")
    office.speak("German")
    office.press("Selected cells")
    assert_same_sheet(office, tmp_path, "simulate", path, "--watch", "Model!I2", "--watch", "Model!I4")
    office.press("Simulate")
    assert_same_sheet(office, tmp_path, "simulate", path)


def test_tornado_and_its_web_page(office, model, tmp_path):
    assert "last run" in office.press("Web page", may_fail=True).alerts[0]
    office.press("Tornado", "Life=4:12; Crew = 1:6", "Availability")
    assert_same_sheet(office, tmp_path, "tornado", model, "Life=4:12", "Crew=1:6", "--of", "Availability")
    office.select("A14:B14", "G2")
    office.press("Tornado", "", "")
    assert_same_sheet(office, tmp_path, "tornado", model, "Model!G2", "Life")
    page = Path(office.press("Web page").statuses[-1].partition(" is ")[2])
    assert unquote(until((office.folder / "browsed").read_text).strip()) == f"file://{page}"
    assert "Life" in page.read_text() and "<svg" in page.read_text()
    office.cells(f"{RESULTS}!A1").Value = [["Another run"]]
    assert "last run" in office.press("Web page", may_fail=True).alerts[0]


def test_rare_events(office, tmp_path):
    rows = [
        ["State", "Initial", "Current", "Next", None, "Setting", "Value"],
        ["Down", 0, 0, "=IF(RAND()<0.02,C2+1,0)", None, "Steps", 20],
        [None] * 5 + ["Replications", 2000],
        ["Output", "Value", "Over time"],
        ["Lost", "=IF(C2>=4,1,0)", "max"],
    ]
    office.open(path := saved(tmp_path / "m.xlsx", rows))
    office.press("Rare events")
    result = assert_same_sheet(office, tmp_path, "simulate", path, "--sampling", "rare", least_charts=0)
    assert result["outputs"]["Lost"]["mean"] > 0


def test_frontier(office, tmp_path):
    office.open(path := saved(tmp_path / "m.xlsx", [*MODEL, ["at least", "Availability", "mean", 0.5]], G3=200))
    office.press("Frontier", "0,8; 0.9", "")
    assert_same_sheet(office, tmp_path, "optimize", path, "--frontier", "0.8,0.9")
    assert "is not a limit" in office.press("Frontier", "high", "", may_fail=True).alerts[0]


def test_fit_with_intervals(office, tmp_path):
    rows = [["lower", "upper"], *([10 * i or None, 10 * i + 25 if i < 12 else None] for i in range(15))]
    office.open(path := saved(tmp_path / "lives.xlsx", rows))
    office.press("Fit", "", "")
    assert_same_sheet(office, tmp_path, "fit", path)


def test_a_limit_that_cannot_be_told_is_not_called_missed(office, tmp_path):
    rows = [*MODEL, ["at most", "Lost", "mean", 1e-7]]  # of an amount: a probability would be sampled as a rare event
    office.open(path := saved(tmp_path / "m.xlsx", rows, A11="Lost", B11="=IF(RAND()<1E-9,RAND(),0)", C11="final"))
    assert recsim.load(path).optimize().undecided
    assert "cannot tell" in office.press("Optimize", may_fail=True).alerts[0]


def test_warnings_show_while_a_run_can_still_be_stopped(office, tmp_path):
    office.open(saved(tmp_path / "m.xlsx", B14=8, G3=4e9, F6="Colour", G6="red"))
    office.start("Simulate")
    wait_for_status(office, r"simulating.*\d%.*Warning.*Colour")
    office.start("Stop")
    office.finish()


def test_play_on_blocks_across_columns_with_a_statistic_and_a_text(office, tmp_path):
    rows = [
        ["State", "Time", "Up"],
        ["Initial", 0, 1],
        ["Current", 0, 1],
        ["Next", "=B3+5+RAND()", "=1-C3"],
        [],
        ["Output", "Value", "Over time", None, "Setting", "Value"],
        ["Uptime", "=C3", "integral", None, "Mission", 14],
        ["Spread", "=S_Sd(B7)"],
        ["Word", '=IF(C3=1,"up","down")'],
    ]
    office.open(path := saved(tmp_path / "m.xlsx", rows))
    _, first, *_, last = recsim.load(path).step()
    office.press("Step")
    assert office.cells("B3:C3").Value2 == (tuple(first.state.values()),)
    office.press("Play")
    assert office.cells("B3:C3").Value2 == (tuple(last.state.values()),)
    assert re.findall(r"(\w+) ends as", str(office.rows("recsim step"))) == ["Uptime"]
    office.press("Restore")
    assert office.cells("B3:C3").Value2 == ((0, 1),)


def test_uncertainty(office, tmp_path):
    rows = [["Uncertain", "Value", "Law"], ["a", 0, "=2*RAND()"], [], ["Output", "Value"], ["y", "=B2+RAND()"]]
    office.open(path := saved(tmp_path / "b.xlsx", rows))
    office.press("Uncertainty")
    assert_same_sheet(office, tmp_path, "uncertainty", path)


def test_autosave_is_turned_off_before_a_cell_is_written(office, model):
    office.book.AutoSaveOn = True
    assert not office.press("Simulate").alerts and office.book.AutoSaveOn
    assert "AutoSave off" in office.press("Step", may_fail=True).alerts[0] and not office.book.AutoSaveOn
    assert not office.press("Step").alerts
    office.press("Simulate")  # its sheet goes before the hidden one
