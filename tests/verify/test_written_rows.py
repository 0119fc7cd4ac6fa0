"""Rows that a sweep could plausibly get wrong, and the right ones. Both are written down, not swept."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from basins.written import written
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import jaxdyn
from jaxdyn import Model
from jaxdyn._outcomes import Outcome, Reason

pytestmark = pytest.mark.slow


def check(model, row, max_steps=30_000, **values):
    """The finding on one row, and its detail."""
    points = pd.DataFrame([dict(model.states) | values])
    atlas = written(points, lambda **_: row, model=model)
    checked = jaxdyn.verify(atlas, model=model, max_steps=max_steps, progress=False)
    return f"{checked.finding[0]}: {checked.detail[0]}"


def solved(model, end, **options):
    start = options.pop("start", list(model.states.values()))
    return solve_ivp(
        model.field,
        (0, end),
        start,
        "DOP853",
        args=(model.params,),
        **{"rtol": 1e-11, "atol": 1e-13} | options,
    )


def cycle(final, low, high, mean, **figures):
    return {
        "outcome": Outcome.LIMIT_CYCLE,
        "final": final,
        "minimum": low,
        "maximum": high,
        "mean": mean,
    } | figures


def chaos(model, exponent):
    run = solved(model, 300, rtol=1e-8).y
    figures = cycle(run[:, -1], run.min(1), run.max(1), run.mean(1), exponent=exponent, time=300)
    return figures | {"outcome": Outcome.CHAOS}


def divergence(reason, final, time):
    return {"outcome": Outcome.DIVERGENCE, "reason": reason, "final": final, "time": time}


def extinct(final, exponent=np.nan):
    return {"final": final, "exponent": exponent, "survivors": sum(1 << i for i, y in enumerate(final) if y)}


WELLS = Model(
    lambda t, y, p: [y[1], -p["d"] * y[1] + y[0] / 2 - y[0] ** 3 / 2], {"x": -1.5, "v": -1.5}, {"d": 0.02}
)


def well(x, d):
    return {"final": [x, 0], "exponent": -d / 2, "time": 80}


def well_reached(d, x):
    return np.sign(solved(WELLS.with_values(d=d, x=x), 5 / d).y[0, -1])


@pytest.mark.parametrize(("d", "x", "max_steps"), [(0.02, -1.5, 60_000), (0.005, -1.2, 200_000)])
def test_the_wrong_well_under_light_damping(d, x, max_steps):
    (right,) = {well_reached(d, x + push) for push in (-1e-5, 0, 1e-5)}
    assert check(WELLS, well(right, d), max_steps, d=d, x=x) == "agrees: "
    assert check(WELLS, well(-right, d), max_steps, d=d, x=x).startswith("disagrees: final_x is")


@pytest.mark.parametrize(("distance", "finding"), [(1e-7, "inconclusive"), (3e-5, "disagrees")])
def test_the_wrong_well_is_excused_only_within_a_push_of_the_edge(distance, finding):
    # On the saddle's stable manifold, followed backwards in time.
    slope = (-0.3 - np.sqrt(0.3**2 + 2)) / 2
    x, v = solved(WELLS.with_values(d=0.3), -19, start=[1e-7, 1e-7 * slope], atol=1e-20).y[:, -1]
    right = np.sign(solved(WELLS.with_values(d=0.3, x=x, v=v + distance), 200).y[0, -1])
    assert check(WELLS, well(-right, 0.3), d=0.3, x=x, v=v + distance).startswith(finding)


def test_a_cycle_that_exists_beside_the_chaos_that_the_start_reaches():
    def field(t, u, p):
        x, y, z = u
        return [y - y * z, y + y * z - 2 * x, 2 - x * y - y**2]

    model = Model(field, {"x": 0.21665608, "y": 0.86710502, "z": 0.50627859})
    final = [-0.37722204789231345, 2.1529934124308285, -0.8798098829078288]
    low, high = [-2.15677068, -2.19254162, -2.17818561], [2.15676918, 2.19254146, -0.75461008]
    row = cycle(final, low, high, [0, 0, -1.45498119], exponent=-0.22749092, period=2.84410836, time=62.13)
    assert check(model, row, 60_000).startswith("disagrees")
    assert check(model, row, **dict(zip("xyz", final, strict=True))) == "agrees: "
    assert check(model, chaos(model, 0.069), 200_000) == "agrees: "


def test_a_blowup_from_a_start_that_stays_chaotic():
    start = {"x": 1.0560223098013886, "y": 1.391408759736161, "z": 0.4555415556711377}
    model = Model(lambda t, y, p: [y[1], y[2], -y[0] + y[1] ** 2 - 2.017 * y[2]], start)
    row = divergence(Reason.FINITE_TIME_BLOWUP, [1.52171773e77, 3.85937127e153, 1.95762334e230], 154.888534)
    assert check(model, row, 60_000).startswith("disagrees")
    assert check(model, chaos(model, 0.055), 60_000) == "agrees: "


def test_a_cycle_that_does_not_close():
    def field(t, u, p):
        x, y, z = u
        return [y + 2 * x * y + x * z, 1 - 2 * x**2 + y * z, x - x**2 - y**2]

    model = Model(field, {"x": 0.7282147113137397, "y": 0.022740430224915117, "z": -0.07210095277641038})
    final = [0.7078117672026975, -0.13153760786727522, 0.4221912982285074]
    low, high = [-0.38196012, -1.79594793, -1.78512187], [1.02840895, 0.48771297, 1.93250756]
    mean = [0.50694681, -0.05408949, -0.06214021]
    row = cycle(final, low, high, mean, exponent=-0.01704496, period=30.15076029772019, time=125.53)
    assert "disagrees: from the final state, the solution does not come back" in check(model, row)
    assert check(model, chaos(model, 0.054), 100_000) == "agrees: "


def herd(t, y, p):
    return [y[0] * (1 - y[0]) - jnp.sqrt(y[0]) * y[1], jnp.sqrt(y[0]) * y[1] - p["s"] * y[1]]


HERD = Model(herd, {"x": 0.5, "y": 0.2}, {"s": 0.45}, nonnegative=True)
TINY = 2.2250738585072014e-308


@pytest.mark.parametrize(
    ("s", "final", "most", "exponent", "period", "time"),
    [
        (0.45, [TINY, 0.19574382], 0.76221535, -0.175, 2.01310675e140, 2.98245541e141),
        (0.5, [0.99716995, 0.00424055], 0.68619462, -0.25, 1.27748143e140, 2.13159892e141),
    ],
)
def test_a_cycle_made_of_underflow(s, final, most, exponent, period, time):
    row = cycle(final, [TINY, TINY], [1, most], [s, 2.5e-140], exponent=exponent, period=period, time=time)
    assert check(HERD, row, s=s).startswith("disagrees")


@pytest.mark.parametrize(("s", "exponent"), [(0.3, np.nan), (0.45, -0.45), (0.52, -0.1)])
def test_extinction_of_a_herd(s, exponent):
    assert check(HERD, extinct([0, 0], exponent), s=s) == "agrees: "


def test_extinction_of_a_herd_that_survives():
    assert check(HERD, extinct([0, 0]), s=0.7).startswith("disagrees: the survivors are x+y")


@pytest.mark.parametrize("declared", [True, False])
def test_a_drained_tank(declared):
    model = Model(lambda t, y, p: [-jnp.sqrt(y[0]), 2 - y[1]], {"x": 1, "y": 1}, nonnegative=declared)
    assert check(model, extinct([0, 2])) == "agrees: "
    assert check(model, extinct([0, 3])).startswith("disagrees")


@pytest.mark.parametrize("guarded", [False, True])
def test_a_joint_collapse(guarded):
    def field(t, y, p):
        total = y[0] + y[1]
        eaten = y[0] * y[1] / (jnp.where(total > 0, total, 1) if guarded else total)
        return [y[0] * (1 - y[0]) - p["a"] * eaten, eaten - 0.5 * y[1]]

    model = Model(field, {"x": 0.5, "y": 0.3}, {"a": 3}, nonnegative=True)
    assert check(model, extinct([0, 0])) == "agrees: "
    assert check(model, extinct([0, 0], -0.5) | {"time": 1e4}) == "agrees: "
    assert check(model, extinct([0, 0]), a=1).startswith("disagrees")


def test_survivors_that_go_on_cycling():
    def field(t, y, p):
        a, b = y[1] - 2, y[2] - 2
        growth = 1 - a**2 - b**2
        return [-jnp.sqrt(y[0]) * y[1], growth * a - b + jnp.sqrt(y[0]), growth * b + a]

    model = Model(field, {"x": 1, "a": 2.5, "b": 2}, nonnegative=True)
    row = cycle([0, 3, 2], [0, 1, 1], [0, 3, 3], [0, 2, 2], period=2 * np.pi, survivors=0b110)
    for exponent in (np.nan, -2):
        assert check(model, row | {"exponent": exponent}) == "agrees: "
    assert check(model, row | {"survivors": 0b111}).startswith("disagrees: the survivors are a+b,")


def test_a_start_on_a_removable_singularity():
    model = Model(lambda t, y, p: y / (1 - jnp.exp(-y)) - 2 * y, {"u": 0})
    root = brentq(lambda u: -u / np.expm1(-u) - 2 * u, 0.1, 2)
    assert check(model, {"final": [root], "exponent": -2 * root}) == "agrees: "
    failed = {"outcome": Outcome.FAILED, "reason": Reason.FIELD_NOT_FINITE, "final": [0], "time": 0}
    assert check(model, failed).startswith("disagrees")


def test_a_long_cycle_is_no_torus():
    def rossler(t, y, p):
        return [-y[1] - y[2], y[0] + 0.11548387096774194 * y[1], 0.2 + y[2] * (y[0] - 9.741935483870968)]

    model = Model(rossler, {"x": 1, "y": 1, "z": 0.1})
    final = [-12.227156547643292, 5.576126006994644, 0.009223994944074408]
    low, high = [-13.482869, -14.825981, 0.008616], [15.530521, 12.343961, 18.955884]
    row = cycle(final, low, high, [0.112388, -0.802404, 0.828438], exponent=0.00156883, time=1475.92)
    found = check(model, row | {"outcome": Outcome.QUASIPERIODIC}, 100_000)
    assert found.startswith("disagrees: from the final state, the solution closes onto a cycle")
    lap = solved(
        model, 60.86146, start=solved(model, 3000).y[:, -1], t_eval=np.linspace(0, 60.86146, 50_000)
    ).y
    right = cycle(lap[:, 0], lap.min(1), lap.max(1), lap.mean(1), period=60.86146, exponent=np.nan, time=830)
    assert not check(model, right, 100_000).startswith("disagrees")


@pytest.mark.parametrize(
    ("ratio", "lock", "finding"),
    [
        (2**0.5, 0, "agrees"),
        (1.4 + 2**0.5 * 1e-4, 0, "agrees"),
        (1.4, 0, "disagrees"),
        (1.4, 2e-4, "disagrees"),
    ],
    ids=["irrational", "nearly 7:5", "7:5", "weakly locked at 7:5"],
)
def test_two_rotations_make_a_torus_only_if_they_never_close(ratio, lock, finding):
    def field(t, y, p):
        return [1 + 0 * y[0], p["ratio"] + p["lock"] * jnp.sin(7 * y[0] - 5 * y[1])]

    model = Model(field, {"a": 0, "b": 0.01}, {"ratio": 1, "lock": 0}, angles=["a", "b"])
    row = cycle([0, 0.01], *[[np.nan] * 2] * 3, exponent=0, time=100) | {"outcome": Outcome.QUASIPERIODIC}
    assert check(model, row, ratio=ratio, lock=lock).startswith(finding)


def test_linear_growth_in_a_stiff_field_is_no_blowup():
    def field(t, y, p):
        s, z, r = y
        return [0.05 - 0.01 * s * z, 0.005 * s * z + 1e-4 * r, 0.005 * s * z - 1e-4 * r]

    model = Model(field, {"s": 500, "z": 1, "r": 0}, nonnegative=True)
    end = [6.647324475334373e-156, 7.521823281762447e155, 250], 1.521011040353988e157
    assert check(model, divergence(Reason.FINITE_TIME_BLOWUP, *end)).startswith("disagrees")
    assert check(model, divergence(Reason.UNBOUNDED_GROWTH, *end)) == "agrees: "


POWER = Model(lambda t, y, p: y ** p["n"] * jnp.log(y) ** p["m"], {"x": np.e}, {"n": 1, "m": 0})


@pytest.mark.parametrize(
    ("n", "m", "time", "blows_up"),
    [
        (0.5, 0, 2e125, False),
        (1, 0, np.log(1e250) - 1, False),
        (1, 1, np.log(np.log(1e250)), False),
        (1.01, 0, 100 * (np.exp(-0.01) - 1e250**-0.01), True),
        (2, 0, 1 / np.e, True),
        (4, 0, np.exp(-3) / 3, True),
    ],
)
def test_the_kind_of_growth(n, m, time, blows_up):
    rows = [
        divergence(reason, [1e250], time) for reason in (Reason.UNBOUNDED_GROWTH, Reason.FINITE_TIME_BLOWUP)
    ]
    assert check(POWER, rows[blows_up], n=n, m=m) == "agrees: "
    assert check(POWER, rows[not blows_up], n=n, m=m).startswith("disagrees")
