"""The papers' closed forms, polynomials and conditions, on seeded random parameters."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

import jaxdyn
from jaxdyn import models

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
ratio = Polynomial([0, 1])


def scattered(model, count=96, spread=2.0, fixed=("n",)):
    """Every parameter within a factor of its default."""
    ranges = {name: (v / spread, v * spread, "log") for name, v in model.params.items() if name not in fixed}
    return jaxdyn.sample(count, 7, **ranges).to_pandas()


def positive_roots(polynomial):
    return [root.real for root in polynomial.roots() if abs(root.imag) < 1e-9 and root.real > 0]


def with_one_predator(p, alpha, beta, mu, eps):
    """(x1, x2, y) from the cubic in x1/x2 that both of Farhan's papers give."""
    cubic = Polynomial(
        [
            -p.g2 * alpha * p.k1 * mu,
            p.g2 * alpha * p.k1 * (p.k2 * eps - mu),
            p.g1 * beta * p.k2 * (mu - p.k1 * eps),
            p.g1 * beta * p.k2 * mu,
        ]
    )
    for x in positive_roots(cubic):
        x1 = mu * (1 + x) / eps
        yield x1, x1 / x, p.g1 * (1 - x1 / p.k1) * (1 + x) / alpha


def prey_only(k1, k2):
    return [(0, 0, 0, 0), (k1, 0, 0, 0), (0, k2, 0, 0), (k1, k2, 0, 0)]


def balasim(p):
    found, needed = prey_only(p.r1 / p.a1, p.r2 / p.a2), (p.m + p.d1) * p.d2 / p.m
    r, a, e = np.array([[p.r1, p.r2], [p.a1, p.a2], [p.e1, p.e2]])
    for present in np.array([[1, 0], [0, 1], [1, 1]]):
        y2 = (present @ (e * r / a) - needed) / (present @ (e / a))
        found.append((*(present * (r - y2) / a), p.d2 * y2 / p.m, y2))
    return found


def farhan2018(p):
    delta, x1 = p.delta1 + p.delta2, p.mu2 / p.gamma
    found = prey_only(p.k1, p.k2) + [(*y, 0) for y in with_one_predator(p, p.alpha1, p.alpha2, p.mu1, delta)]
    y2 = p.g1 / p.beta * (1 - x1 / p.k1)
    x2 = p.mu1 * x1 / (delta * x1 - p.mu1)
    y1 = p.g2 * (1 - x2 / p.k2) * (x1 + x2) / (p.alpha2 * x1)
    return [
        *found,
        (x1, 0, 0, y2),
        (x1, p.k2, 0, y2),
        (x1, x2, y1, y2 - p.alpha1 * x2 * y1 / (p.beta * (x1 + x2))),
    ]


def farhan2023(p):
    found = prey_only(p.k1, p.k2) + [(*y, 0) for y in with_one_predator(p, p.alpha1, p.beta1, p.mu1, p.eps1)]
    found += [(x1, x2, 0, y) for x1, x2, y in with_one_predator(p, p.alpha2, p.beta2, p.mu2, p.eps2)]
    # With h = x1·x2/(x1 + x2) and ratio = x2/x1, each prey's equation is linear in h: top = bottom·h.
    eaten = [
        (a1 * p.mu2 / p.rho1 - a2 * p.mu1 / p.rho2, a2 * p.eps1 / p.rho2 - a1 * p.eps2 / p.rho1)
        for a1, a2 in ((p.alpha1, p.alpha2), (p.beta1, p.beta2))
    ]
    top1, bottom1 = (
        ratio * (p.g1 * (1 + ratio) - eaten[0][0] * ratio),
        p.g1 / p.k1 * (1 + ratio) ** 2 + eaten[0][1] * ratio**2,
    )
    top2, bottom2 = p.g2 * (1 + ratio) - eaten[1][0], p.g2 / p.k2 * (1 + ratio) ** 2 + eaten[1][1]
    for x in positive_roots(top1 * bottom2 - top2 * bottom1):
        h = top2(x) / bottom2(x)
        found.append(
            (h * (1 + x) / x, h * (1 + x), (p.mu2 - p.eps2 * h) / p.rho1, (p.eps1 * h - p.mu1) / p.rho2)
        )
    return found


