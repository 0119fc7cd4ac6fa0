"""The attractors of the papers' examples: printed figures, and SciPy's where none are printed."""

import pytest
from zoo import harness
from zoo.cases import CYCLE, NEUTRAL, STABLE, UNSTABLE, Near, System, exact, floquet, quoted

from jaxdyn import models


def to_digits(digits, *values):
    return [Near(value, 10.0**-digits if value else 1e-12) for value in values]


def pairs(**values):
    return {f"{name}{i}": value for name, pair in values.items() for i, value in enumerate(pair, 1)}


FIGURE_3 = {"e": 5, "m": 0.4}
CYCLE_3 = floquet(20.358683, 0.70746) | {"min_x": 0.0100708, "max_x": 0.183712}
FIGURE_4 = {"a": 0.1, "e": 0.7, "m": 3, "d2": 0.1}
CYCLE_4 = floquet(54.425349, 0.73075) | {"min_x": 2.32709e-11, "max_x": 3.88666}
TABLE_3 = pairs(k=(2.4, 2.4), g=(1.5, 1.5), delta=(1, 1), alpha=(0.5, 0.5))
TWO_ATTRACTORS = {"mu1": 0.2, "n": 2}
TABLE_2 = pairs(g=(0.3, 0.4), k=(2, 3.2), alpha=(0.1, 0.2), beta=(0.4, 0.5))
TABLE_2 |= pairs(mu=(0.12, 0.13), eps=(0.1, 0.2), rho=(0.1, 0.11))
SET_2 = pairs(eps=(1.2, 1), k=(0.95, 0.8)) | {"a12": 0.1, "mu": 0.2}
DOUBLED = pairs(gamma=(2, 2.4), alpha=(2, 1.6), z=(1, 1)) | {"eta12": 0.02, "eta21": 0.02, "d": 0.56, "l": 2}

