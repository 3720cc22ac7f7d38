import json
import math
from statistics import NormalDist

import pytest

from problems.gradients import MEAN, UNIT_SLOPES, static, unit
from recsim import RecsimError
from tests.gradient.near import near
from tests.support import WORKBOOKS, make_model, run_cli

METHODS = ("fd", "central", "spsa")
NORMAL = NormalDist()


@pytest.mark.parametrize("method", METHODS)
def test_a_repairable_unit(method):
    result = unit().gradient(100_000, method=method)
    for name, truth in UNIT_SLOPES.items():
        near(result[name], truth)
        assert result[name].variance == pytest.approx(result[name].stderr ** 2 * 100_000)
        assert result[name].variance_time == pytest.approx(result[name].variance * result.seconds / 100_000)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("statistic", "truth"),
    [
        ("mean", 1),
        ("sd", 1),
        ("P(>=3)", 0.75 * math.exp(-1.5)),
        ("q90", math.log(10)),
        ("cvar90", 1 + math.log(10)),
    ],
)
def test_every_statistic(method, statistic, truth):
    near(static("=K2*L_Exp(1)", statistic=statistic).gradient(200_000, method=method)["x"], truth)


@pytest.mark.parametrize("method", METHODS)
def test_the_step_shrinks_until_a_smooth_model_shows_no_bias(method):
    near(static("=EXP(3*K2)+L_Nor(0,1)").gradient(1000, method=method)["x"], 3 * math.exp(6) * (1 + 5e-7), 1e-3)


def test_intervals_cover_where_missions_jump():
    model, truth = static("=L_Nor(0,1)<K2", x=1.0), NORMAL.pdf(1)
    intervals = [model.gradient(4000, seed=seed)["x"].ci for seed in range(200)]
    assert sum(low <= truth <= high for low, high in intervals) >= 178  # 190 expected, with an sd of 3.1


def test_the_mean_of_a_first_is_over_the_missions_that_have_one():
    model = make_model(
        [("Time", 0, "=C2+L_Exp(K2)")], [("y", "=AND(C2>0,C2<1)", "first")], {"Mission": 1}, [("x", 2, "real")], MEAN
    )
    near(model.gradient(400_000)["x"], -1 / 4 + math.exp(2) / math.expm1(2) ** 2, 0.2)


def test_a_relative_objective():
    goals = [["Goal", "Output", "Statistic", "Relative to"], ["minimize", "y", "sd", "reference"]]
    model = make_model(outputs=[("y", "=K2*L_Nor(0,3)")], decisions=[("x", 2, "real")], cells={"Q1": goals})
    near(model.gradient(20_000, decisions={"x": 1})["x"], -3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("p", [0, 1])
def test_bounds_are_kept(method, p):
    near(static("=L_Ber(K2)", p, 0, 1).gradient(100_000, method=method)["x"], 1)


@pytest.mark.parametrize(("method", "step", "mean"), [("fd", 0.5, 4.5), ("fd", "10%", 4.2), ("central", "0.5", 4)])
def test_a_given_step(method, step, mean):
    assert static("=K2^2").gradient(2, method=method, step=step)["x"].mean == pytest.approx(mean)


@pytest.mark.parametrize("method", ["central", "spsa", "phe", "cphe"])
def test_threads_and_back_ends_change_nothing(method):
    one, three, python = (
        unit(**how).gradient(300, method=method)["failure"].mean
        for how in ({"threads": 1}, {"threads": 3}, {"backend": "python"})
    )
    assert one == three == pytest.approx(python, rel=1e-7)


def test_what_cannot_be_seen_is_said():
    assert "in no mission" in static("=MAX(L_Nor(0,1),K2-99)").gradient(100).notices[0].message
    assert "does not change" in static("=L_Nor(0,1)").gradient(100).notices[0].message
    assert "A few missions" in static("=RAND()<K2", 0.5).gradient(1000, step=0.001).notices[0].message


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (lambda: static("=K2"), {"method": "centrl"}, "Did you mean 'central'"),
        (lambda: static("=K2"), {"step": -1}, "above 0"),
        (lambda: static("=K2"), {"step": 1e-30}, "too small"),
        (lambda: static("=K2"), {"method": "fd", "phantoms": 3}, "for the method cphe"),
        (lambda: static("=L_Exp(K2)"), {"method": "phe", "step": 1}, "takes none"),
        (lambda: static("=L_Exp(K2)"), {"phantoms": 0.5}, "whole number"),
        (lambda: static("=L_Ber(K2)", 1), {}, "a step away"),
        (lambda: static("=K2", 1, 1, 1), {}, "no real decision"),
        (lambda: make_model(outputs=[("a", "=K2"), ("b", 1)], decisions=[("x", 1, "real")]), {}, "no objective"),
    ],
)
def test_refusals(model, options, words):
    with pytest.raises(RecsimError, match=words):
        model().gradient(10, **options)


def test_the_command():
    words = "gradient", WORKBOOKS / "group_replacement_6.xlsx", "-n", 8, "--set", "Mission=100"
    status, out, _ = run_cli(*words, "--json")
    result = json.loads(out)
    assert (status, result["method"], list(result["gradient"])) == (0, "cphe", ["Theta 1", "Theta 2"])
    assert {"mean", "stderr", "ci", "variance", "variance_time"} <= result["gradient"]["Theta 1"].keys()
    status, out, _ = run_cli(*words, "--method", "fd", "--step", "0.01")
    assert status == 0 and "Theta 2" in out
