"""`sweep` and `equilibria` give a root the same stability, and the right one, however near a bifurcation."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from analysis.systems import system
from numpy.testing import assert_allclose

from jaxdyn import equilibria, sweep


def offsets(seed):
    """Zero, and a distance on each side of it in every decade from 1e-11 to 1e-3."""
    sizes = 10.0 ** (np.arange(-11, -3) + np.random.default_rng(seed).random((2, 8)))
    return np.r_[0, sizes[0], -sizes[1]]


def by_sign(growth):
    return list(np.select([growth < 0, growth > 0], ["stable", "unstable"], "neutral"))


def swept(model, points):
    rows = sweep(model, points, workers=1, progress=False).to_pandas()
    return rows.assign(stability=rows["outcome"].str.removesuffix("_equilibrium"))


def listed_nearest(model, points, x):
    table = equilibria(model, points)
    return table.loc[(table["x"] - x[table["point"]]).abs().groupby(table["point"]).idxmin()]


def test_at_a_hopf_point():
    """The Brusselator's root (1, b) has the real part (b − 2)/2."""
    model = system(lambda x, y, b: [1 - x + x * (x * y - b), x * (b - x * y)], {"x": 1, "y": 2}, {"b": 2})
    b = 2 + offsets(0)
    on_it = swept(model, pd.DataFrame({"b": b, "y": b}))
    listed = equilibria(model, pd.DataFrame({"b": b}))
    assert list(on_it["stability"]) == list(listed["stability"]) == by_sign(b - 2)


@pytest.mark.slow
def test_at_a_transcritical_point():
    """A predator invades the prey's equilibrium (1, 0) at the rate 1 − d."""
    model = system(
        lambda x, y, d: [x * (1 - x - y), y * (x - d)], {"x": 0.3, "y": 0}, {"d": 1}, nonnegative=True
    )
    points = pd.DataFrame({"d": 1 + offsets(1)})
    listed = equilibria(model, points).query("survivors == 'x'")
    assert list(swept(model, points)["stability"]) == list(listed["stability"]) == by_sign(1 - points["d"])

    # With the predator present, the point ends at whichever root is not unstable.
    reached = swept(model.with_values(y=0.5), points)
    listed = equilibria(model, points).query("stability != 'unstable'")
    assert list(reached["stability"]) == list(listed["stability"]) == by_sign(-abs(1 - points["d"]))
    assert_allclose(reached["final_y"], np.maximum(1 - points["d"], 0), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rates, root",
    [
        (lambda x, y, a: [(a - 1) - (x - 2) ** 2, x - y], lambda mu: 2 + np.sqrt(mu)),
        (lambda x, y, a: [(a - 1) * x - x**3, x - y], np.sqrt),
    ],
    ids=["fold", "pitchfork"],
)
def test_where_a_stable_root_is_born(rates, root):
    model = system(rates, {"x": 3, "y": 1}, {"a": 1})
    points = pd.DataFrame({"a": 1 + np.abs(offsets(2))})
    mu = points["a"].to_numpy() - 1
    reached, listed = swept(model, points), listed_nearest(model, points, root(mu))
    assert list(reached["stability"]) == list(listed["stability"]) == by_sign(-mu)
    assert_allclose(reached["final_x"][1:], root(mu)[1:], rtol=1e-4)


def test_an_angle_at_the_seam_is_minus_pi_in_both():
    model = system(lambda x: [jnp.sin(x)], {"x": 2}, angles=("x",))
    assert_allclose(swept(model, pd.DataFrame({"x": [-2, 1, 2, 3]}))["final_x"], -np.pi)
    assert_allclose(equilibria(model).query("stability == 'stable'")["x"], [-np.pi])
