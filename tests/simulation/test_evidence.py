"""With no hits, or too few, a run gives no verdict and no interval that is a point."""

import json
import math

import pytest

import recsim
from tests.support import WORKBOOKS, make_model, run_cli, shared

RARE = [("Time", 0, "=C2+L_Exp(IF(C3=1,1e-12,0.1))"), ("Up", 1, "=1-C3")]


def test_a_limit_far_below_what_the_run_can_see():
    book = shared("faults/no_hits.xlsx")
    result = json.loads(run_cli("simulate", book, "--json")[1])
    [goal] = result["goals"]
    assert goal["ci"] == result["outputs"]["Lost"]["ci"] == [0, pytest.approx(3.84e-4, rel=0.01)]
    assert goal["met"] is None and goal["confidence"] < 0.51
    words = " ".join(run_cli("simulate", book)[1].split())
    assert "cannot tell whether" in words and "meets" not in words


@pytest.mark.parametrize(
    ("output", "goal", "met"),
    [
        (("X", "=C3=0"), ("at most", "mean", 1e-9), None),
        (("X", "=C3=0"), ("at most", "mean", 0.01), True),
        (("X", "=C3=0"), ("at most", "P(>0)", 1e-9), None),
        (("X", "=C3", "average"), ("at least", "mean", 0.999999999), None),
        (("X", "=C3", "average"), ("at least", "mean", 0.99), True),
        (("X", "=C3", "min"), ("at least", "mean", 0.999999999), None),
        (("X", "=1-C3", "integral"), ("at most", "mean", 1e-6), None),
        (("X", "=1-C3", "integral"), ("at most", "mean", 5), True),
        (("X", "=100+1e9*(C3=0)"), ("at most", "mean", 101), None),
        (("X", "=S_Prob(C3=0)"), ("at most", "mean", 1e-9), None),
    ],
)
@pytest.mark.parametrize("sampling", ["mc", "sobol"])
def test_a_verdict_needs_evidence(output, goal, met, sampling):
    result = make_model(RARE, [output], {"Mission": 100}, goals=[(goal[0], "X", *goal[1:])]).simulate(sampling=sampling)
    [found] = result.goals
    assert found.met is met and found.ci[0] < found.ci[1] and (met or found.confidence < 0.6)
    assert any("hits" in notice.message for notice in result.notices)


def test_what_cannot_vary_stays_a_point():
    outputs = [("End", "=C2"), ("Rent", "=3", "integral"), ("Fixed", "=7")]
    result = make_model(RARE, outputs, {"Mission": 100}).simulate()
    assert not result.notices and all(output.ci[1] - output.ci[0] < 1e-9 for output in result.outputs.values())


@pytest.mark.parametrize("output", [("X", "=C3=0"), ("X", "=C3", "sum")])
def test_a_precision_is_not_met_without_a_hit(output):
    result = make_model(RARE, [output], {"Mission": 100}).simulate(300_000, precision="10%")
    assert any("did not reach the precision" in n.message and "cannot tell" in n.message for n in result.notices)


@pytest.mark.parametrize("sampling", ["mc", "lhs", "sobol", "array"])
@pytest.mark.parametrize("formula", ["=RAND()<0.002", "=RAND()>0.002"])
def test_a_probability_stays_within_0_and_1(formula, sampling):
    model = make_model(outputs=[("X", formula), ("P", "=S_Prob(G2)")])
    for seed in range(8):
        for output in model.simulate(512, seed=seed, sampling=sampling).outputs.values():
            assert 0 <= output.ci[0] < output.ci[1] <= 1


def test_a_heavy_tail_is_covered_or_warned_of():
    model = make_model(outputs=[("X", "=L_Log(0,2.5)")])
    runs = [model.simulate(2000, seed=seed) for seed in range(100)]
    silent = [run for run in runs if not run["X"].ci[0] <= math.exp(2.5**2 / 2) <= run["X"].ci[1] and not run.notices]
    assert len(silent) <= 5


