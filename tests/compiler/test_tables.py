"""A model that is compiled as tables gives what its unrolled rows give, and other inputs compile nothing."""

import os
import random

import numpy as np
import pytest

from problems import station
from recsim import RecsimError
from recsim.api.model import Model, load
from recsim.compiler import program
from recsim.compiler.native import build
from recsim.compiler.native.rows.kernel import TableKernel
from recsim.compiler.python.kernel import PythonKernel
from recsim.compiler.rows.planning import cases
from recsim.compiler.tracing.transition import Detail, Periods
from recsim.graph.node import Stage, cone
from recsim.graph.op import Op
from recsim.simulation.running import tables
from tests.compiler.plant_ways import PLAIN, QUEUES, RANKED
from tests.compiler.random_plants import random_plant, random_rows
from tests.compiler.test_sparse import EVERY_WAY, plant, run
from tests.plant.lists import model_of, random_study, saved
from tests.support import ROOT

MORE = range(30, 30 + int(os.environ.get("RECSIM_FUZZ_SEEDS", "0")))
FIRST_TEMPLATE = ROOT / "tests/promises/released/plant.xlsx"
GROUPED = EVERY_WAY["groups in every row"]
OUTPUTS = {"S2": "=AVERAGE(H:H)", "S3": "=SUM(H:H)"}  # which name no number of rows


def agree(model, plans=((),), count=2, **detail):
    compiled = model._engine.detailed(Detail(**detail)).program
    ours = run(TableKernel(compiled.table.plan, len(plans[0])), compiled.table.plan.machine, count, plans)
    theirs = run(PythonKernel(compiled.machine), compiled.machine, count, plans)
    np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-12)
    return compiled.table.plan


def todays(rows, folder):
    first = station.study(FIRST_TEMPLATE, rows, folder / f"first_{len(rows)}.xlsx")
    return model_of(first)


