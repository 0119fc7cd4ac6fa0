"""The built-in fields against the papers' equations, written out again in NumPy."""

import types

import jax
import numpy as np
import pytest

from jaxdyn import JaxdynError, models


def gause(growth, response):
    def field(v):
        eaten = response(v)
        return [v.x * growth(v) - v.y * eaten, v.y * (-v.d + v.c * eaten)]

    return field


GROWTH = {
    "logistic": lambda v: v.r * (1 - v.x / v.K),
    "theta_logistic": lambda v: v.r * (1 - (v.x / v.K) ** v.theta),
}
RESPONSE = {
    "holling1": lambda v: v.a * v.x,
    "holling2": lambda v: v.a * v.x / (v.b + v.x),
    "holling3": lambda v: v.a / (1 + (v.b / v.x) ** 2),
    "holling4": lambda v: v.a * v.x * v.i / (v.x**2 + v.i * (v.x + v.b)),
    "ivlev": lambda v: v.a * (1 - np.exp(-v.b * v.x)),
}


def balasim2018(v):
    return [
        v.x1 * (v.r1 - v.a1 * v.x1 - v.y2),
        v.x2 * (v.r2 - v.a2 * v.x2 - v.y2),
        v.e1 * v.x1 * v.y2 + v.e2 * v.x2 * v.y2 - v.m * v.y1 - v.d1 * v.y1,
        v.m * v.y1 - v.d2 * v.y2,
    ]


def balasim2018_one_prey(v):
    alone = dict(vars(v), x1=v.x, r1=v.r, a1=v.a, e1=v.e, x2=0, r2=0, a2=0, e2=0)
    return np.delete(balasim2018(types.SimpleNamespace(**alone)), 1)


def farhan2018(v):
    w = v.x2**v.n / (v.x1**v.n + v.x2**v.n)
    return [
        v.x1 * (v.g1 * (1 - v.x1 / v.k1) - v.alpha1 * w * v.y1 - v.beta * v.y2),
        v.x2 * (v.g2 * (1 - v.x2 / v.k2) - v.alpha2 * (1 - w) * v.y1),
        v.y1 * (-v.mu1 + v.delta1 * v.x1 * w + v.delta2 * v.x2 * (1 - w)),
        v.y2 * (-v.mu2 + v.gamma * v.x1),
    ]


def bhattacharyya2006(v):
    return farhan2018(types.SimpleNamespace(**vars(v), y2=0, beta=0, gamma=0, mu2=0))[:3]


def farhan2023(v):
    h = v.x1 * v.x2 / (v.x1 + v.x2)
    return [
        v.g1 * v.x1 * (1 - v.x1 / v.k1) - v.alpha1 * v.y1 * h - v.alpha2 * v.y2 * h,
        v.g2 * v.x2 * (1 - v.x2 / v.k2) - v.beta1 * v.y1 * h - v.beta2 * v.y2 * h,
        v.y1 * (-v.mu1 + v.eps1 * h - v.rho2 * v.y2),
        v.y2 * (-v.mu2 + v.eps2 * h + v.rho1 * v.y1),
    ]


def khan2010(v):
    h = v.x1 * v.x2 / (v.x1 + v.x2)
    return [
        v.x1 * (v.eps1 - v.k1 * v.x1 - v.a12 * v.x2) - v.beta1 * v.y1 * h - v.beta2 * v.y2 * h,
        v.x2 * (v.eps2 - v.k2 * v.x2 - v.a21 * v.x1) - v.q1 * v.y1 * h - v.q2 * v.y2 * h,
        v.y1 * (-v.mu + (v.beta1 + v.q1) * h),
        v.y2 * (-v.mu + (v.beta2 + v.q2) * h),
    ]


def khan2010_dimensional(v):
    """By undoing the paper's change of variables."""
    renamed = {"eps": "gamma", "k": "alpha", "y": "z"}
    scaled = {f"{new}{i}": vars(v)[f"{old}{i}"] / v.l for new, old in renamed.items() for i in (1, 2)}
    scaled |= {"a12": v.eta12 / v.l, "a21": v.eta21 / v.l, "mu": v.d / v.l}
    return np.array(khan2010(types.SimpleNamespace(**vars(v), **scaled))) * [v.l, v.l, v.l**2, v.l**2]


def tansky1978(v):
    w = v.x2**v.n / (v.x1**v.n + v.x2**v.n)
    return [
        v.x1 * (v.gamma1 - v.b1 * (1 - w) * v.y),
        v.x2 * (v.gamma2 - v.b2 * w * v.y),
        v.y * (-v.mu + v.b1 * v.x1 * (1 - w) + v.b2 * v.x2 * w),
    ]


WITH_RATIOS = [farhan2018, bhattacharyya2006, farhan2023, khan2010, khan2010_dimensional, tansky1978]
FIELDS = {
    field.__name__: (getattr(models, field.__name__), field)
    for field in [balasim2018, balasim2018_one_prey, *WITH_RATIOS]
}
FIELDS["rosenzweig_macarthur"] = models.rosenzweig_macarthur, gause(GROWTH["logistic"], RESPONSE["holling2"])
FIELDS |= {f"{g}-{p}": (models.gause(g, p), gause(GROWTH[g], RESPONSE[p])) for g in GROWTH for p in RESPONSE}


def rates(model, **values):
    model = model.with_values(**values)
    with jax.enable_x64(True):
        return np.asarray(model.field(0.0, jax.numpy.array(list(model.states.values())), model.params))


@pytest.mark.parametrize("name", FIELDS)
def test_field_is_the_papers(name):
    model, written_out = FIELDS[name]
    random = np.random.default_rng(0)
    for _ in range(10):
        values = {name: random.uniform(0.2, 3) for name in [*model.states, *model.params]}
        expected = written_out(types.SimpleNamespace(**values))
        np.testing.assert_allclose(rates(model, **values), expected, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("name", FIELDS)
def test_model_explains_itself(name):
    model, _ = FIELDS[name]
    assert model.nonnegative
    assert set(model.meanings) == {*model.states, *model.params}
    assert any(year in model.description for year in ("2010", "2016", "2018", "2023"))


def test_every_built_in_model_is_covered():
    assert set(models.__all__) - set(FIELDS) == {"gause"}


@pytest.mark.parametrize("name", [field.__name__ for field in WITH_RATIOS])
def test_without_prey_the_predators_just_starve(name):
    found = rates(FIELDS[name][0], x1=0, x2=0)
    assert (found[:2] == 0).all()
    assert (found[2:] < 0).all()


def test_switching_keeps_its_accuracy_for_tiny_prey():
    found = rates(models.tansky1978, x1=1e-200, x2=3e-200, n=2)
    np.testing.assert_allclose(found[:2], [1e-200 * (1 - 0.1), 3e-200 * (0.8 - 0.6 * 0.9)], rtol=1e-13)


def test_gause_takes_the_users_own_laws():
    model = models.gause(lambda x, p: p["s"] - x, lambda x, p: x**0.5, s=7, x=4, y=3, d=0.25)
    np.testing.assert_allclose(rates(model), [4 * 3 - 3 * 2, 3 * (2 - 0.25)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"response": "holing2"}, "Did you mean 'holling2'"), ({"growth": 3}, "growth law"), ({"k": 3}, "'K'")],
)
def test_gause_refuses(arguments, message):
    with pytest.raises(JaxdynError, match=message):
        models.gause(**arguments)
