"""Outputs that are split by a label, and outputs that are texts."""

import gc
import math
import pickle
import tracemalloc

import pytest

from recsim import RecsimError
from recsim.report.describe import describe
from recsim.report.source import Source
from tests.simulation.test_results import SAMPLINGS, near
from tests.support import make_model

# Shocks from three sources. The state keeps the last one's number.
RATES = {"Pump": 0.5, "Valve": 0.3, "Motor": 0.2}
SHOCKS = [("Time", 0, "=C2+L_Exp(1)"), ("Last", 0, "=MATCH(RAND(),{0,0.5,0.8})")]
NAMES = {"A9": [[name] for name in RATES]}


def shocks(*outputs, **more):
    block = {"F1": [["Output", "Value", "Over time", "By"], *map(list, outputs)]}
    return make_model(SHOCKS, settings={"Mission": 10}, cells=NAMES | block, **more)


def adds_up(output):
    return sum(part.mean for part in output.by.values()) == pytest.approx(output.mean)


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_a_sum_is_split_step_by_step(sampling):
    cost = shocks(("Cost", "=D3", "sum", "=INDEX(A9:A11,D3)")).simulate(4096, sampling=sampling)["Cost"]
    assert set(cost.by) == set(RATES) and adds_up(cost)
    assert all(near(cost.by[name], 10 * RATES[name] * size) for size, name in enumerate(RATES, 1))
    assert set(cost.to_dict()["by"]["Pump"]) == {"mean", "stderr", "ci"}


@pytest.mark.parametrize("backend", ["native", "python"])
@pytest.mark.parametrize("kind", ["integral", "average", "final", "max"])
def test_whole_numbers_are_labels(kind, backend):
    output = shocks(("Size", "=C3", kind, "=C3*10"), backend=backend).simulate(1500)["Size"]
    assert set(output.by) - {"0"} <= {"10", "20", "30"} and adds_up(output)
    waited = 1 - math.exp(-10)
    truths = {"integral": 0.6 * (10 - waited), "average": 0.6 * (1 - waited / 10), "final": 0.6 * waited}
    assert near(output.by["30"], truths.get(kind, 3 * (1 - math.exp(-2))))


def test_whole_numbers_that_come_late_get_their_parts():
    block = {"F1": [["Output", "Value", "By"], ["One", "=1+0*A1", "=A1"]], "A1": "=INT(L_Exp(1))"}
    one = make_model(cells=block).simulate(1_500_000)["One"]
    assert adds_up(one) and "(error)" not in one.by
    assert all(near(one.by[str(k)], math.exp(-k) * (1 - math.exp(-1))) for k in (0, 3, 10))


def test_a_first_gives_the_cause_at_that_moment():
    first = shocks(("Hit", "=C3>0", "first", '=IF(C3=0,"",INDEX(A9:A11,C3))')).simulate(8000)["Hit"]
    assert adds_up(first) and all(near(first.by[name].share, rate) for name, rate in RATES.items())


def test_an_error_in_by_is_a_part_with_a_warning_only_where_something_is_counted():
    by = "=INDEX(A9:A11,MATCH(C3,{1,2,3},0))"
    result = shocks(("Some", "=C3>0", "integral", by), ("All", "=1+0*C3", "integral", by)).simulate(2000)
    assert "(error)" not in result["Some"].by and near(result["All"].by["(error)"], 1 - math.exp(-10))
    assert [notice.cell for notice in result.notices if "By" in notice.message] == ["Model!I3"]


def test_a_text_gives_the_share_of_each_text():
    text = '=IF(C3=1,"Pump","Other")'
    model = shocks(("End", text), ("Held", text, "average"), ("Is pump", '=S_Prob(G2="Pump")'))
    result = model.simulate(8000)
    assert near(result["End"].by["Pump"], 0.5) and near(result["Held"].by["Pump"], 0.45)
    assert result["Is pump"].mean == pytest.approx(result["End"].by["Pump"].mean)
    document = describe(result, Source.of(model._engine))
    assert "Values of End" in [table.title for table in document.lead]
    with pytest.raises(RecsimError, match="cannot be a goal"):
        shocks(("End", text), goals=[("minimize", "End", "mean")]).simulate(10)


def test_comparing_parts():
    model = shocks(("Cost", "=IF(D3=1,Price,1)", "sum", "=INDEX(A9:A11,D3)"), names={"Price": "=1"})
    gap = model.compare({"Price": 3}, {}, 2000)["Cost"]
    assert near(gap.by["Pump"], 10) and gap.by["Valve"].mean == 0 and adds_up(gap)


def test_parts_and_periods_that_nobody_has_read_survive_another_run_and_pickling():
    model = shocks(("Cost", "=D3", "sum", "=INDEX(A9:A11,D3)"))
    first = model.simulate(4096, every=5)
    model.simulate(4096, every=5, seed=9)
    copy = pickle.loads(pickle.dumps(first))
    assert adds_up(copy["Cost"]) and near(copy["Cost"].by["Motor"], 6)
    assert sum(period.mean for period in copy.periods.outputs["Cost"]) == pytest.approx(first["Cost"].values.mean())


def test_a_result_holds_no_missions_of_its_parts_and_frees_its_own_at_once():
    model, count = shocks(("Cost", "=D3", "sum", "=INDEX(A9:A11,D3)"), threads=1), 200_000
    model.simulate(100)
    gc.disable()
    tracemalloc.start()
    try:
        result = model.simulate(count)
        held = tracemalloc.get_traced_memory()[0]
        del result
        assert tracemalloc.get_traced_memory()[0] < 4 * count < held < 12 * count  # 8 bytes a mission
    finally:
        tracemalloc.stop()
        gc.enable()
