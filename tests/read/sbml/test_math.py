"""MathML against Python's `math`, both where it is traced and where it is folded."""

import math

import jax
import numpy as np
import pytest
from read.sbml.documents import evaluate, function, output, parameter, rates, read, shown, state

X = 0.4
SMOOTH = {
    **{
        f"{name}(x)": getattr(math, name)
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "sqrt")
    },
    **{f"arc{name}(x)": getattr(math, f"a{name}") for name in ("sin", "cos", "tan", "sinh", "tanh")},
    "arccosh(1 + x)": lambda x: math.acosh(1 + x),
    "sec(x) + 2 * csc(x) + 3 * cot(x)": lambda x: 1 / math.cos(x) + 2 / math.sin(x) + 3 / math.tan(x),
    "sech(x) + 2 * csch(x) + 3 * coth(x)": lambda x: 1 / math.cosh(x) + 2 / math.sinh(x) + 3 / math.tanh(x),
    "arcsec(1 / x) + 2 * arccsc(1 / x)": lambda x: math.acos(x) + 2 * math.asin(x),
    "arcsech(x) + arccsch(x)": lambda x: math.acosh(1 / x) + math.asinh(1 / x),
    "arccot(-x) + arccoth(1 / x)": lambda x: math.atan(-1 / x) + math.atanh(x),
    "ln(x) + 2 * log10(x) + log(3, x)": lambda x: math.log(x) + 2 * math.log10(x) + math.log(x, 3),
    "root(3, x) - x^x + x^-2": lambda x: math.cbrt(x) - x**x + x**-2,
    "abs(-x) * pi / exponentiale": lambda x: x * math.pi / math.e,
    "max(0, x, -x) * min(x, 2 * x)": lambda x: x * x,
}
JUMPING = {
    "floor(-x) + 10 * ceil(x)": 9,
    "factorial(ceil(10 * x))": 24,
    "quotient(-7, 5 * x)": -3,
    "rem(-7, 5 * x)": -1,
    "lt(0, x, 1) + 2 * lt(0, 1, x) + 4 * (x >= 0.4) + 8 * (x != x) + 16 * eq(x, 0.4, x)": 21,
    "xor(x > 0, x > 0.1, x > 0.2) + 2 * implies(x > 1, false) + 4 * !x + 8 * (x || false)": 11,
    "and() + 2 * or() + 4 * times() + plus()": 5,
    "piecewise(1, x > 1, 2, x > 0, 3, x > -1, 4)": 2,
    "piecewise(1, x > 1, 4)": 4,
    "piecewise(1, x > 1)": math.nan,
    "avogadro": 6.02214179e23,
    '<cn type="rational">1<sep/>3</cn>': 1 / 3,
    '<cn type="e-notation">1.1<sep/>-23</cn>': 1.1e-23,
}


@pytest.mark.parametrize("formula", SMOOTH)
def test_a_smooth_function_and_its_rate_of_change(formula):
    model = read(
        state("x", X, "2"),
        function("f", f"x, {formula}"),
        output("traced", formula),
        output("folded", f"f({X})"),
        output("rate", "rateOf(traced)"),
    )
    exact, step = SMOOTH[formula], 1e-6
    assert [shown(model, "traced"), shown(model, "folded")] == pytest.approx([exact(X)] * 2, rel=1e-13)
    assert shown(model, "rate") == pytest.approx((exact(X + step) - exact(X - step)) / step, rel=1e-7)


@pytest.mark.parametrize("formula", JUMPING)
def test_an_exact_value(formula):
    model = read(state("x", X, "0"), output("traced", formula))
    np.testing.assert_equal(shown(model, "traced"), JUMPING[formula])


def test_arguments_hide_ids_and_functions_come_in_any_order():
    model = read(
        function("outer", "k, x, inner(x, k) + time"),
        function("inner", "k, x, k - 2 * x"),
        parameter("k", 10),
        state("x", 3, "outer(x, k)"),
    )
    assert rates(model, t=0.5) == {"x": 10 - 2 * 3 + 0.5}


@pytest.mark.slow
@pytest.mark.parametrize("differentiate", [jax.jacfwd, jax.jacrev])
@pytest.mark.parametrize(
    ("formula", "x", "n", "slope"),
    [
        ("x^2 + x^1 + x^0", 0, 1, 1),
        ("x^n / (K^n + x^n)", 0, 1, 0.5),
        ("x^n / (K^n + x^n)", 0, 2.5, 0),
        ("3 / (1 + (K / x)^n)", 0, 1, 1.5),
        ("3 / ((K / x)^n + 1)", 0, 4, 0),
        ("3 / (1 + (K / x)^n)", 2, 4, 1.5),
        ("3 / (2 + K / x)", 0, 1, 1.5),
        ("piecewise(sqrt(x), x > 0, 3 * x)", -1, 1, 3),
        ("piecewise(5 * x, x < 0, 0, x > 9, ln(x) * sqrt(x))", -1, 1, 5),
        ("piecewise(x / n, n > 0, 7 * x)", 1, 0, 7),
    ],
)
def test_the_jacobian_is_finite_where_the_slope_is(differentiate, formula, x, n, slope):
    model = read(parameter("K", 2), parameter("n", n), state("x", x, formula))
    assert evaluate(model, differentiate(model.field, argnums=1)).item() == pytest.approx(slope)


def test_whole_powers_are_multiplied_out_and_a_shared_term_is_traced_once():
    model = read(state("x", 1, "exp(x^3.0)"), state("y", 1, "-exp(x^3)"))
    traced = str(jax.make_jaxpr(model.field)(0.0, np.ones(2), {}))
    assert (traced.count("integer_pow"), traced.count(" pow"), traced.count("exp")) == (1, 0, 1)