def khan(p):
    found = prey_only(p.eps1 / p.k1, p.eps2 / p.k2)[:3]
    found.append((*np.linalg.solve([[p.k1, p.a12], [p.a21, p.k2]], [p.eps1, p.eps2]), 0, 0))
    for which, beta, q in ((np.array([1, 0]), p.beta1, p.q1), (np.array([0, 1]), p.beta2, p.q2)):
        h = p.mu / (beta + q)
        first = p.eps1 * ratio - h * (1 + ratio) * (p.k1 * ratio + p.a12)
        second = p.eps2 * ratio - h * (1 + ratio) * (p.k2 + p.a21 * ratio)
        for x in positive_roots(q * ratio * first - beta * second):
            found.append((h * (1 + x), h * (1 + x) / x, *which * first(x) * (1 + x) / (x * beta)))
    return found


@pytest.mark.parametrize(
    "model, closed_forms",
    [
        (models.balasim2018, balasim),
        (models.farhan2018.with_values(mu1=0.4), farhan2018),
        (models.farhan2023, farhan2023),
        (models.khan2010, khan),
    ],
)
def test_the_search_finds_exactly_the_closed_forms(model, closed_forms):
    points = scattered(model, 128, spread=3)
    table = jaxdyn.equilibria(model, points)
    for p in points.itertuples():
        expected = np.array([y for y in closed_forms(p) if min(y) >= 0])
        found = table[table.point == p.Index][list(model.states)].to_numpy()
        assert len(found) == len(expected), p
        assert np.abs(found[:, None] - expected).max(2).min(0).max() < 1e-7, p


@pytest.mark.parametrize(
    "model, condition, survivors",
    [
        (models.rosenzweig_macarthur.with_values(c=2, K=2), "K < b * d / (a * c - d) or a * c < d", "x"),
        (models.balasim2018.with_values(d2=0.8), "(m + d1) * d2 / m > e1 * r1 / a1 + e2 * r2 / a2", "x1+x2"),
        (models.farhan2018, "k1 * k2 * (delta1 + delta2) < (k1 + k2) * mu1 and k1 * gamma < mu2", "x1+x2"),
        (models.farhan2023, "k1 * k2 * eps1 < (k1 + k2) * mu1 and k1 * k2 * eps2 < (k1 + k2) * mu2", "x1+x2"),
        (models.khan2010, "mu > (beta1 + q1) * h and mu > (beta2 + q2) * h", "x1+x2"),
    ],
)
def test_the_atlas_obeys_each_papers_conditions(model, condition, survivors):
    points = scattered(model)
    atlas = jaxdyn.sweep(model, points, progress=False).to_pandas()
    table = jaxdyn.equilibria(model, points)
    if "h" in re.findall(r"\w+", condition):
        points["h"] = [x1 * x2 / (x1 + x2) for x1, x2, *_ in (khan(p)[3] for p in points.itertuples())]
    says, decided = points.eval(condition), atlas.outcome != "undecided"
    assert says.any() and not says.all() and decided.mean() > 0.95
    assert list(table[table.survivors == survivors].stability == "stable") == list(says)
    assert list(atlas.survivors[decided] == survivors) == list(says[decided])

    # Wherever the atlas ends at a stable equilibrium, the Routh-Hurwitz conditions hold there.
    for row in atlas[atlas.outcome == "stable_equilibrium"].itertuples():
        own = table[table.point == row.point]
        gaps = np.abs(own[list(model.states)] - [getattr(row, f"final_{name}") for name in model.states]).max(
            axis=1
        )
        assert gaps.min() < 1e-6 and (own.hurwitz[gaps.idxmin()] > 0).all()
    regular = table[table.stability != "singular"]
    assert list(regular.hurwitz.map(min) > 0) == list(regular.stability == "stable")


def test_gauses_b_decides_between_rest_and_a_cycle():
    model = models.rosenzweig_macarthur
    points = scattered(model.with_values(c=1.5)).eval("x = b * d / (a * c - d)").query("0 < x < K")
    b = points.eval("r * (1 - 2 * x / K) - r * (1 - x / K) * b / (b + x)")
    atlas = jaxdyn.sweep(model, points.drop(columns="x"), progress=False).to_pandas()
    assert list(atlas.outcome) == list(np.where(b < 0, "stable_equilibrium", "limit_cycle"))
    assert 10 < (b < 0).sum() < len(b) - 10