def unrolled(model, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(program, "_FEWEST_STATES", 10**9)
        other = Model(model._book, model._values, threads=1)
        assert not other._engine.program.table
    return other


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    calls, optimised = [], build.optimised
    monkeypatch.setenv("RECSIM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(build, "optimised", lambda *args: calls.append(args) or optimised(*args))
    return calls


@pytest.mark.parametrize("way", EVERY_WAY)
def test_each_way_of_writing_a_plant_agrees(way):
    agree(plant(EVERY_WAY[way], 18, 1500))


@pytest.mark.parametrize("way", [RANKED, *QUEUES.values()], ids=["RANK", *QUEUES])
def test_only_the_rows_that_wait_work_out_their_rank(way):
    agree(plant({**way, "P1": "=1-COUNTIF(H:,0)"}, 16, 1500))
    runner = plant(way, 100, 3000)._engine.executor
    assert not runner.gains_by_unrolling(())
    runner.run(np.zeros((1, 0)), np.array([0]), np.array([1]), 1)
    steps, rows = runner.kernel.counted
    assert (
        rows < (40 if "$3:" in way["M"] + way["K"] or "$2:" in way["M"] else 6) * steps
    )  # a running range is read whole


@pytest.mark.parametrize("seed", [1, 2, 3, 14, *MORE])
def test_random_plants_agree(seed):
    if not (model := random_plant(seed))._engine.program.table and seed in MORE:
        pytest.skip(model._engine.program.unfit)
    agree(model, [[2, 15], [4.5, 8]])


@pytest.mark.parametrize("seed", [1, 2, 3, 4, *MORE])
def test_rows_of_random_formulas_agree(seed):
    if not (model := random_rows(seed))._engine.program.table and seed in MORE:
        pytest.skip(model._engine.program.unfit)
    agree(model)


def test_overwritten_cells_agree():
    agree(plant(GROUPED, 20, 1500, {"D7": "=IF(C7=$D$2,$D$2+100,C7)", "I9": 1, "J11": "=J10*2", "B12": 55, "L5": 7}))


@pytest.mark.parametrize("formula", ["=V#", "=V#=W#", '=V#<>"a"', "=V#+W#", "=2/V#", "=V#&W#", "=V#<W#"])
def test_an_operator_on_inputs_of_every_kind_agrees(formula):
    kinds = [1, 0, True, "a", "A", "2", None, "=1/0"]
    cells = {f"{column}{3 + i}": kinds[i // step % 8] for column, step in (("V", 1), ("W", 3)) for i in range(24)}
    cells = {at: value for at, value in cells.items() if value is not None}
    way = {**PLAIN, "K": formula, "L": "=H#*IFERROR(TYPE(K#)+LEN(K#)+N(K#),9)*ROW()"}
    agree(plant(way, 24, 1500, cells | {"S2": "=SUM(L3:L26)"}))


def test_what_is_the_same_for_every_choice_is_data():
    way = {**PLAIN, "K": '=IF(TRIM(J#)="",1,2+(TRIM(SUM(J#:J#)*$J$5)=""))', "L": "=IF(J#>$J$5,2,1)"}
    decisions = [[f"Scale {row}", f"=J{row}", "choice", "500, 900"] for row in (4, 5)]
    cells = {"V1": [["Decision", "Value", "Type", "Choices"], *decisions], "J4": 500, "J5": 500}
    cells |= {"S2": "=SUMPRODUCT(H3:H18,K3:K18,L3:L18)"}
    agree(plant(way, 16, 1500, cells), [[0, 0], [1, 0], [0, 1]])


def test_a_tornado_of_a_plant_study_is_that_of_its_variants(tmp_path):
    model = load(station.study(FIRST_TEMPLATE, station.equipment(20), tmp_path / "plant.xlsx"))
    result = model.tornado({"Equipment!F14": (5000.5, 9000), "Equipment!C12": (0.4, 1)}, 8)
    for bar in result.bars:
        assert bar.low.mean == pytest.approx(model.with_values({bar.input: bar.low.value}).simulate(8)["Cost"].mean)
        assert bar.low.mean != result.base.value


@pytest.mark.parametrize("total", ["SUMIF(H3:H62,1,L3:L62)", "M3"])
def test_a_sum_is_compared_as_excel_adds_it(total):
    """Added in order, 0.1 sixty times is 5.99999999999999; a tree of sums makes it 6."""
    way = {**PLAIN, "K": 1, "L": 0.1, "M": "=SUMIFS(L:,K:,K#,H:,1)"}
    model = plant(way, 60, 300, {"S3": f"=--({total}>=6)"})
    assert any(kept.rounding is not None for kept in model._engine.program.table.plan.aggregates.all.values())
    assert model.simulate(4)["Full output"].mean == 0


def test_a_state_that_the_inputs_switch_off_wakes_no_row():
    way = {**PLAIN, "K": "=ROW()>9", "M": "=IF(K#,5,0)", "N": 0, "O": "=IF(K#,IF(C#=$D$2,N#+1,N#),0)"}
    model = plant({**way, "up": "SUM(N:)"}, 16, 1500)
    agree(model)
    assert [len(write.wake.indexes) for write in model._engine.program.table.plan.writes] == [1]
    agree(plant({**way, "up": "SUM(N:)", "M": 5}, 16, 1500))  # it is 0 only from the first step on


@pytest.mark.parametrize("seed", [0, 1, *MORE])
def test_a_study_with_random_rules_agrees(seed, tmp_path):
    model = model_of(saved(random_study(seed), tmp_path / "list.xlsx"), {"Mission": 150})
    agree(model, [model._spec.genes], 1)


@pytest.mark.parametrize("seed", [4, *MORE])
def test_a_step_that_is_split_by_event_gives_the_same_bits(seed, tmp_path):
    model = model_of(saved(random_study(seed), tmp_path / "list.xlsx"), {"Mission": 160})
    plan = model._engine.detailed(Detail(periods=Periods(0.0, 40.0, 4, 160.0))).program.table.plan
    split, genes = cases.by_event(plan), model._spec.genes
    assert cases.count(split) > 2
    kernels = (TableKernel(plan, len(genes), split=each) for each in (None, split))
    np.testing.assert_array_equal(*(run(kernel, plan.machine, 300, [genes]) for kernel in kernels))


@pytest.mark.parametrize("seed", [1, 2, 14, *MORE])
@pytest.mark.parametrize("make", [random_plant, random_rows])
def test_a_step_that_is_split_on_any_tests_gives_the_same_bits(make, seed):
    model = make(seed)
    if not (table := model._engine.program.table):
        pytest.skip(model._engine.program.unfit)
    plan, genes = table.plan, model._spec.genes
    singles = [node for node in cone(plan.step.terms) if node not in plan.graph.axes and node not in plan.graph.outers]
    choices = [node for node in singles if node.op == Op.SELECT and node.stage is Stage.MISSION]
    split = cases._split(plan.step, random.Random(seed).sample(choices, min(len(choices), 4)), [None] * 6)
    assert cases.count(split) > 1
    kernels = (TableKernel(plan, len(genes), split=each) for each in (None, split))
    np.testing.assert_array_equal(*(run(kernel, plan.machine, 30, [genes]) for kernel in kernels))


@pytest.mark.parametrize("seed", [1, 3, *MORE])
@pytest.mark.parametrize(("length", "times"), [(0.25, ()), (10.0, ()), (10.0, (7.0, 20.0, 31.5))])
def test_the_periods_of_a_table_agree(seed, length, times):
    """A step may last through several. A curve reads a total from before it is turned to the new period."""
    if not (model := random_plant(seed))._engine.program.table:
        pytest.skip(model._engine.program.unfit)
    plan = agree(model, [[2, 15]], periods=Periods(0.0, length, int(40 / length), 40.0), times=times)
    assert bool(plan.turning) is not bool(times)


def test_asking_for_periods_changes_no_total():
    model = plant(GROUPED, 20, 1500)
    whole, by_period = model.simulate(50), model.simulate(50, every=70)
    for name, output in whole.outputs.items():
        np.testing.assert_allclose(by_period[name].values, output.values, rtol=1e-13)


def test_a_single_crew_is_no_table_but_a_single_shutdown_is(tmp_path):
    """The rows of other tables read the shutdown, and would wake in every step if it were single cells."""
    rows = [{"Component": f"Pump {i}", "Group": f"Pair {i // 2}", "Life": 60, "Repair time": 5} for i in range(8)]
    sheets = {"Equipment": rows, "Crews": [{"Crew": "Fitters", "Count": 2}]}
    sheets |= {"Shutdowns": [{"Shutdown": "Overhaul", "Group": "Pair 1", "Every": 50, "Duration": 4}]}
    model = model_of(saved(sheets, tmp_path / "list.xlsx"), {"Mission": 150})
    written = {write.axis.sheet for write in agree(model, [model._spec.genes]).writes}
    assert "Shutdowns" in written
    assert "Crews" not in written


def test_an_edit_of_a_study_of_the_present_template_compiles_nothing(compilations, tmp_path, monkeypatch):
    """Neither for a short run nor for a long one."""
    monkeypatch.setattr(tables, "_STEPS_A_CASE", 1)
    rows = station.equipment(20)
    todays(rows, tmp_path).simulate(2)
    assert len(compilations) == 2
    edited = todays(station.edited(rows), tmp_path)
    edited.simulate(2)
    edited.with_values({"Mission": 50_000, "Crews": 3, "Value_of_an_hour": 7.5}).simulate(2)
    assert len(compilations) == 2


def test_only_a_long_run_is_split_by_event(tmp_path, compilations, monkeypatch):
    model = load(station.study(FIRST_TEMPLATE, station.equipment(20), tmp_path / "plant.xlsx"))
    short = model.simulate(200)
    assert len(compilations) == 1
    monkeypatch.setattr(tables, "_STEPS_A_CASE", 1)
    long = model.with_values({}).simulate(200)
    assert len(compilations) == 2
    assert long.to_dict()["outputs"] == short.to_dict()["outputs"]


def test_an_edit_compiles_nothing_and_the_graph_does_not_grow(compilations):
    first = plant(GROUPED, 200, 100, OUTPUTS)
    first.simulate(2)
    count = len(compilations)
    assert count > 0
    edited, larger = plant(GROUPED, 201, 100, OUTPUTS | {"J5": 912.5}), plant(GROUPED, 2000, 100, OUTPUTS)
    for model in (edited, larger, first.with_values({"Model!J9": 77.7, "Mission": 120})):
        model.simulate(2)
        assert len(model._engine.program.table.plan.machine.nodes) == len(
            first._engine.program.table.plan.machine.nodes
        )
        assert "transition" not in vars(model._engine.program)
    first.compare({"Model!J4": 500}, {"Model!J4": 600}, 2)
    assert len(compilations) == count
    first.tornado({f"Model!J{row}": None for row in range(4, 9)}, 2, output="Share up")
    assert len(compilations) == count + 1


def test_an_edit_of_a_plant_study_compiles_nothing(compilations, tmp_path, monkeypatch):
    template, rows = FIRST_TEMPLATE, station.equipment(20)
    load(station.study(template, rows, tmp_path / "first.xlsx")).simulate(2)
    count = len(compilations)
    model = load(station.study(template, station.edited(rows), tmp_path / "edited.xlsx"))
    ours = model.simulate(8)
    assert len(compilations) == count > 0
    theirs = unrolled(model, monkeypatch).simulate(8)
    for name, output in ours.outputs.items():
        assert output.mean == pytest.approx(theirs[name].mean, rel=1e-12)


@pytest.fixture(scope="module")
def pair():
    cells = {"V1": [["Decision", "Value", "Type", "Min", "Max"], ["Scale", 900, "real", 500, 1500]], "J4": "=W2"}
    cells |= {"V5": [["Goal", "Output", "Statistic"], ["maximize", "Share up", "mean"]], "S3": "=--(SUM(H3:H18)<14)"}
    model = plant(GROUPED, 16, 1200, cells)
    assert model._engine.program.table
    with pytest.MonkeyPatch.context() as patch:
        return model, unrolled(model, patch)


def figures(found):
    if isinstance(found, dict):
        found = [value for key, value in found.items() if "second" not in key]
    if isinstance(found, list | tuple):
        return [figure for each in found for figure in figures(each)]
    return [found] if isinstance(found, int | float) else []


COMMANDS = {
    **{name: lambda m, name=name: m.simulate(64, sampling=name) for name in ("mc", "lhs", "sobol", "array")},
    "curves": lambda m: m.simulate(32, at=[100, 700]),
    "compare": lambda m: m.compare({"Model!J5": 300}, {"Scale": 700}, 32),
    "tornado": lambda m: m.tornado({"Model!J5": None, "Scale": None}, 32),
    "gradient": lambda m: m.gradient(32),
}


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_agrees(pair, command):
    ours, theirs = (figures(COMMANDS[command](model).to_dict()) for model in pair)
    assert ours == pytest.approx(theirs, rel=1e-7, abs=1e-12)


def test_a_mission_is_stepped_through_as_it_was_simulated(pair):
    *_, last = pair[0].step(3)
    assert last.outputs["Share up"] == pytest.approx(pair[0].simulate(3)["Share up"].values[2], rel=1e-12)


@pytest.mark.parametrize(
    ("cells", "words"),
    [({"J9": -5}, r"B9.*#NUM!.*start"), ({"D9": "=IF(C9=$D$2,$D$2+1/H9,C9)"}, r"D9.*#DIV/0!.*replication 1\b")],
)
def test_an_error_names_its_cell(cells, words):
    with pytest.raises(RecsimError, match=words):
        plant(PLAIN, 20, cells=cells).simulate(4)


def test_check_says_why_rows_are_compiled_one_by_one():
    said = " ".join(plant({**PLAIN, "K": "=MEDIAN(H$3:H#)", "up": "SUM(K:)"}, 20, 100).check().speed)
    assert "one by one" in said and "K3" in said
