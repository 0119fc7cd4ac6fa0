"""Escapes are cheap, and slow growth that ends is no escape."""

import pandas as pd
import pytest

import jaxdyn


def rows(field, start, **columns):
    model = jaxdyn.Model(field, start, dict.fromkeys(columns, 0))
    return jaxdyn.sweep(
        model, pd.DataFrame(columns), max_steps=100_000, workers=1, progress=False
    ).to_pandas()


@pytest.mark.slow
def test_slow_exponential_growth_is_told_early_from_growth_that_ends():
    def field(t, y, p):
        # Rössler's chaos keeps the steps short. The rate of w turns from g to -g at K, which is too weak a
        # pull for a short trial to feel, and it fades as v rises to 1.
        x, u, z, w, v = y
        rate = 1e-4 * (1 - w / p["K"]) / (1 + w / p["K"]) * (1 - 2 * v)
        return [-u - z, x + 0.2 * u, 0.2 + z * (x - 5.7), rate * w, p["fading"] * (1 - v)]

    start = {"x": 1, "u": 1, "z": 0.1, "w": 1, "v": 0}
    found = rows(field, start, K=[1e150, 4, 60, 1e150], fading=[0, 0, 0, 3e-5])
    assert found.outcome[0] == "divergence" and found.steps[0] < 70_000
    assert "divergence" not in set(found.outcome[1:])


@pytest.mark.slow
def test_nothing_is_shot_at_while_rosslers_flow_escapes():
    def rossler(t, y, p):
        return [-y[1] - y[2], y[0] + p["a"] * y[1], 0.2 + y[2] * (y[0] - 5.7)]

    found = rows(rossler, {"x": 1, "y": 1, "z": 0.1}, a=[0.45, 0.6])
    assert (found.outcome == "divergence").all() and found.steps.max() < 42_000