table2 = models.farhan2023.with_values(
    g1=0.3, g2=0.4, k1=2, k2=3.2, alpha1=0.1, alpha2=0.2, beta1=0.4, mu2=0.13, eps1=0.1, rho2=0.11
)
hopf_example = models.farhan2023.with_values(
    k1=3.4, k2=2, alpha1=0.9, alpha2=0.2, beta1=0.6, mu1=0.33, mu2=5, eps1=0.8
)


@pytest.mark.parametrize(
    "model, along, kind, value",
    [
        (models.balasim2018_one_prey.with_values(m=0.4), {"e": (0.1, 8)}, "transcritical", 0.6),
        (models.balasim2018_one_prey.with_values(m=0.4), {"e": (0.1, 8)}, "hopf", 4.35153013),
        (models.balasim2018, {"d2": (0.1, 2)}, "transcritical", 1.14 * 0.7 / 0.9),
        (models.farhan2018.with_values(mu2=0.3), {"mu1": (0.5, 1.2)}, "transcritical", 2.8 * 2.4 * 0.6 / 5.2),
        (models.farhan2018, {"mu2": (0.1, 0.5)}, "transcritical", 0.28),
        (models.farhan2023, {"mu1": (0.01, 0.3)}, "transcritical", 0.19 * 1.9 * 1.8 / 3.7),
        (table2.with_values(mu2=0.3), {"mu1": (0.05, 0.3)}, "transcritical", 0.1 * 6.4 / 5.2),
        (table2.with_values(mu1=0.15), {"mu2": (0.05, 0.3)}, "transcritical", 0.2 * 6.4 / 5.2),
        (models.farhan2023, {"mu2": (0.01, 0.3)}, "transcritical", 0.19941612),
        (models.farhan2023.with_values(mu2=0.15), {"mu1": (0.01, 0.3)}, "transcritical", 0.08513077),
        (hopf_example, {"g1": (0.1, 1), "g2": "g1"}, "hopf", 0.51505335),
        (models.khan2010, {"beta1": (0.1, 0.8)}, "transcritical", 0.4),
    ],
)
def test_each_threshold_is_found(model, along, kind, value):
    table = jaxdyn.bifurcations(model, **along).query("kind == @kind and changes_stability")
    assert (table[next(iter(along))] - value).abs().min() < 1e-8


@pytest.mark.parametrize(
    "model, name", [(models.farhan2023, "mu1"), (models.farhan2018, "mu1"), (models.khan2010, "mu")]
)
def test_the_atlas_changes_only_at_bifurcations(model, name):
    model = model.with_values(**scattered(model, 1, spread=1.2).iloc[0])
    low, high = 0.6 * model.params[name] / 2, 2 * model.params[name]
    points = jaxdyn.bifurcations(model, **{name: (low, high)}).query("changes_stability")[name]
    atlas = jaxdyn.sweep(model, jaxdyn.grid(**{name: np.linspace(low, high, 60)}), progress=False).to_pandas()
    atlas = atlas[atlas.outcome != "undecided"]
    verdicts = (atlas.outcome + atlas.survivors).to_numpy()
    changes = np.flatnonzero(verdicts[1:] != verdicts[:-1])
    assert len(changes)
    for k in changes:
        assert points.between(*atlas[name].iloc[[k, k + 1]]).any()


def test_the_bounds_need_the_least_death_rate():
    box = {"x1": (0, 1.9), "x2": (0, 1.8)}
    assert not jaxdyn.boundedness(models.farhan2023, rate=0.19, box=box).holds
    evidence = jaxdyn.boundedness(models.farhan2023, rate=0.12, box=box)
    assert_allclose(evidence.supremum, 1.9 * 0.62**2 / 2 + 1.8 * 0.63**2 / 2.04, rtol=1e-8)


def test_the_page_of_claims_is_what_the_scripts_wrote():
    page = (ROOT / "docs" / "reproduction.md").read_text("utf-8")
    files = sorted(ROOT.glob("results/*/claims.csv"))
    assert len(files) == 5
    for file in files:
        for row in pd.read_csv(file, dtype=str).itertuples(index=False):
            assert f"| {' | '.join(row)} |" in page
