"""Periods, outputs that are columns, and roll-ups, against the closed forms of units that fail and are repaired."""

import json
import math

import numpy as np
import pytest

from recsim import RecsimError
from recsim.api.model import Model
from tests.report.files import write_model
from tests.support import make_book, make_model, run_cli

REPAIR, MISSION = 10, 250
UNIT = [("Time", 0, "=C2+L_Exp(IF(C3=1,1/50,1/10))"), ("Up", 1, "=1-C3")]


def down(time, life=50):
    return REPAIR / (life + REPAIR) * -math.expm1(-time * (1 / life + 1 / REPAIR))


def downtime(start, end, life=50):
    return REPAIR / (life + REPAIR) * (end - start) - (down(end, life) - down(start, life)) / (1 / life + 1 / REPAIR)


def near(found, truth):
    return abs(found.mean - truth) <= 4.5 * found.stderr + 1e-9 and found.stderr < 0.1 * abs(truth)


@pytest.mark.parametrize("sampling", ["mc", "sobol"])
@pytest.mark.parametrize("warm_up", [0, 130])
def test_each_kind_of_output_by_period(sampling, warm_up):
    outputs = [("Up", "=C3", "average"), ("Down", "=1-C3", "integral"), ("Failures", "=C3", "sum")]
    outputs += [("Unbroken", "=C3", "min"), ("Fails", "=C3=0", "first"), ("Cost", "=2*G3+30*G4")]
    outputs += [("Repair time", "=IF(G4>0,G3/G4,0)"), ("With purchase", "=G7+1000"), ("At the end", "=C3")]
    result = make_model(UNIT, outputs, {"Mission": MISSION, "Warm-up": warm_up}).simulate(every=100, sampling=sampling)
    ends, found = result.periods.ends, result.periods.outputs
    assert ends == (100, 200, 250)[bool(warm_up) :]
    assert list(found) == [name for name, *_ in outputs[:7]]
    for k, (start, end) in enumerate(zip((warm_up, *ends), ends, strict=False)):
        lost, unbroken = downtime(start, end), (1 - down(start)) * math.exp((start - end) / 50)
        assert near(found["Up"][k], 1 - lost / (end - start)) and near(found["Down"][k], lost)
        assert near(found["Failures"][k], (end - start - lost) / 50) and near(found["Unbroken"][k], unbroken)
    assert near(found["Fails"][0], 1 - found["Unbroken"][0].mean)
    for name in ("Down", "Failures", "Cost"):
        assert sum(each.mean for each in found[name]) == pytest.approx(result[name].mean, rel=1e-12)


def test_a_period_is_what_a_mission_of_that_span_gives():
    outputs = [("Up", "=C3", "average"), ("Failures", "=C3", "sum"), ("Worst", "=C3", "min")]
    by_period = make_model(UNIT, outputs, {"Mission": 300, "Period": 100}).simulate(500).periods.outputs
    alone = make_model(UNIT, outputs, {"Mission": 200, "Warm-up": 100}).simulate(500)
    for name, output in alone.outputs.items():
        period = by_period[name][1]
        assert period.mean == pytest.approx(output.mean, rel=1e-12)
        assert period[3:] == pytest.approx([output.statistic(q).value for q in ("q10", "q50", "q90")], rel=1e-12)


def test_steps_that_land_on_the_ends_and_a_clock_that_starts_late():
    model = make_model(
        [("Time", 2030, "=C2+0.1")], [("Steps", "=1", "sum"), ("Date", "=C2", "max")], {"Mission": 2032.5}
    )
    periods = model.simulate(2, every=1).periods
    assert periods.ends == (2031, 2032, 2032.5)
    assert [[each.mean for each in own] for own in periods.outputs.values()] == [
        [10, 10, 5],
        pytest.approx(periods.ends),
    ]


def test_a_mission_that_has_stopped_has_no_later_average():
    outputs = [("Level", "=5", "average"), ("Hours", "=1", "integral")]
    model = make_model([("Time", 0, "=C2+L_Exp(1)"), ("Done", 0, "=1")], outputs, {"Mission": 2, "Stop": "=C3=1"})
    found = model.simulate(every=1).periods.outputs
    assert found["Level"][1].mean == pytest.approx(5) and near(found["Hours"][1], math.exp(-1) - math.exp(-2))


