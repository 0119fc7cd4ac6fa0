"""XPPAUT's rules. Unless a test says otherwise, the expected numbers were printed by XPPAUT 6.11."""

import codecs
import math
import warnings

import jax
import numpy as np
import pytest
from read.texts import RING, as_declared, at_start
from scipy.integrate import solve_ivp

import jaxdyn

NAMES = "par a=2,b=5;number n=11;par c=7;x'=0;y'=0;init x=3,y=4;q=8;r=9;"
FORMULAS = {
    **dict.fromkeys(["2^3^2", "2**3**2", "a^x^a"], 64),
    **dict.fromkeys(["-2^2", "-a^2", "1-2-3", "mod(-1,-3)", "mod(-y,-x)"], -4),
    **dict.fromkeys(["1<2+3", "3+1<2", "2<3*4", "a<x*y", "(-2)^a", "if(0)then(2)else(3)+1"], 4),
    **dict.fromkeys(["3<2^2", "3>2>1", "not(0)^0", "not(x)", "heav(-1e-9)", "sign(x-3)", "0/0"], 0),
    **dict.fromkeys(["1|1&0", "1+1&0", "2+0|0", "-a&1", "a&x", "not(3)<2", "1<2&3<4", "a==2"], 1),
    **dict.fromkeys(["heav(0)", "heav(x-3)", "0^0", "mod(1,-3)", "8/4/2"], 1),
    **dict.fromkeys(
        ["mod(-1,3)", "mod(-1,x)", "1&1*2", "not(0)+1", "if(-a)then(2)else(3)", "shift(b,-1)"], 2
    ),
    "(x-3)/(y-4)": 0,
    "a/(y-4)": 8.9686098e14,
    "-1<2": -1,
    "1|0+2": 3,
    "flr(-1.5)": -2,
    "log(10)": 2.3025851,
    "LN(10)+log10(100)": 4.3025851,
    "atan2(1,a)": 0.4636476,
    "erf(1)-erfc(a-1)": 0.84270078 - 0.15729921,
    "lgamma(x+.5)": 1.2009736,
    "1.e-2+1E+2+5.": 105.01,
    "2*if(0)then(2)else(3)^2": 18,
    "sum(1,3)of(i')^2": 36,
    "sum(1.7,3.7)of(i')": 6,
    "sum(3,1)of(i')": 0,
    "sum(1,2)of(i'*sum(1,3)of(1))": 9,
    "shift(a,1.9)": 5,
    "shift(a,2)": 11,
    "shift(x,3)": 9,
}


@pytest.mark.filterwarnings("ignore:.*comparison binds")
@pytest.mark.parametrize("formula", FORMULAS)
def test_a_formula_has_the_value_that_xppaut_gives_it(formula):
    model = as_declared(f"{NAMES}aux z={formula}")
    assert at_start(model, model.outputs["z"]) == pytest.approx(FORMULAS[formula], rel=1e-6)


@pytest.mark.parametrize(
    "formula, value",
    [
        ("2*-x", -6),
        ("2^-a", 0.25),
        ("2*-x^2", -18),
        ("+x--y", 7),
        ("x!=y", 1),
        ("ceil(1.2)", 2),
        ("x # y", 3),
    ],
)
def test_what_xppaut_rejects_may_have_its_usual_meaning(formula, value):
    model = as_declared(f"{NAMES}aux z={formula}")
    assert at_start(model, model.outputs["z"]) == value


ARRAY = "u[0..3]'=k([j]);init u0=1,u1=10,u2=100,u3=1000;"


