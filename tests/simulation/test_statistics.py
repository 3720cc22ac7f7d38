"""Intervals hold what they claim, and statistics that would mislead are warned of."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

from recsim.model.statistic import parse_statistic
from recsim.simulation.estimates.grouped import GroupedTallies
from recsim.simulation.estimates.statistics import Moments, proportion, student
from recsim.simulation.estimates.tally import Tallies
from tests.support import make_model

STATISTICS = [parse_statistic(text) for text in ("mean", "sd", "P(>=1)", "q90", "cvar90")]
LAW = stats.gamma(3)

# The sum of three exponentials; a step that randomisations seldom straddle; the same with a slope; a late event.
EDGE = 25.97 / 64
TRUTHS = {
    ("Sum", "mean"): 3,
    ("Sum", "sd"): math.sqrt(3),
    ("Sum", "P(>=8)"): LAW.sf(8),
    ("Sum", "q50"): LAW.ppf(0.5),
    ("Sum", "q95"): LAW.ppf(0.95),
    ("Sum", "cvar90"): 3 * stats.gamma(4).sf(LAW.ppf(0.9)) / 0.1,
    ("Step", "mean"): EDGE,
    ("Step", "sd"): math.sqrt(EDGE * (1 - EDGE)),
    ("Step", "P(=1)"): EDGE,
    ("Slope", "mean"): 0.5 + 10 * EDGE,
    ("Slope", "q25"): EDGE + 0.25,
    ("Late", "P(<=2)"): 0.0,
    ("Late", "mean"): 3,
}


@cache
def model():
    return make_model(
        [("Sum", 0, "=C2+L_Exp(1)"), ("U", "=RAND()", "=C3"), ("N", 0, "=C4+1")],
        [
            ("Sum", "=C2"),
            ("Step", f"=C3<{EDGE}"),
            ("Slope", f"=C3+10*(C3<{EDGE})"),
            ("Late", "=AND(C4=3,C2>2)", "first"),
        ],
        {"Steps": 3},
        threads=1,
    )


@pytest.mark.parametrize(
    ("sampling", "randomize"),
    [("mc", None), ("lhs", None), ("sobol", None), ("sobol", "shift"), ("array", None), ("array", "shift")],
)
def test_intervals_cover_the_truth(sampling, randomize):
    covered = dict.fromkeys(TRUTHS, 0)
    for seed in range(200):
        result = model().simulate(1024, seed=seed, sampling=sampling, randomize=randomize)
        for (output, text), truth in TRUTHS.items():
            low, high = result[output].statistic(text).ci
            covered[output, text] += low <= truth <= high
    assert {key: count for key, count in covered.items() if count < 180} == {}


def test_moments_merge_as_if_in_one_piece():
    values = 1e6 + np.random.default_rng(1).gamma(2, size=100_000)
    moments = Moments()
    for piece in np.split(values, [1, 10, 70_000]):
        moments.add(piece)
    assert (moments.mean, moments.sd, moments.skewness) == pytest.approx(
        (values.mean(), values.std(ddof=1), stats.skew(values)), rel=1e-7
    )


def test_student_and_wilson_are_scipys():
    for freedom in (*range(1, 201), 7.5, 10**6):
        assert student(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-8)
    assert proportion(4, 500).ci == pytest.approx(tuple(stats.binomtest(4, 500).proportion_ci(method="wilson")))
    for hits in (1, 2, 3):  # the near end is then the exact one
        exact, wilson = (stats.binomtest(hits, 500).proportion_ci(method=method) for method in ("exact", "wilson"))
        assert proportion(hits, 500).ci == pytest.approx((exact.low, wilson.high), rel=0.003)


@pytest.mark.parametrize("make", [Tallies, lambda *given: GroupedTallies(*given, 7)])
def test_batches_and_other_rows_change_no_estimate(make):
    values = np.random.default_rng(2).normal(size=(3, 100_003))
    values[1, ::11] = values[1, :5] = math.nan
    pieces = make(3, 10**6, dict.fromkeys(range(3), STATISTICS))
    for piece in np.split(values, [3, 3, 1000, 40_001], axis=1):
        pieces.add(piece)
    for row in range(3):
        whole = make(1, 10**6, {0: STATISTICS})
        whole.add(values[[row]])
        for statistic in STATISTICS:
            assert pieces[row].estimate(statistic).ci == pytest.approx(whole[0].estimate(statistic).ci, rel=1e-9)


def test_the_moments_of_many_rows_are_scipys():
    random = np.random.default_rng(5)
    values = random.gamma(2, size=(300, 700)) + np.logspace(0, 6, 300)[:, None]
    values[::7][random.random(values[::7].shape) < 0.3] = values[5, :400] = values[9] = math.nan
    values[3], tallies = 0.1, Tallies(300, 0)
    for piece in np.split(values, [1, 257], axis=1):
        tallies.add(piece)
    assert (tallies[9].moments.n, tallies[3].moments.mean, tallies[3].moments.m2) == (0, 0.1, 0)
    for row in set(range(300)) - {3, 9}:
        own, found = values[row][~np.isnan(values[row])], tallies[row].moments
        assert (found.n, found.low, found.high) == (len(own), own.min(), own.max())
        sums = len(own) * stats.moment(own, [2, 3, 4])
        assert (found.mean, found.m2, found.m3, found.m4) == pytest.approx((own.mean(), *sums), rel=1e-7)


def test_a_grouped_error_is_that_of_the_groups_means():
    values = np.random.default_rng(3).normal(size=(500, 12))
    tallies = GroupedTallies(1, 10**6, {}, 12)
    tallies.add(values.reshape(1, -1))
    means = values.mean(axis=0)
    assert tallies[0].estimate(STATISTICS[0]).ci == pytest.approx(
        stats.t.interval(0.95, 11, means.mean(), stats.sem(means)), rel=1e-3
    )


def test_a_long_run_keeps_little_and_says_how_well_it_knows_a_quantile():
    tallies, random = Tallies(1, 10_000, {0: STATISTICS}), np.random.default_rng(4)
    for _ in range(100):
        tallies.add(random.normal(size=(1, 9_999)))
    tally = tallies[0]
    quantile = tally.estimate(STATISTICS[3])
    assert len(tally.values) == 10_000 and quantile.ci[0] < stats.norm.ppf(0.9) < quantile.ci[1]
    assert quantile.stderr == pytest.approx(0.3 / 100 / stats.norm.pdf(stats.norm.ppf(0.9)), rel=0.3)
    assert tally.estimate(STATISTICS[2]).stderr == pytest.approx(math.sqrt(0.1587 * 0.8413 / 999_900), rel=0.01)


def warnings(formula, count=1000, goal=None, over_time="final", **how):
    goals = [("at most", "y", goal, 0.5)] if goal else []
    result = make_model(outputs=[("y", formula, over_time)], goals=goals).simulate(count, **how)
    return " ".join(map(str, result.notices))


def test_a_sound_run_has_no_warning():
    assert warnings("=L_Exp(1)", goal="P(>2)") == warnings("=RAND()<0.2", sampling="sobol") == ""


def test_warnings():
    assert "Model!Q2: Too few hits: P(>5.5)" in warnings("=L_Exp(1)", goal="P(>5.5)")
    assert "holds in 0 of 1,000" in warnings("=L_Exp(1)", goal="P(>50)")
    assert "about 1 of 1,000 missions beyond" in warnings("=L_Exp(1)", goal="q99.9")
    assert "Model!G2: Too few hits" in warnings("=RAND()<0.004", sampling="lhs")
    assert "as high as 0.003" in warnings("=RAND()<1E-9")
    assert "A few missions dominate" in warnings("=L_Log(0,4)")
    assert "Too few missions (12)" in warnings("=RAND()", 12)
    assert "Too few randomisations (3)" in warnings("=RAND()", sampling="sobol", randomizations=3)
    assert "never came true in 40.0%" in warnings("=RAND()<0.6", over_time="first", sampling="lhs", count=1600)


def test_a_run_that_keeps_only_its_first_values_says_so(monkeypatch):
    monkeypatch.setattr("recsim.simulation.ledger.KEPT_VALUES", 10_000)
    assert "first 10,000 missions" in warnings("=RAND()", 10_001) and not warnings("=RAND()", 10_000)


def test_a_comparison_warns_of_rare_regret():
    pair = make_model(outputs=[("y", "=K2*(L_Nor(2.7,1))")], decisions=[("d", 1, "real")])
    [notice] = pair.compare({"d": 2}, {}, 1024, sampling="sobol").notices
    assert "Too few hits: P(<0) of the difference" in str(notice)
