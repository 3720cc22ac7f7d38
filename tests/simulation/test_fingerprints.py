"""Where the formulas are said to prove that two plans differ by a constant, every mission shows that constant."""

import os
import random

import numpy as np

from recsim.compiler.missions.totals import ResultRow
from tests.support import make_model

FORMS = ["{}+{}", "{}-{}", "{}*{}", "{}+{}", "-({}+{})", "{}/(1+ABS({}))", "MIN({},{})", "IF({}>1,{},2)", "3*{}+{}"]
KINDS = ["final", "integral", "average", "sum", "max"]


def formula(rng, leaves, depth=2):
    if not depth or rng.random() < 0.2:
        return rng.choice(leaves)
    return f"({rng.choice(FORMS).format(*(formula(rng, leaves, depth - 1) for _ in 'ab'))})"


def random_model(rng):
    """K2 is a decision and A9 an input."""
    inputs = ["K2", "A9", "2"]
    states = [
        ("Time", 0, rng.choice(["=C2+L_Exp(1)", "=C2+1", "=C2+L_Exp(1)", "=C2+L_Exp(K2)"])),
        ("X", f"={rng.choice([*inputs, '1', '1'])}", f"=MOD({formula(rng, ['C3', 'RAND()', 'RAND()', 'A9'], 1)},3)"),
    ]
    outputs = [(f"Y{k}", f"={formula(rng, [*inputs, 'C2', 'C3', 'C3'])}", rng.choice(KINDS)) for k in range(4)]
    outputs += [("Total", f"={formula(rng, [*inputs, 'G2', 'G3', 'G4', 'G5'])}", "result")]
    ending = rng.choice([{"Mission": 4}, {"Mission": 4, "Warm-up": 1}, {"Steps": 4}, {"Mission": "=A9+2"}])
    return make_model(states, outputs, ending, [("Size", 1, "real")], cells={"A9": 1}, backend="python")


def test_on_random_models():
    shifts = 0
    for seed in range(40 * int(os.environ.get("RECSIM_FUZZ_SEEDS", 2))):
        rng = random.Random(seed)
        model, change = random_model(rng), rng.choice([{"Size": 2.5}, {"Model!A9": 2.5}])
        result, sides = model.compare(change, {}, 30), (model._variant(change), model._variant({}))
        for i, gap in enumerate(result.difference.values()):
            if len({engine.fingerprint(ResultRow("output", i), genes) for engine, genes in sides}) == 1:
                assert np.ptp(gap.values) < 1e-9, (seed, gap.name)
                shifts += bool(gap.mean and result.a[gap.name].sd > 1e-9)
    assert shifts >= 5
