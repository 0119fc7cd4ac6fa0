"""Points of codimension two, against normal forms, closed forms and published values."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from analysis.systems import cusp, in_units, system
from numpy.testing import assert_allclose

import jaxdyn
from jaxdyn import JaxdynError
from jaxdyn._cli import main

pytestmark = pytest.mark.slow

BOX = {"a": (-1, 1.3), "b": (-0.9, 1.1)}


def in_plane(rates, states, **options):
    return system(rates, dict.fromkeys(states, 0.5), {"a": 0.1, "b": 0.1}, **options)


def assert_points(table, columns, expected, **tolerances):
    assert list(table["kind"]) == [kind for kind, *_ in expected]
    assert_allclose(table[list(columns)], [values for _, *values in expected], **tolerances)


def test_the_extended_lorenz_84_model_has_every_kind():
    """Kuznetsov, Meijer and van Veen (2004). U → −U mirrors T, so the pitchfork at T = 0 is a cusp."""

    def rates(X, Y, Z, U, F, T):
        return [
            -(Y**2) - Z**2 - 0.25 * X + 0.25 * F - 0.987 * U**2,
            X * Y - X * Z - Y + 0.25,
            X * Y + X * Z - Z,
            -1.04 * U + 0.987 * U * X + T,
        ]

    model = system(rates, dict.fromkeys("XYZU", 0.5), {"F": 2, "T": 0.05})
    table = jaxdyn.codimension_two(model, F=(0, 3.5), T=(-0.01, 0.1))
    X = 1.04 / 0.987
    expected = [
        ("cusp", X + 0.25 / ((X - 1) ** 2 + X**2), 0),
        ("zero_hopf", 1.2834193, -0.000126541),
        ("zero_hopf", 1.2834193, 0.000126541),
        ("bogdanov_takens", 1.4467167, 0.020940169),
        ("bautin", 2.3763601, 0.050197432),
        ("double_hopf", 2.5332211, 0.026273943),
    ]
    assert_points(table, "FT", expected, rtol=2e-7, atol=2e-9)
    assert list(table["frequency"].notna()) == [False, True, True, False, True, True]
    assert (table["frequency"] > table["second_frequency"]).tolist() == [False] * 5 + [True]


def test_a_catalytic_oscillator_within_its_total_in_other_units_and_on_a_face():
    """Bykov, Yablonskii and Kim's oxidation of CO, with the values in MatCont's manual.

    Here the free sites z are a state, a poison w is absent and cannot spread, and a counter is set aside.
    """

    def rates(x, y, s, z, w, product, q2, k):
        adsorbed = [5 * z**2 - 2 * x**2 - 10 * x * y, q2 * z - 0.1 * y - 10 * x * y, 0.0675 * (z - k * s)]
        return [*adsorbed, -sum(adsorbed), w * (x - 2), x * y]

    start = {"x": 0.1, "y": 0.5, "s": 0.1, "z": 0.3, "w": 0.1, "product": 0}
    model = system(rates, start, {"q2": 1, "k": 0.4}, nonnegative=True)
    model = in_units(model, [1e6, 1e-5, 1, 1e3, 1, 1], 1e-4).reduced()
    table = jaxdyn.codimension_two(model, q2=(0.5, 2), k=(0.05, 2))
    expected = [
        ("bautin", 0.891319, 0.232487),
        ("bautin", 0.924255, 0.305879),
        ("cusp", 1.006408, 0.355991),
        ("bogdanov_takens", 1.161199, 0.722339),
        ("bogdanov_takens", 1.417628, 0.971397),
    ]
    assert_points(table, ["q2", "k"], expected, atol=1e-6)
    assert set(table["survivors"]) == {"x+y+s+z"} and table["product"].isna().all()
    assert_allclose(table["growth_product"], 1e-5 * table["x"] * table["y"])


def test_a_bautin_point_is_found_beside_a_pole():
    """On the Hopf curve, l₁ has the sign of c − 1/(2z): a pole at z = 0, and a zero within one step of it."""

    def rates(z, x, y, a, b):
        square = x**2 + y**2
        growth = b + z + 500 * square
        return [a + z**2 + square, growth * x - y, growth * y + x]

    table = jaxdyn.codimension_two(in_plane(rates, "zxy"), **BOX)
    assert_points(table, "abz", [("bautin", -1e-6, -1e-3, 1e-3), ("zero_hopf", 0, 0, 0)], atol=1e-9)
    assert_allclose(table["frequency"], 1)


def test_a_food_chain_has_a_zero_hopf_point_where_the_top_predator_invades():
    def rates(x, y, z, K, d):
        grazed, hunted = 5 * x * y / (1 + 3 * x), 0.1 * y * z / (1 + 2 * y)
        return [x * (1 - x / K) - grazed, grazed - hunted - 0.4 * y, hunted - d * z]

    model = system(rates, {"x": 0.8, "y": 0.2, "z": 8}, {"K": 1, "d": 0.01}, nonnegative=True)
    table = jaxdyn.codimension_two(model, K=(0.4, 0.8), d=(0.01, 0.02))
    x = 0.4 / (5 - 3 * 0.4)
    K = 2 * x + 1 / 3
    y = (1 - x / K) * (1 + 3 * x) / 5
    assert_points(table, "Kdxyz", [("zero_hopf", K, 0.1 * y / (1 + 2 * y), x, y, 0)], rtol=1e-8)


@pytest.mark.parametrize(
    "rates, states, kinds",
    [
        (lambda x, y, a, b: [y, a * x + b * y - x**3 - x**2 * y], "xy", ["bogdanov_takens"]),
        (lambda x, a, b: [a * x + b * x**3 - x**5], "x", []),
        (lambda x, y, a, b: [y, a * y - x + (b + 1) * x**2], "xy", []),
    ],
    ids=["symmetric_double_zero", "degenerate_pitchfork", "centres"],
)
def test_symmetric_and_degenerate_models(rates, states, kinds):
    table = jaxdyn.codimension_two(in_plane(rates, states), a=(-0.3, 0.2), b=(-0.4, 0.5))
    assert list(table["kind"]) == kinds
    assert_allclose(table[["a", "b", *states]], 0, atol=1e-8)


def test_the_command_prints_saves_and_labels_them(tmp_path, capsys):
    plane = {"a": (-1.0, 1.3), "b": (-0.9, 1.1)}
    table, figure = tmp_path / "points.csv", tmp_path / "curves.svg"
    command = f"bifurcations {__file__}:cusp --vary a=-1:1.3 --vary b=-0.9:1.1"
    assert main([*command.split(), "--codimension-two", str(table), "--plot", str(figure)]) == 0
    assert "cusp" in capsys.readouterr().out and "CP: cusp" in figure.read_text(encoding="utf-8")
    assert_points(pd.read_csv(table), "abx", [("cusp", 0, 0, 0)], atol=1e-9)
    assert main([*command.split()[:4], "--codimension-two", str(table)]) != 0
    assert "two --vary" in capsys.readouterr().err

    curves, points = jaxdyn.bifurcation_curves(cusp, **plane), jaxdyn.codimension_two(cusp, **plane)
    (label,) = jaxdyn.plot_bifurcation_curves(curves, points=points).texts
    assert label.get_text() == "CP" and label.xy == pytest.approx((0, 0), abs=1e-9)
    assert not jaxdyn.plot_bifurcation_curves(curves, points=points[:0]).texts
    with pytest.raises(JaxdynError, match="codimension_two"):
        jaxdyn.plot_bifurcation_curves(curves, points=curves)


def test_mistakes_are_named():
    with pytest.raises(JaxdynError, match="two parameters' ranges"):
        jaxdyn.codimension_two(cusp, a=(0, 1))
    with pytest.raises(JaxdynError, match="has resets"):
        reset = jaxdyn.Reset(every=1.0, to=lambda t, y, p: np.pi * y)
        jaxdyn.codimension_two(dataclasses.replace(cusp, resets=[reset]), **BOX)