def test_a_difference_that_no_mission_shows():
    outputs = [("Cost", "=K2+1000*(A1>K2)"), ("Load", "=A1")]
    model = make_model(outputs=outputs, decisions=[("Strength", 5, "real")], cells={"A1": "=L_Nor(0,1)"})
    result = model.compare({"Strength": 6}, {"Strength": 5})
    assert result["Cost"].ci[0] < 1 - 1000 * 2.9e-7 < result["Cost"].ci[1] and result["Load"].ci == (0, 0)
    assert [("No hits" in notice.message, notice.cell) for notice in result.notices] == [(True, "Model!G2")]


def test_a_cost_that_only_decisions_set_has_an_exact_difference():
    outputs = [("Rent", "=0.1*K2", "integral"), ("Total", "=G2+K2")]
    model = make_model(RARE, outputs, {"Mission": 100}, decisions=[("Spares", 1, "integer")])
    result = model.compare({"Spares": 2}, {}, 1000)
    assert (
        not result.notices
        and result["Rent"].ci == pytest.approx((10, 10))
        and result["Total"].ci == pytest.approx((11, 11))
    )


def test_a_tail_beyond_the_sample_gets_no_verdict():
    """The truth is 1 + ln(100,000) = 12.51, and the largest of 10,000 draws is about 9.8."""
    model = make_model(outputs=[("X", "=L_Exp(1)")], goals=[("at most", "X", s, 11) for s in ("cvar99.999", "q99.999")])
    for goal in model.simulate().goals:
        assert goal.met is None and goal.ci[0] < 11 < 12.51 < goal.ci[1]


LIFE = [("Time", 0, "=C2+L_Exp(0.1/K2)"), ("Failures", 0, "=C3+1")]


@pytest.mark.parametrize("sampling", ["mc", "lhs", "sobol", "array"])
def test_a_quantile_of_a_life_counts_the_survivors(sampling):
    outputs = [("X", "=C3>0", "first"), ("B10", "=S_Quantile(G2,10%)")]
    goals = [("at least", "X", "q10", 0.9), ("at least", "X", "q90", 9), ("at least", "X", "q90", 20)]
    result = make_model(LIFE, outputs, {"Mission": 10}, [("Size", 1, "real")], goals).simulate(sampling=sampling)
    for value, stderr in (result.goals[0].value, result.goals[0].stderr), (result["B10"].mean, result["B10"].stderr):
        assert value == pytest.approx(-10 * math.log(0.9), abs=4 * stderr) and stderr < 0.04
    assert [goal.met for goal in result.goals] == [True, True, None]  # 37% outlast the mission


def test_optimize_to_a_b10_life():
    outputs, goals = [("X", "=C3>0", "first"), ("Cost", "=K2")], [("minimize", "Cost"), ("at least", "X", "q10", 2)]
    result = make_model(LIFE, outputs, {"Mission": 10}, [("Size", 1, "real", 1, 9)], goals).optimize(budget=400_000)
    assert result.feasible and result.decisions["Size"] == pytest.approx(-0.2 / math.log(0.9), rel=0.06)


def strength(cost):
    """From a Strength of 4 to 5, a loss of 1e6 when the load is above it falls by 31.4 on average."""
    cells, goals = {"A1": "=L_Nor(0,1)", "A2": "=L_Exp(0.2)"}, [("minimize", "Cost")]
    return make_model(outputs=[("Cost", cost)], decisions=[("Strength", 4.5, "real", 4, 5)], goals=goals, cells=cells)


def changes(model):
    """From every command that gives a change for one unit of Strength: its interval, and the result."""
    tornado, gradient = model.tornado({"Strength": (4, 5)}, 300), model.gradient(300)
    compared, best = model.compare({"Strength": 5}, {"Strength": 4}, 300), model.optimize(budget=2000)
    yield from [(tornado["Strength"].swing.ci, tornado), (gradient["Strength"].ci, gradient)]
    yield from [(compared["Cost"].ci, compared), (tuple(2 * end for end in best.saving.ci), best)]


