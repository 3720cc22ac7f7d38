"""The study's rules, against exact answers and an event simulation that is written separately."""

import math
import os
import random
import re
import runpy

import numpy as np
import pytest
from scipy.linalg import expm

from recsim.workbook.book import Cell
from tests.plant.events import mission
from tests.plant.lists import model_of, random_study, row, saved, settings, unit
from tests.support import ROOT, shared
from tests.workbooks.agreement import assert_near, assert_same_mean

HOURS = 2000
CASES = "modes trains proof_tests standby paused minimal_repair day_shift shutdowns overhauls derating storage demand"


@pytest.fixture
def study(tmp_path):
    return lambda values=None, **sheets: model_of(saved(sheets, tmp_path / "list.xlsx"), values)


@pytest.mark.parametrize("name", CASES.split())
def test_the_cases_with_exact_answers(name, study):
    sheets, exact = runpy.run_path(str(shared("plant_cases.py")))[name](1.15)
    result = study({"Period": 1e9}, **sheets).simulate(20_000 if name == "proof_tests" else 40)
    for output, mean in exact.items():
        # The start may cost 0.3% of a long run's loss, which this allows as four errors.
        assert_near(result[output], mean, 0.003 / 4 * (1 - mean) * (mean <= 1))


@pytest.mark.parametrize("seed", range(2, 2 + int(os.environ.get("RECSIM_FUZZ_SEEDS", 2))))
def test_random_studies_that_mix_the_rules(seed, study):
    sheets, rng = random_study(seed), random.Random(seed)
    missions, result = [mission(sheets, rng) for _ in range(100)], study(**sheets).simulate(2000)
    for name in ("Availability", "Production", "Demand met", "Lost production", "Plant failures", "Maintenance cost"):
        assert_same_mean(result[name], [totals[name] for totals in missions])
    parts = {key for totals in missions for key in totals if type(key) is tuple and key[0] in result.outputs}
    common = [key for key in parts if sum(totals[key] > 0 for totals in missions) >= 60]
    assert len(common) > 10
    for name, label in common:
        assert_same_mean(result[name].by[label], [totals[name, label] for totals in missions])


def time_spent(start, moves):
    """The mean hours in each state of a chain. `moves` gives a state's successors with their rates."""
    states, rates = [start], {}
    for i, state in enumerate(states):
        for other, rate in moves(state):
            if rate > 0:
                states += [other] * (other not in states)
                rates[i, states.index(other)] = rates.get((i, states.index(other)), 0) + rate
    n = len(states)
    generator = np.zeros((2 * n, 2 * n))
    for (i, j), rate in rates.items():
        generator[i, j] += rate
        generator[i, i] -= rate
    generator[:n, n:] = np.eye(n)
    return dict(zip(states, expm(generator * HOURS)[0, n:], strict=True))


def share(hours, reward):
    return sum(spent * reward(state) for state, spent in hours.items()) / HOURS


def test_two_out_of_three_with_decided_crews_and_spares(study):
    model = study(
        Equipment=[unit("Pump", 200, 15, Group="G", Part="Seal", Quantity=3)],
        Groups=[row(Group="G", Needed=2)],
        Spares=[row(Part="Seal", Spares="Stock", Lead_time=90, Lead_law="Exponential", Holding_cost=1)],
        Crews=[row(Crew="Fitters", Count="Crews")],
        Decisions=[row(Decision=name, Value=1, Min=0, Max=3) for name in ("Crews", "Stock")],
        Study=settings(Mission=HOURS),
    )
    for crews, stock in ((1, 0), (2, 2)):

        def moves(state, crews=crews, stock=stock):
            down, ordered = state
            with_part = down - max(ordered - stock, 0)
            yield (down + 1, ordered + 1), (3 - down) / 200
            yield (down - 1, ordered), min(with_part, crews) / 15
            yield (down, ordered - 1), ordered / 90

        hours, result = time_spent((0, 0), moves), model.simulate(20_000, decisions={"Crews": crews, "Stock": stock})
        trips = share(hours, lambda state: state[0] == 1) * HOURS * 2 / 200
        assert_near(result["Availability"], share(hours, lambda state: state[0] <= 1))
        assert_near(result["Plant failures"], trips)
        assert_near(
            result["Stock-outs"], share(hours, lambda s, stock=stock: (s[1] >= stock) * (3 - s[0])) * HOURS / 200
        )
        assert result["Standing cost"].mean == pytest.approx((60 * crews + stock) * HOURS / 8760)