def test_periods_of_a_continuous_model():
    outputs = [("Area", "=C3", "integral"), ("Top", "=C3", "max")]
    model = make_model(
        [("Time", 0, "=C2"), ("X", 1, "=C3")], outputs, {"Mission": 3}, cells={"E1": [["Rate"], [1], ["=C3"]]}
    )
    found = model.simulate(2, every=1).periods.outputs
    assert [each.mean for each in found["Area"]] == pytest.approx(np.diff(np.exp([0, 1, 2, 3])))
    assert [each.mean for each in found["Top"]] == pytest.approx(np.exp([1, 2, 3]))


def test_periods_of_a_rare_loss():
    states = [("Time", 0, "=C2+L_Exp(IF(C3=1,1E-9,1/10))"), ("Up", 1, "=1-C3")]
    result = make_model(states, [("Down", "=1-C3", "integral")], {"Mission": 200}).simulate(sampling="rare", every=100)
    assert all(
        near(each, downtime(100 * k, 100 * k + 100, 1e9)) for k, each in enumerate(result.periods.outputs["Down"])
    )


def test_the_commands_give_periods(tmp_path):
    book = write_model(tmp_path, decisions=[("x", 1, "integer", 1, 2)], goals=[("maximize", "Availability", "mean")])
    for words in (["simulate"], ["compare", "--a", "x=2"], ["optimize", "--budget", 5000]):
        periods = json.loads(run_cli(words[0], book, *words[1:], "--every", 25, "--json")[1])["periods"]
        assert periods["ends"] == [25, 50]
        assert {"mean", "ci", "q10", "q50", "q90"} <= set(periods["outputs"]["Availability"])


def test_periods_that_cannot_be_had():
    with pytest.raises(RecsimError, match="over 1,000 periods"):
        make_model(UNIT, [("Up", "=C3", "average")], {"Mission": 1e6}).simulate(every=1)
    with pytest.raises(RecsimError, match="Periods need"):
        make_model(UNIT, [("Up", "=C3", "average")], {"Steps": 9}).simulate(every=1)


@pytest.mark.parametrize("row", [("Periods", 12), ("Period", "monthly")])
def test_an_input_that_an_earlier_workbook_kept_among_its_settings(row):
    result = make_model(UNIT, [("Up", "=C3", "average")], {"Mission": 9, row[0]: row[1]}).simulate(100)
    assert result.periods is None and "ignored" in result.notices[0].message


def life(k):
    return 40 + 5 * k


def units(count, outputs):
    """The groups are A, B and none in turn. With 16 units or more the model is compiled as a table."""
    header = [
        "Component",
        "MTTF",
        "Up initial",
        "Up",
        "Up next",
        "Due initial",
        "Due",
        "Due next",
        "Group",
        "Down",
        "Fails",
    ]
    rows = [
        [
            *(f"U{r - 2}", life(r - 2), 1, 1, f"=IF(G{r}=Run!$D$2,1-D{r},D{r})", f"=L_Exp(1/B{r})", 0),
            f"=IF(G{r}=Run!$D$2,G{r}+L_Exp(IF(D{r}=1,0.1,1/B{r})),G{r})",
            *(["A", "B", None][(r - 2) % 3], f"=D{r}=0", f"=IF(G{r}=Run!$D$2,D{r},0)"),
        ]
        for r in range(2, count + 2)
    ]

    def spelt(row):
        return [each.format(*(f"Model!{c}2:{c}{count + 1}" for c in "ADGJK")) for each in row]

    run = {
        "Run!A1": [["State", "Initial", "Current", "Next"], ["Time", 0, 0, *spelt(["=MIN({2})"])]],
        "Run!A4": [["Setting", "Value"], ["Mission", MISSION]],
        "Run!A7": [["Output", "Value", "Over time", "By"], *map(spelt, outputs)],
    }
    return Model(make_book({"A1": [header, *rows], **run}), threads=1)


WHO = "=INDEX({0},MATCH(Run!D2,{2},0))"
COLUMNS = [
    ("Downtime", "={3}", "integral"),
    ("Up", "=SUM({1})", "average", "=Model!A1"),
    ("Failures", "={4}", "sum"),
    ("Unbroken", "={1}", "min"),
    ("Fails", "={3}", "first"),
    ("Down now", "={3}", "final"),
    ("Charged", "=SUM({4})", "sum", WHO),
]


