import math

import pytest

from zoo import harness
from zoo.cases import CYCLE, STABLE, UNDECIDED, exact
from zoo.systems import SYSTEMS

QUICK = {"cubic", "rosenzweig_macarthur", "sir", "robertson", "lorenz", "seasonal_logistic", "leaky_neuron"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in SYSTEMS]
)
def test_verdicts(name):
    report = harness.report(SYSTEMS[name])
    assert not report, f"\n{report}"


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({}, None),
        ({"outcome": STABLE}, "WRONG"),
        ({"outcome": UNDECIDED}, "gave up"),
        ({"period": 2.001}, "period is"),
        ({"period": math.nan}, "period is"),
        ({"min_x": 1e-31}, "min_x is"),
        ({"survivors": ""}, "survivors is"),
        ({"mean_x": 2.0}, "outside"),
    ],
)
def test_harness_notices_a_fault(change, fault):
    case = exact("made up", {}, CYCLE, period=2, min_x=1e-30, max_x=1, survivors="x")
    row = {"outcome": CYCLE, "reason": None, "period": 2.0, "survivors": "x"}
    row |= {"final_x": 0.3, "min_x": 1e-30, "max_x": 1.0, "mean_x": 0.5}
    found = harness.faults(SYSTEMS["allee"].model, case, row | change)
    assert fault in found[0] if fault else not found