@pytest.mark.parametrize(
    "text, starts, rates",
    [
        ("x'=a+b+c;pxyz a=2 b=3,c,", [0], [5]),
        ("DX/DT=p*d*tau;p = 2;d =3;tau = 5;in x=3", [3], [30]),
        ("x'=1;init x=3;x(0) = -1.5e1", [-15], [1]),
        ("x'=a;!a=c*2;!c=f(b);f(u)=u*u;nu b=3", [0], [18]),
        ("x'=f(2);f(x)=g(1);g(u)=x;init x=7", [7], [7]),
        ("x'=f(2,3);f(t,pi)=t+pi", [0], [5]),
        ("x'=f(4);f(u)=if(u<1)then(1)else(u*f(u-1))", [0], [24]),
        ("x'=2+\\ dropped;3", [0], [5]),
        ("x'=2;% a remark;\" another;only x;end;do;y'=3", [0], [2]),
        ("x'=2;@ meth=disc;@ meth=euler,x=5", [0], [2]),
        ("x'=t;@ t0=5", [0], [5]),
        ("x[1..3]'=[j*2]+[j-3]^2", [0, 0, 0], [-2, 3, 6]),
        ("x[3..1]'=[j]", [0, 0, 0], [3, 2, 1]),
        ("x[1..2]'=a[j];par a[1..2]=3;x[1..2](0)=a1*[j];init x1=7", [3, 6], [3, 3]),
        ("%[1..2];x[j]'=[j];y[j]'=shift(x1,1);%;init y1=9", [0, 9, 0, 0], [1, 9, 2, 9]),
        ("x'=f(1.5);y'=f(3);z'=f(x-1);table f % 3 0 2 a*t^2;par a=2", [0, 0, 0], [5, 14, -2]),
        (ARRAY + "table w % 5 -2 2 t+3;special k=conv(even,4,2,w,u0)", None, [663, 5442, 4821, 3660]),
        (ARRAY + "table w % 3 -1 1 t+2;special k=conv(periodic,4,1,w,u0)", None, [1032, 321, 3210, 2103]),
        (ARRAY + "table w % 3 -1 1 t+2;special k=conv(0,4,1,w,u0)", None, [32, 321, 3210, 2100]),
        (ARRAY + "table w % 8 0 7 t+1;special k=mmult(2,4,w,u0)", None, [21, 43, 65, 87]),
        (
            ARRAY + "table w % 8 0 7 t+1;table l % 8 0 7 mod(t,3);special k=sparse(4,2,w,l,u0)",
            None,
            [21, 304, 650, 87],
        ),
    ],
)
def test_statements_mean_what_they_do_in_xppaut(text, starts, rates):
    model = as_declared(text)
    assert starts is None or list(model.states.values()) == starts
    assert at_start(model) == pytest.approx(rates)


def test_a_file_gives_the_trajectory_of_xppaut():
    model = jaxdyn.read_model(RING)
    assert (model.name, model.params) == ("ring", {"Gain": 1.5, "leak": 0.4, "w": 2})
    assert model.states == {"V0": 1, "V1": -0.5, "V2": 0, "s0": 0, "s1": 0, "s2": 0.25}
    assert model._reduced and not model.nonnegative
    with jax.enable_x64(True):
        rate = jax.jit(lambda t, y: model.field(t, y, model.params))
        end = solve_ivp(rate, (0, 2), list(model.states.values()), rtol=1e-9, atol=1e-11).y[:, -1]
        mean = float(model.outputs["Mean"](2.0, end, model.params))
    printed = [0.51057774, 0.32004714, 0.51869929, 0.42757386, 0.079022415, 0.39490297, 0.44977471]
    assert [*end, mean] == pytest.approx(printed, abs=1e-6)


def test_a_derived_parameter_follows_those_that_it_is_made_of():
    assert at_start(as_declared("x'=b;!b=a^2;par a=2").with_values(a=3)) == 9


def test_a_fixed_quantity_may_come_before_those_that_it_uses():
    assert at_start(as_declared("x'=a;a=2*b;b=x+1;init x=2")) == 6


def test_a_parameter_that_sets_the_range_of_a_sum_cannot_be_varied():
    model = as_declared("x'=k*sum(1,m)of(i')/n;!m=n+1;par n=2,k=1")
    assert (model.params, at_start(model)) == ({"k": 1}, 3)
    assert "sum or an array: n." in model.description