@pytest.mark.parametrize("count", [5, 17])
def test_a_column_is_measured_for_each_component(count):
    model = units(count, COLUMNS)
    result = model.simulate(4000, every=100)
    assert bool(model._engine.program.table) == (count > 16) and list(result["Up"].by) == [
        f"U{k}" for k in range(count)
    ]
    for k in range(count):
        own, lost = {name: output.by[f"U{k}"] for name, output in result.outputs.items()}, downtime(0, MISSION, life(k))
        assert near(own["Downtime"], lost) and near(own["Up"], 1 - lost / MISSION)
        assert near(own["Failures"], (MISSION - lost) / life(k)) and own["Failures"].mean == own["Charged"].mean
        assert near(own["Down now"], down(MISSION, life(k)))
        assert own["Unbroken"].mean == pytest.approx(1 - own["Fails"].share.value)
        assert own["Fails"].share.value == pytest.approx(-math.expm1(-MISSION / life(k)), abs=0.025)
    for name in ("Downtime", "Up", "Failures", "Down now"):
        assert sum(part.mean for part in result[name].by.values()) == pytest.approx(result[name].mean, rel=1e-12)
    assert near(result.periods.outputs["Downtime"][1], sum(downtime(100, 200, life(k)) for k in range(count)))


@pytest.mark.parametrize("count", [5, 17])
def test_a_roll_up(count):
    model = units(count, COLUMNS)
    flat, rolled = model.simulate(4000), model.simulate(4000, by="group")
    for group, first in (("A", 0), ("B", 1), ("(none)", 2)):
        members = range(first, count, 3)
        assert near(rolled["Downtime"].by[group], sum(downtime(0, MISSION, life(k)) for k in members))
        assert near(rolled["Fails"].by[group], 1 / sum(1 / life(k) for k in members)) or len(members) < 2
        for name in ("Downtime", "Charged"):
            parts, whole = [flat[name].by[f"U{k}"] for k in members], rolled[name].by[group]
            assert whole.mean == pytest.approx(sum(part.mean for part in parts))
            assert whole.stderr == pytest.approx(math.hypot(*(part.stderr for part in parts)), rel=0.06)  # independent
    assert set(rolled["Charged"].by) == {"A", "B", "(none)"}
    gaps = model.compare({"U0.MTTF": 20}, {}, 2000, by="Group")["Downtime"].by
    assert near(gaps["A"], downtime(0, MISSION, 20) - downtime(0, MISSION, life(0))) and abs(gaps["B"].mean) < 1e-9


def test_comparing_plans_whose_groups_differ():
    gaps = units(17, COLUMNS).compare({"U0.Group": "C", "U1.Group": "C"}, {}, 2000, by="Group")
    lost = [downtime(0, MISSION, life(k)) for k in range(2)]
    assert near(gaps["Downtime"].by["C"], sum(lost)) and near(gaps["Downtime"].by["A"], -lost[0])
    assert gaps["Unbroken"].by["C"].mean == gaps.a["Unbroken"].by["C"].mean and gaps.to_dict()


def test_the_difference_of_a_group_is_that_of_its_members_in_each_plan():
    """A has one member against two, B another single one, C is in plan a alone and D in plan b."""
    a = {"U0.Group": "C", "U1.Group": "A", "U3.Group": "B", "U2.Group": "C"}
    result = units(4, COLUMNS).compare(a, {"U2.Group": "D"}, 500, by="Group")
    for name in ("Downtime", "Charged"):
        ours, theirs, gaps = (each[name].by for each in (result.a, result.b, result.difference))
        assert set(gaps) == {"A", "B", "C", "D"}
        for group, gap in gaps.items():
            means = [side[group].mean if group in side else 0 for side in (ours, theirs)]
            assert gap.mean == pytest.approx(means[0] - means[1]) != 0


def test_a_by_that_names_a_heading_rolls_up_to_it():
    assert set(units(4, [("Up", "=SUM({1})", "average", "=Model!I1")]).simulate(50)["Up"].by) == {"A", "B", "(none)"}


def test_a_whole_column_stands_for_the_tables_rows():
    result = units(4, [("Whole", "=Model!J:J", "integral"), ("Own", "={3}", "integral")]).simulate(50)
    assert result["Whole"].by == result["Own"].by and result["Whole"].mean == result["Own"].mean > 0


def test_slips_with_columns_are_named():
    with pytest.raises(RecsimError, match=r"no column 'Grup'.*Group"):
        units(4, COLUMNS).simulate(by="Grup")
    with pytest.raises(RecsimError, match="No output is split by component"):
        units(4, [("Up", "=SUM({1})", "average")]).simulate(by="Group")
    with pytest.raises(RecsimError, match="already split"):
        units(4, [("Up", "={1}", "average", WHO)])
    with pytest.raises(RecsimError, match="column of texts"):
        units(4, [("Name", "={0}", "average")])
