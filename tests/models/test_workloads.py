"""The two benchmark grids, against a closed form and against SciPy."""

import numpy as np
import pytest
from scipy.integrate import odeint, solve_ivp

import jaxdyn
from jaxdyn import models


@pytest.fixture(scope="module")
def enrichment():
    points = jaxdyn.grid(K=np.linspace(0.5, 8, 200), d=np.linspace(0.1, 0.8, 200))
    return jaxdyn.sweep(models.rosenzweig_macarthur, points, progress=False).to_pandas()


def test_enrichment_agrees_with_the_closed_form(enrichment):
    assert (enrichment.outcome == "undecided").mean() <= 0.0005
    rows = enrichment[enrichment.outcome != "undecided"]
    prey = rows.d / (1 - rows.d)
    alone, cycles = prey > rows.K, 1 + 2 * prey < rows.K
    expected = np.where(cycles, "limit_cycle", "stable_equilibrium")
    on_a_border = np.isclose(rows.K, prey, 1e-12, 0) | np.isclose(rows.K, 1 + 2 * prey, 1e-12, 0)
    wrong = (rows.outcome != expected) | (rows.survivors != np.where(alone, "x", "x+y"))
    wrong &= ~(on_a_border & (rows.outcome == "neutral_equilibrium"))
    assert not wrong.any(), rows[wrong][["K", "d", "outcome", "survivors"]]
    predator = np.where(alone, 0, (1 + prey) * (1 - prey / rows.K))
    np.testing.assert_allclose(rows.final_x[~cycles], np.minimum(prey, rows.K)[~cycles], rtol=0, atol=1e-7)
    np.testing.assert_allclose(rows.final_y[~cycles], predator[~cycles], rtol=0, atol=1e-7)
    assert ((rows.min_x < prey) & (prey < rows.max_x) & (rows.max_x <= rows.K * (1 + 1e-5)))[cycles].all()
    assert (rows.exponent < 0)[~on_a_border].all()


def test_enrichment_cycles_close_under_scipy(enrichment):
    def in_logs(t, z, K, d):
        x, y = np.exp(z[:2])
        divergence = -x / K + x * y / (1 + x) ** 2
        return [1 - x / K - y / (1 + x), x / (1 + x) - d, x, divergence]

    for row in enrichment[enrichment.outcome == "limit_cycle"].sample(40, random_state=0).itertuples():
        start = [np.log(row.final_x), np.log(row.final_y), 0, 0]
        times = np.linspace(0, row.period, 20_001)
        loop = solve_ivp(
            in_logs, times[[0, -1]], start, "DOP853", times, args=(row.K, row.d), rtol=1e-11, atol=1e-11
        ).y
        np.testing.assert_allclose(loop[:2, -1], start[:2], atol=1e-4 * row.period)
        np.testing.assert_allclose(np.exp([loop[0].min(), loop[0].max()]), [row.min_x, row.max_x], rtol=2e-3)
        assert row.mean_x == pytest.approx(loop[2, -1] / row.period, abs=1e-4 * row.max_x)
        assert row.exponent == pytest.approx(loop[3, -1] / row.period, rel=1e-2, abs=1e-5)


def web_in_logs(z, t, mu1, mu2):
    x1, x2, y1, y2 = np.exp(z)
    return [
        0.5 * (1 - x1 / 1.9) - (0.2 * y1 + 0.21 * y2) * x2 / (x1 + x2),
        0.51 * (1 - x2 / 1.8) - (0.49 * y1 + 0.5 * y2) * x1 / (x1 + x2),
        0.19 * x1 * x2 / (x1 + x2) - mu1 - 0.12 * y2,
        0.2 * x1 * x2 / (x1 + x2) - mu2 + 0.1 * y1,
    ]


@pytest.mark.slow
def test_web_agrees_with_scipy():
    points = jaxdyn.sample(150, seed=1, mu1=(0.01, 0.25), mu2=(0.01, 0.25))
    rows = jaxdyn.sweep(models.farhan2023, points, progress=False).to_pandas()
    states = np.array(list(models.farhan2023.states))
    start = np.log(list(models.farhan2023.states.values()))
    for _, row in rows.iterrows():
        logs = start
        for span in 1000 * 2 ** np.arange(20):
            logs = odeint(
                web_in_logs, logs, [0, span], (row.mu1, row.mu2), rtol=1e-11, atol=1e-11, mxstep=10**6
            )[-1]
            growth = np.array(web_in_logs(logs, 0, row.mu1, row.mu2))
            if ((np.abs(growth) < 1e-9) | ((logs < -25) & (growth < 0))).all():
                break
        else:
            pytest.fail(f"SciPy has not settled at {row}")
        assert row.outcome == "stable_equilibrium", row
        assert row.survivors == "+".join(states[logs > -25]), row
        np.testing.assert_allclose(row["final_" + states].astype(float), np.exp(logs), rtol=0, atol=1e-6)