def test_an_aux_name_may_be_any_other_name():
    model = as_declared("x'=-i;i=g*x;par g=2;init x=3;aux i=i;aux g=g;aux X=2*x;aux P.E.=x^2")
    values = {name: at_start(model, output) for name, output in model.outputs.items()}
    assert values == {"i": 6, "X_aux": 6, "P.E.": 9}


@pytest.mark.parametrize("test", ["x+1<2", "t<2*pi", "-x<0", "x<2^2", "0<x<1"])
def test_a_comparison_that_does_not_mean_what_it_seems_to_is_pointed_out(test):
    with pytest.warns(UserWarning, match="line 2: .* comparison binds as tightly as"):
        as_declared(f"y'=0;x'=if({test})then(1)else(0)")


@pytest.mark.parametrize("test", ["(x+1)<2", "2*(x<1)", "x>1&y<2|x==5", "x^2<1", "x>-1", "max(y,x<1)+1"])
def test_a_plain_comparison_passes_in_silence(test):
    with warnings.catch_warnings(action="error"):
        assert list(as_declared(f"y'=0;x'={test}").states) == ["y", "x"]


def test_a_backslash_in_a_comment_takes_the_next_line_with_it():
    with pytest.warns(UserWarning, match="line 2: .* line 3 a part of the comment"):
        assert list(as_declared("x'=1;# the rate \\alpha;y'=1").states) == ["x"]


SAVED = "# Größe… in µm\nx' = -a*x + \\\n\t1\npar\ta=2\ninit x=3\n"


@pytest.mark.parametrize(
    "data",
    [
        SAVED.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        SAVED.replace("\n", "\r").encode(),
        SAVED.replace("…", "\x85 y'=1").encode("latin-1"),
        codecs.BOM_UTF8 + SAVED.encode(),
        SAVED.encode("utf-16"),
        SAVED.encode("utf-16-be"),
        SAVED.replace("'", "’").replace("-", "−").replace(" ", "\xa0").encode(),
    ],
    ids=["dos", "mac", "latin-1", "bom", "utf-16", "utf-16 unmarked", "word processor"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "m.ode").write_bytes(data)
    model = jaxdyn.read_model(tmp_path / "m.ode", nonnegative=True)
    assert (model.states, model.params, at_start(model)) == ({"x": 3}, {"a": 2}, -5)


def test_a_long_sum_is_not_too_deep():
    model = as_declared("x'=x*(" + "+".join(f"1/{k}^2" for k in range(1, 5001)) + ");init x=1")
    assert at_start(model) == pytest.approx(math.pi**2 / 6 - 1 / 5000.5)


def test_a_whole_power_has_a_slope_at_zero():
    model = as_declared("x'=x^2+x^1+x^0")
    with jax.enable_x64(True):
        assert jax.jacfwd(model.field, 1)(0.0, np.zeros(1), {}) == 1


@pytest.mark.parametrize("differentiate", [jax.jacfwd, jax.jacrev])
def test_an_unused_branch_leaves_the_slope_finite(differentiate):
    model = as_declared("f(u)=if(u>0)then(sqrt(u)*ln(q))else(3*u);q=2*x;x'=f(x)")
    with jax.enable_x64(True):
        assert differentiate(model.field, 1)(0.0, -np.ones(1), {}) == 3


def test_choices_among_earlier_choices_are_not_written_out_again():
    chain = ";".join(f"q{k + 1}=if(q{k}>1)then(sqrt(q{k}))else(1/q{k})" for k in range(60))
    model = as_declared(f"q0=x;{chain};x'=q60;init x=0.25")
    assert at_start(model, model.field) == pytest.approx(1)


def test_parameters_keep_the_order_of_their_declaration():
    assert list(as_declared("q=b;x'=q+a;par a=1,b=2").params) == ["a", "b"]