EXAMPLES = {
    "balasim2018": [
        quoted(
            "defaults",
            {},
            STABLE,
            final=to_digits(6, 0.072811, 0.230415, 0.244108, 0.854378),
            exponent=-0.0723968,
        ),
        # The predator starves when (m + d1)·d2/m exceeds e1·r1/a1 + e2·r2/a2 = 1.14, so for d2 above 0.88667.
        exact("predator starves", {"d2": 0.89}, STABLE, final=(0.5, 0.8, 0, 0), survivors="x1+x2"),
        exact("predator barely starves", {"d2": 0.887}, STABLE, final=(0.5, 0.8, 0, 0), survivors="x1+x2"),
        exact("predator persists", {"d2": 0.88}, STABLE, survivors="x1+x2+y1+y2"),
    ],
    "balasim2018_one_prey": [
        exact("figure 1", {"a": 3, "m": 1, "d1": 0.1}, STABLE, final=(0.22, 0.068, 0.34)),
        quoted(
            "figure 1, no predator",
            {"a": 3, "m": 1, "d1": 0.1, "y1": 0, "y2": 0},
            UNSTABLE,
            final=(1 / 3, 0, 0),
            exponent=0.0820064,
        ),
        quoted("figure 2", {}, STABLE, final=to_digits(6, 0.257143, 0.138776, 0.485714)),
        quoted("figure 2, no adults", {"y2": 0}, STABLE, final=to_digits(6, 0.257143, 0.138776, 0.485714)),
        quoted("figure 3", FIGURE_3 | {"y2": 5}, CYCLE, **CYCLE_3),
        quoted("figure 3, second start", FIGURE_3 | {"x": 1, "y1": 1, "y2": 3}, CYCLE, **CYCLE_3),
        quoted("before the Hopf point", FIGURE_3 | {"e": 4.35}, STABLE),
        quoted("after the Hopf point", FIGURE_3 | {"e": 4.353}, CYCLE),
        quoted("figure 4", FIGURE_4, CYCLE, **CYCLE_4, survivors="x+y1+y2"),
    ],
    "farhan2018": [
        quoted(
            "table 1",
            {},
            STABLE,
            final=to_digits(4, 2.5, 2.4, 0, 1.6071),
            exponent=-0.0307039,
            survivors="x1+x2+y2",
        ),
        quoted(
            "mu1 = 0.2",
            {"mu1": 0.2},
            STABLE,
            final=to_digits(4, 2.5, 0.3846, 3.8757, 0.5736),
            exponent=-0.0118334,
        ),
        quoted("no y2", {"mu1": 0.2, "y2": 0}, UNSTABLE, final=to_digits(4, 2.6167, 0.3820, 3.8543, 0)),
        quoted(
            "n = 2",
            TWO_ATTRACTORS | pairs(x=(2.5, 0.6), y=(3, 1.3)),
            STABLE,
            final=to_digits(6, 2.5, 0.571021, 3.207329, 1.289081),
        ),
        quoted(
            "n = 2, other start",
            TWO_ATTRACTORS | pairs(x=(0.6, 2), y=(6, 0.1)),
            STABLE,
            final=to_digits(6, 0.564492, 2.153028, 6.399586, 0),
        ),
        exact("table 2", {"k1": 2, "mu1": 0.8}, STABLE, final=(2, 2.4, 0, 0), survivors="x1+x2"),
        exact("table 3, saddle", TABLE_3 | pairs(x=(2, 2), y=(3, 0)), UNSTABLE, final=(1, 1, 3.5, 0)),
        quoted(
            "table 3, first focus",
            TABLE_3 | pairs(x=(2, 0.5), y=(3, 0.5)),
            STABLE,
            final=to_digits(4, 1.6899, 0.7101, 3, 0),
        ),
        quoted(
            "table 3, second focus",
            TABLE_3 | pairs(x=(0.5, 2), y=(3, 0.5)),
            STABLE,
            final=to_digits(4, 0.7101, 1.6899, 3, 0),
            exponent=-0.167384,
        ),
        exact("one habitat empty", {"x2": 0}, UNSTABLE, final=(2.5, 0, 0, 15 * (1 - 2.5 / 2.8))),
    ],
    "bhattacharyya2006": [
        quoted("mu1 = 0.2", {"mu1": 0.2}, STABLE, final=to_digits(4, 2.6167, 0.3820, 3.8543)),
    ],
    "farhan2023": [
        quoted(
            "table 1, P6", {}, STABLE, final=to_digits(4, 1.7098, 1.1715, 0.5096, 0.1007), exponent=-0.010291
        ),
        quoted("table 1, P4", {"y2": 0}, UNSTABLE, final=to_digits(4, 1.6927, 1.0075, 0.7310, 0)),
        quoted("table 1, P5", {"mu2": 0.1}, STABLE, final=to_digits(4, 1.6934, 0.7095, 0, 0.87686)),
        quoted("table 2, P4", TABLE_2 | {"y2": 0}, UNSTABLE, final=to_digits(4, 1.9630, 3.0872, 0.0907, 0)),
        quoted("table 2, P5", TABLE_2, STABLE, final=to_digits(4, 1.4549, 1.1749, 0, 0.9151)),
        quoted("before P4 gains stability", {"mu2": 0.19941}, STABLE, survivors="x1+x2+y1+y2"),
        quoted("after P4 gains stability", {"mu2": 0.19942}, STABLE, survivors="x1+x2+y1"),
        quoted("before P5 gains stability", {"mu2": 0.15, "mu1": 0.08512}, STABLE, survivors="x1+x2+y1+y2"),
        quoted("after P5 gains stability", {"mu2": 0.15, "mu1": 0.08514}, STABLE, survivors="x1+x2+y2"),
    ],
    "khan2010": [
        quoted(
            "set 1", pairs(y=(0.4018, 0.2960)), NEUTRAL, final=to_digits(3, 0.8742, 1.4020, 0.4018, 0.2960)
        ),
        quoted(
            "set 2",
            SET_2 | pairs(y=(1.6973, 1.2506)),
            NEUTRAL,
            final=to_digits(3, 0.7936, 0.7464, 1.6973, 1.2506),
        ),
        exact("first prey alone", {"x2": 0}, UNSTABLE, final=(1, 0, 0, 0), exponent=Near(1.19, 1e-6)),
        exact("second prey alone", {"x1": 0}, UNSTABLE, final=(0, 1.5, 0, 0), exponent=Near(0.985, 1e-6)),
    ],
    "khan2010_dimensional": [
        quoted(
            "set 1 with l = 2", DOUBLED, NEUTRAL, final=to_digits(5, 0.880139, 1.387042, 0.737218, 0.737218)
        ),
    ],
    "tansky1978": [
        quoted(
            "n = 1", {"n": 1}, STABLE, final=to_digits(6, 0.564516, 0.752688, 2.333333), exponent=-0.00591715
        ),
        quoted("n = 2", {"n": 2}, STABLE, final=to_digits(6, 0.606451, 0.700269, 2.333333)),
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_attractors(name):
    report = harness.report(System(getattr(models, name), EXAMPLES[name]))
    assert not report, f"\n{report}"
