import itertools

import numpy as np
import pytest
from scipy.stats import qmc

import jaxdyn
from jaxdyn import JaxdynError


@pytest.mark.parametrize("seed", range(5))
def test_grid_is_the_product_with_the_last_axis_fastest(seed):
    random = np.random.default_rng(seed)
    axes = {f"p{at}": random.normal(size=random.integers(1, 6)) for at in range(random.integers(1, 5))}
    expected = list(itertools.product(*axes.values()))
    np.testing.assert_array_equal(jaxdyn.grid(**axes).to_pandas(), expected)


def test_grid_is_lazy():
    huge = jaxdyn.grid(a=range(10**5), b=range(10**5), c=range(10**5))
    assert len(huge) == 10**15
    assert huge._values(np.array([12345_00006_99999])) == {"a": [12345], "b": [6], "c": [99999]}


def test_grid_keeps_its_own_copy_of_an_axis():
    values = np.array([1.0, 2.0])
    points = jaxdyn.grid(a=values)
    values[0] = 7
    assert list(points.to_pandas()["a"]) == [1, 2]


def test_tied_names_share_an_axis():
    rows = jaxdyn.grid(g2="g1", g1=[1, 2], k=[5, 6]).to_pandas()
    assert rows.to_dict("list") == {"g1": [1, 1, 2, 2], "g2": [1, 1, 2, 2], "k": [5, 6, 5, 6]}
    rows = jaxdyn.sample(9, g1=(0, 1), g2="g1").to_pandas()
    assert list(rows["g1"]) == list(rows["g2"])


@pytest.mark.parametrize("count", [1, 2, 3, 1000, 4097])
def test_sample_is_the_scrambled_sobol_sequence(count):
    unit = qmc.Sobol(3, rng=7).random(8192)[:count]
    rows = jaxdyn.sample(count, seed=7, a=(0, 1), b=(-2, 6), c=(1e-3, 10, "log")).to_pandas()
    expected = np.stack([unit[:, 0], -2 + 8 * unit[:, 1], 10 ** (-3 + 4 * unit[:, 2])], axis=1)
    np.testing.assert_allclose(rows, expected, rtol=1e-13)


def test_sample_reaches_a_late_point_directly():
    expected = qmc.Sobol(2, rng=0).fast_forward(2_999_999).random(1)[0]
    found = jaxdyn.sample(3e6, a=(0, 1), b=(0, 1))._values(np.array([2_999_999]))
    assert [found["a"][0], found["b"][0]] == list(expected)


def test_sample_can_vary_a_parameter_called_n():
    assert list(jaxdyn.sample(4, n=(1, 3)).to_pandas()) == ["n"]
    by_keyword = jaxdyn.sample(n=4, seed=2, a=(1, 3)).to_pandas()
    assert by_keyword.equals(jaxdyn.sample(4, 2, a=(1, 3)).to_pandas())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jaxdyn.grid(), "at least one axis"),
        (lambda: jaxdyn.grid(K=[]), "'K' is empty"),
        (lambda: jaxdyn.grid(K=[1, np.nan]), "'K' holds NaN at position 1"),
        (lambda: jaxdyn.grid(K=[1, np.inf]), "'K' holds inf"),
        (lambda: jaxdyn.grid(K=np.ones((2, 2))), "no meshgrid"),
        (lambda: jaxdyn.grid(K=["a"]), "real numbers"),
        (lambda: jaxdyn.grid(K=[1j]), "real numbers"),
        (lambda: jaxdyn.grid(g1=[1], g2="g3"), "Did you mean 'g1'"),
        (lambda: jaxdyn.sample(0, K=(0, 1)), "size is 0"),
        (lambda: jaxdyn.sample(2.5, K=(0, 1)), "size is 2.5"),
        (lambda: jaxdyn.sample(4, -1, K=(0, 1)), "seed is -1"),
        (lambda: jaxdyn.sample(4), "at least one range"),
        (lambda: jaxdyn.sample(4, K=(1, 1)), "is empty"),
        (lambda: jaxdyn.sample(4, K=(0, 1, 10)), "give .low, high."),
        (lambda: jaxdyn.sample(4, K=(0, 1, "log")), "above zero"),
    ],
)
def test_bad_axes_are_refused(make, message):
    with pytest.raises(JaxdynError, match=message):
        make()
