"""Each start ends on the attractor that it truly reaches, and what is reported exists."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.special import jn_zeros

import jaxdyn

pytestmark = pytest.mark.slow


def model_of(field, start, **options):
    return jaxdyn.Model(
        lambda t, y, p: jnp.stack(field(*y)), dict(zip("xyzw", start, strict=False)), **options
    )


def rows(model, points):
    return jaxdyn.sweep(model, points, progress=False).to_pandas()


def neighbours(field, start, count=8, **options):
    """Rows of starts 1e-7 apart, since rounding decides which of them meets a trap."""
    return rows(model_of(field, start, **options), jaxdyn.grid(x=start[0] + 1e-7 * np.arange(count)))


def last_positions(force, damping, x, v):
    """By SciPy, with all the starts as one system, once the energy is below every barrier."""

    def field(t, state):
        x, v = state.reshape(2, -1)
        return np.concatenate([v, force(x, np) - damping * v])

    end = 7 / damping
    solution = solve_ivp(field, (0, end), np.concatenate([x, v]), "DOP853", [end], rtol=1e-11, atol=1e-11)
    return solution.y[: len(x), 0]


WELLS = {
    "two": (lambda x, xp: x / 2 - x**3 / 2, [0]),
    "three unequal": (
        lambda x, xp: -0.3 * (x + 1.4) * (x + 0.7) * (x - 0.1) * (x - 0.9) * (x - 1.3),
        [-0.7, 0.9],
    ),
    "two within a linear spring": (lambda x, xp: 0.3 * xp.tanh(12 * x) - x, [0]),
}


@pytest.mark.parametrize("damping", [0.05, 0.005])
@pytest.mark.parametrize("follower", [False, True], ids=["plane", "with a follower"])
@pytest.mark.parametrize("name", WELLS)
def test_a_lightly_damped_start_ends_in_its_own_well(name, follower, damping):
    force, barriers = WELLS[name]

    def field(t, y, p):
        return jnp.stack([y[1], force(y[0], jnp) - p["d"] * y[1], *(3 * (y[0] - y[2:]))])

    model = jaxdyn.Model(field, dict.fromkeys("xvz"[: 2 + follower], 0), {"d": damping})
    found = rows(model, jaxdyn.sample(48, seed=4, x=(-1.5, 1.5), v=(-1.5, 1.5)))
    right = np.searchsorted(barriers, last_positions(force, damping, found["x"], found["v"]))
    assert len(set(right)) == len(barriers) + 1
    assert set(found["outcome"]) == {"stable_equilibrium"}
    np.testing.assert_array_equal(np.searchsorted(barriers, found["final_x"]), right)


def test_a_slow_drift_stops_at_the_first_of_many_nested_cycles():
    """Averaging x'' + ε·sin x' + x = 0 gives r' = −ε·J₁(r), which is stable at every other zero of J₁."""
    found = rows(model_of(lambda x, y: [y, -x - 0.01 * jnp.sin(y)], (1, 0)), jaxdyn.sample(200, x=(4, 60)))
    zeros = jn_zeros(1, 24)
    found = found[np.abs(found["x"].to_numpy()[:, None] - zeros[::2]).min(axis=1) > 0.05]
    assert set(found["outcome"]) == {"limit_cycle"}
    np.testing.assert_allclose(
        found["max_x"], zeros[1::2][np.searchsorted(zeros[::2], found["x"]) - 1], atol=0.02
    )


# The exponents are from DOP853 with a tangent, at 1e-10 or tighter.
CHAOS = {
    "beside a cycle": (
        lambda x, y, z: [y - y * z, y + y * z - 2 * x, 2 - x * y - y * y],
        (0.21665608, 0.86710502, 0.50627859),
        0.069,
    ),
    "beside an escape": (
        lambda x, y, z: [y, z, -x + y * y - 2.017 * z],
        (1.0560223098013886, 1.391408759736161, 0.4555415556711377),
        0.055,
    ),
    "with returns that only errors close": (
        lambda x, y, z: [y + 2 * x * y + x * z, 1 - 2 * x * x + y * z, x - x * x - y * y],
        (0.7282147113137397, 0.022740430224915117, -0.07210095277641038),
        0.054,
    ),
    "after a stronger transient": (
        lambda x, y, z: [y, z, 0.8 * x - 1.1 * y - 0.45 * z - x**3],
        (0.34539837958549907, 0.4284701181998099, 0.086983698175975),
        0.0134,
    ),
}


@pytest.mark.parametrize("name", CHAOS)
def test_chaos_is_not_left_for_something_else_and_has_its_exponent(name):
    field, start, exponent = CHAOS[name]
    found = neighbours(field, start)
    assert set(found["outcome"]) == {"chaos"}
    assert (np.abs(found["exponent"] / exponent - 1) < 0.12).mean() >= 7 / 8


def test_ever_deeper_dips_towards_an_axis_are_followed_to_their_end():
    """Here x and y fall together by 50 decades. An absolute tolerance cuts the dips short, and shows chaos.

    The time is that of SciPy's DOP853 at a purely relative tolerance of 1e-12.
    """

    def field(x, y, z):
        return [
            1.254 * y - 1.079 * y * z - 0.0025 * x,
            1.3686 * y + 1.0095 * y * z - 2.9203 * x,
            2.2851 - 1.1954 * x * y - y * y - 0.0025 * z,
        ]

    found = neighbours(field, (0.6815, 0.9175, 0.7176), count=4)
    assert set(found["reason"]) == {"finite_time_blowup"}
    assert found["time"][0] == pytest.approx(209.143, abs=0.01)


def test_the_weak_chaos_of_a_slow_burster_is_decided():
    def field(x, y, z):
        return [y - x**3 + 3 * x * x - z + 3.2, 1 - 5 * x * x - y, 0.001 * (4 * (x + 1.6) - z)]

    assert set(neighbours(field, (-1.6, -10, 2))["outcome"]) == {"chaos"}


def test_a_long_cycle_just_past_its_doubling_is_no_torus():
    def field(x, y, z):
        return [-y - z, x + 0.11548387096774194 * y, 0.2 + z * (x - 9.741935483870968)]

    found = neighbours(field, (1, 1, 0.1))
    assert set(found["outcome"]) == {"limit_cycle"}
    last = found.iloc[0]
    start = last[["final_x", "final_y", "final_z"]].to_numpy(float)
    maximum = lambda t, y: -y[1] - y[2]  # noqa: E731
    maximum.direction = -1
    lap = solve_ivp(
        lambda t, y: field(*y), (0, last["period"]), start, "DOP853", events=maximum, rtol=1e-11, atol=1e-12
    )
    assert len(lap.t_events[0]) == 10
    np.testing.assert_allclose(lap.y[:, -1], start, atol=1e-3)


def test_a_torus_near_a_resonance_is_decided():
    def field(x, y, z):
        return [40 * (y - x) + 0.5 * x * z, 20 * y - x * z, 0.833 * z + x * y - 0.65 * x * x]

    assert set(neighbours(field, (1.2969944, 1.12138, 50.028988), count=4)["outcome"]) == {"quasiperiodic"}


@pytest.mark.parametrize("damping", [1e4, 1e7, 1e9])
def test_a_slow_mode_keeps_its_sign_beside_one_that_is_decades_faster(damping):
    model = jaxdyn.Model(
        lambda t, y, p: [y[1], -p["k"] * y[1] - y[0] - y[0] ** 3], {"x": 1, "v": 0}, {"k": damping}
    )
    table = rows(model, jaxdyn.grid(v=[0, 40]))
    assert (table.outcome == "stable_equilibrium").all() and (table.final_x.abs() < 1e-9).all()
    assert list(table.exponent) == pytest.approx([-1 / damping] * 2, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("damping", "k", "force", "omega", "start", "loops"),
    [
        (
            0.0021962086770135735,
            0.7625703372454071,
            0.03913755612117374,
            1.6862945123766717,
            (1.718485998223232, -0.02741623265616333),
            1,
        ),
        (
            0.004029581716179453,
            -0.3990507021432341,
            0.06710860878264399,
            1.2542216714588867,
            (-1.404844789125431, -0.7660371991821515),
            2,
        ),
    ],
)
def test_a_slowly_dying_swing_against_the_forcing_is_no_torus(damping, k, force, omega, start, loops):
    """The field shrinks areas at the rate of its damping everywhere, so it has no torus."""

    def duffing(t, y, p):
        return [y[1], p["F"] * jnp.cos(p["w"] * t) - p["d"] * y[1] - p["k"] * y[0] - y[0] ** 3]

    params = {"d": damping, "k": k, "F": force, "w": omega}
    model = jaxdyn.Model(
        duffing, {"x": start[0], "v": start[1]}, params, forcing_period=lambda p: 2 * np.pi / p["w"]
    )
    row = rows(model, jaxdyn.grid(x=[start[0]])).iloc[0]
    assert row.outcome == "limit_cycle"
    assert (row.period, row.exponent) == pytest.approx((loops * 2 * np.pi / omega, -damping / 2), rel=1e-3)


def test_forced_chaos_that_is_decided_as_the_steps_run_out_ends_at_phase_zero():
    """The third state is cos t."""

    def field(t, y, p):
        return [y[1], 7.5 * jnp.cos(t) - 0.05 * y[1] - y[0] ** 3, jnp.cos(t) - jnp.sin(t) - y[2]]

    model = jaxdyn.Model(field, {"x": 3, "v": 4, "clock": 1}, forcing_period=2 * np.pi)
    table = jaxdyn.sweep(model, jaxdyn.grid(x=3 + 1e-3 * np.arange(8)), max_steps=100_000, progress=False)
    cut_short = table.to_pandas().query("outcome == 'chaos' and steps >= 100_000")
    assert len(cut_short) and list(cut_short.final_clock) == pytest.approx([1] * len(cut_short), abs=1e-4)


def test_a_fast_rotation_in_long_steps_has_its_least_period():
    """Two machines spin together. The first near returns come after several turns."""

    def field(t, y, p):
        flow = 0.8231547063412945 * jnp.sin(y[0] - y[1])
        pulls = [
            0.7379174784712019 - 1.5133344715557668 * jnp.sin(y[0]) - flow,
            0.828379243559844 - 1.2884496393065714 * jnp.sin(y[1]) + flow,
        ]
        return [y[2], y[3], *(pull - 0.098607030715205 * v for pull, v in zip(pulls, y[2:], strict=True))]

    start = {"a": -2.745439571928385, "b": 1.9718584108650976, "u": -0.1302049568913084, "v": 0.0587982296238}
    table = rows(
        jaxdyn.Model(field, start, angles=["a", "b"]), jaxdyn.grid(a=start["a"] + 1e-3 * np.arange(200))
    )
    spinning = table.query("outcome == 'limit_cycle' and mean_u > 7 and mean_v > 7")
    assert len(spinning) > 10
    assert (spinning.period * spinning.mean_u).to_numpy() == pytest.approx(2 * np.pi, rel=1e-4)


def test_stiff_linear_growth_is_no_blow_up():
    def field(s, z, r):
        return [0.05 - 0.01 * s * z, 0.005 * s * z + 1e-4 * r, 0.005 * s * z - 1e-4 * r]

    assert set(neighbours(field, (500, 1, 0), nonnegative=True)["reason"]) == {"unbounded_growth"}


def test_exponential_growth_that_outruns_precision_is_divergence():
    def field(x, y, z, w):
        return [36 * (y - x) + w, 20 * y - x * z, x * y - 3 * z, 1.3 * w + x * z]

    assert set(neighbours(field, (8.51, 2127, 4807, -76266), count=16)["reason"]) == {"unbounded_growth"}


def test_ratio_dependent_collapse_happens_just_where_its_closed_form_says():
    """Near the origin the prey's share s has s' = s(1 − s)(1 − a + d + (a − 1)s).

    For a > 1 + d it goes to 0 from below s* = (a − 1 − d)/(a − 1), and both species then decline. From above
    it goes to 1, and the prey recover.
    """

    def field(t, y, p):
        eaten = y[0] * y[1] / (y[0] + y[1])
        return jnp.stack([y[0] * (1 - y[0]) - p["a"] * eaten, eaten - 0.7 * y[1]])

    model = jaxdyn.Model(field, {"x": 1e-6, "y": 1e-6}, {"a": 2}, nonnegative=True)
    found = rows(model, jaxdyn.sample(200, a=(1.8, 2.2), y=(1e-7, 1e-4, "log")))
    share, edge = 1e-6 / (1e-6 + found["y"]), (found["a"] - 1.7) / (found["a"] - 1)
    assert set(found["outcome"]) == {"stable_equilibrium"}
    assert set(found["survivors"][share < 0.98 * edge]) == {""}
    assert set(found["survivors"][share > 2 * edge]) == {"x+y"}


def test_a_cycle_that_is_about_to_double_is_no_torus():
    """Its multiplier is −0.89 or −0.97, and the first search for a return starts within a burst."""

    def burster(t, y, p):
        x, fast, slow = y
        return [
            fast - x**3 + p["b"] * x**2 - slow + p["I"],
            1 - 5 * x**2 - fast,
            0.01 * (4 * (x + 1.6) - slow),
        ]

    model = jaxdyn.Model(burster, {"x": -1, "y": -5, "z": 2}, {"b": 3, "I": 3})
    points = pd.DataFrame(
        {"b": [2.869747899159664, 2.8831932773109243], "I": [3.302521008403361, 3.0504201680672267]}
    )
    for row in jaxdyn.sweep(model, points, progress=False).to_pandas().to_dict("records"):
        assert row["outcome"] == "limit_cycle"
        start = [row[f"final_{name}"] for name in model.states]
        path = solve_ivp(burster, (0, row["period"]), start, "DOP853", args=(row,), rtol=1e-11, atol=1e-12)
        np.testing.assert_allclose(path.y[:, -1], start, atol=1e-4)