def test_a_change_that_was_the_same_in_every_mission_is_not_exact():
    for (low, high), result in changes(strength("=10*K2+1e6*(A1>K2)+A2")):
        assert low < 9.9 and high > 10.1 and any("cannot tell" in notice.message for notice in result.notices)


@pytest.mark.parametrize("cost", ["=10*K2+1e6*(A1>4)+A2", "=(A2-(7-20*K2))/2", "=-2*(A1-5*K2)"])
def test_it_is_exact_where_the_formulas_only_add_a_price(cost):
    for ci, result in changes(strength(cost)):
        assert ci == pytest.approx((10, 10)) and not any("cannot tell" in each.message for each in result.notices)


def test_a_price_inside_an_integral_is_exact_but_not_a_factor_on_a_rare_loss():
    outputs = [("Rent", "=K2+C3", "integral"), ("Risk", "=K2*(1-C3)", "integral"), ("Both", "=G2+K2*G3")]
    model = make_model(RARE, outputs, {"Mission": 100}, decisions=[("Price", 1, "real")])
    result = model.compare({"Price": 2}, {}, 300)
    assert result["Rent"].ci == pytest.approx((100, 100))
    assert result["Risk"].ci[0] < 0 < result["Risk"].ci[1] and result["Both"].ci[0] < 100 < result["Both"].ci[1]


def test_one_jump_among_equal_slopes_does_not_turn_the_derivative():
    """The truth is 10 - 1e6 φ(4.2) = -48.9. A jump outside the half step must not be extrapolated."""
    model = strength("=10*K2+1e6*(A1>K2)+A2").with_values({"Strength": 4.2})
    for result in (model.gradient(1000, seed=seed) for seed in range(40)):
        assert result["Strength"].mean < 10.001 and result.notices


def test_plans_that_differ_only_in_how_they_start():
    states = [("Time", 0, "=C2+1"), ("Wall", "=A9", "=C3"), ("Burst", 0, "=MAX(C4,IF(L_Nor(0,1)>C3,1,0))")]
    model = make_model(states, [("Lost", "=C4")], {"Mission": 3}, cells={"A9": 5})
    low, high = model.compare({"Model!A9": 6}, {}, 300)["Lost"].ci
    assert low < -3 * 2.9e-7 and high > 0


def test_a_spare_that_no_mission_needs():
    book = WORKBOOKS / "plant.xlsx"
    result = recsim.load(book).compare({"Rotors": 8}, {"Rotors": 9}, 200)
    for low, high in (result["MTBF"].ci, result["Lost production"].by["Dryer"].ci):
        assert low < 0 < high
    _, out, warnings = run_cli("compare", book, "--a", "Rotors=8", "--b", "Rotors=9", "-n", 200)
    assert out.startswith("Plan a does better on Cost: it is lower by 150 k€ in every mission.\nThis run cannot tell")
    assert len(result.notices) > 10 and len(warnings.splitlines()) == 1 and "'Stock-outs'" in warnings


def test_a_price_of_a_plant_changes_its_cost_exactly():
    model = recsim.load(WORKBOOKS / "plant.xlsx")
    result, bar = model.compare({"Crew_cost": 70}, {}, 200), model.tornado({"Crew_cost": None, "Crews": None}, 200)
    assert result["Cost"].ci == pytest.approx((100, 100)) and result["Failures"].by["Dryer"].ci == (0, 0)
    assert result["MTBF"].ci == (0, 0) and not result.notices
    assert bar["Crew_cost"].swing.ci == pytest.approx((120, 120)) and bar["Crews"].low.change.value == 0


def test_a_standing_cost_is_no_rare_event_even_if_a_goal_names_it():
    states = [("Time", 0, "=C2+L_Exp(1)")]
    model = make_model(states, [("Rent", "=3", "integral")], {"Mission": 5}, goals=[("minimize", "Rent")])
    result = model.simulate(100, sampling="rare")
    assert not result.rare and result["Rent"].ci == pytest.approx((15, 15))
    assert [notice.message for notice in result.notices] == [
        "No output or goal names a rare event, so this run is plain Monte Carlo."
    ]