def test_the_manuals_pattern_for_load_sharing(study):
    modes = (("normal", 300), ("overload", 100))
    rows = [unit(name, life, 40, Mode=mode, Group="G") for name in "AB" for mode, life in modes]
    model = study(Equipment=rows, Groups=[row(Group="G", Needed=1)], Study=settings(Mission=HOURS))
    book, [table, *_] = model._book, model._spec.components
    [pattern] = re.findall(r"`=(IF.INDEX.*)`", (ROOT / "docs" / "plant.md").read_text(encoding="utf-8"))
    for name, partner in (("A", "3"), ("B", "1")):
        formula = pattern.replace("3", partner).replace("[@Allowed]", "Equipment[[#This Row],[Allowed]]")
        book.sheets["Equipment"].cells[table.rows[f"{name}.overload"], table.columns["Wanted"]] = Cell(formula=formula)
    hours = time_spent(0, lambda down: [(down + 1, (2 / 300, 1 / 300 + 1 / 100, 0)[down]), (down - 1, down / 40)])
    assert_near(model.with_values({}).simulate(5000)["Availability"], 1 - hours[2] / HOURS)


def test_hundreds_of_orders_may_be_under_way(study):
    parts = [row(Part="Lamp", Spares=300, Lead_time=1e6)]
    result = study(Equipment=[unit("Lamp", 200, 0, Part="Lamp", Quantity=2)], Spares=parts).simulate(20)
    assert (result["Parts used"].mean, result["Stock-outs"].mean) == (302, 2)


def test_a_row_that_starts_down_is_repaired(study):
    model = study({"A.Up": 0}, Equipment=[unit("A", 1e12, 30, Repair_law="Fixed")], Study=settings(Mission=300))
    assert model.simulate(5)["Availability"].mean == pytest.approx(0.9)


def test_importance_takes_a_component_with_all_its_modes(study):
    rows = [unit("K", 500, 10, Mode="trip"), unit("K", 1000, 80, Mode="wear"), unit("Pipe", 950, 50)]
    model = study({"K.wear.Repair time": 30}, Equipment=rows, Study=settings(Mission=1e6))
    ranking, k, pipe = model.importance("Production", "Up", 100), 1 / 1.05, 0.95
    assert list(ranking.components) == ["Pipe", "K"]
    assert ranking["K"].birnbaum.value == pytest.approx(pipe, abs=0.001)
    assert ranking["K"].criticality.value == pytest.approx(pipe * (1 - k) / (1 - pipe * k), abs=0.005)


def test_a_very_small_chance_of_failure_on_demand(study):
    rate, every = 4e-7, 4380
    valves = [unit("Valve", 1 / rate, 0, Group="G", Test_every=every, Quantity=2)]
    model = study(Equipment=valves, Groups=[row(Group="G", Needed=1)], Study=settings(Mission=2 * every))
    found = model.simulate(sampling="rare")["Unavailability"]
    assert found.mean == pytest.approx((rate * every) ** 2 / 3, rel=0.05)


def test_the_rows_of_one_quantity_share_their_error_factor(study):
    rows = [unit("Post", 1e12, 0), unit("Lamp", 1000, 0, Quantity=50, Error_factor=2)]
    model = study(Equipment=rows, Study=settings(Mission=2000))
    assert not model._engine.program.unfit
    spread = (math.log(2) / 1.6449) ** 2
    mean, failures = 100 * math.exp(spread / 2), model.simulate(20_000)["Failures"]
    assert_near(failures, mean)
    assert failures.sd == pytest.approx(math.sqrt(mean + mean**2 * math.expm1(spread)), rel=0.05)


def test_a_comparison_of_a_decision_that_all_rows_share(study):
    rows = [unit("Valve", 1e13, 0, Test_every="Interval", Test_cost=0.5, Quantity=4)]
    model = study(Equipment=rows, Decisions=[row(Decision="Interval", Value=8760)])
    gaps = model.compare({"Interval": 4380}, {}, 50)
    assert gaps["Standing cost"].ci == pytest.approx((20, 20))
    for low, high in (gaps["Unavailability"].ci, gaps["Downtime"].by["Valve 1"].ci):
        assert low < 0 < high
