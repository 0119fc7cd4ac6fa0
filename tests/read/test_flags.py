"""XPPAUT's `global` flags, and uses of time that stop."""

import math
import pickle

import numpy as np
import pytest

import jaxdyn
from jaxdyn._atlas.provenance import swept_model
from jaxdyn._model.equations import trace


def read(text):
    return jaxdyn.parse_model(text.replace("|", "\n"))


def swept(model, **axes):
    return jaxdyn.sweep(model, jaxdyn.grid(**axes), workers=1, progress=False).to_pandas()


def test_assignments_see_earlier_states_but_not_parameters_or_fixed_quantities():
    """As XPPAUT 6.11 prints them at t = 3."""
    model = read(
        "x'=1|y'=0|z'=0|w'=0|u'=0|v'=c|s'=0|par k=1|!c=2*k|q=2*x|f(a)=x+a|"
        "global 1 {x - 1} {x=-5; y=x; z=q; w=f(1); k=5; u=k; out_put=1}|global -1 x+4.5 {s=s+y}"
    )
    end = jaxdyn.trajectory(model, 3).iloc[-1]
    assert [end[name] for name in "xyzwuvsk"] == pytest.approx([-3, -5, 2, -4, 1, 22, -5, 5], rel=1e-6)


def test_the_sign_zero_gives_starts_that_follow_the_parameters():
    model = read("x'=-x|y'=-y|par a=3|global 0 t {x=2*a;y=x+1}")
    assert model.with_values(a=1).states == {"x": 2, "y": 3}
    assert not model.resets and model._opening is None


def test_the_sign_zero_of_a_state_is_warned_of():
    with pytest.warns(UserWarning, match="line 2.*exactly 0"):
        read("x'=1|global 0 x-1 {x=0}")


@pytest.mark.slow
def test_an_atlas_of_a_model_with_events_needs_only_its_text(tmp_path):
    # An integrate-and-fire neuron whose current comes on late.
    model = read("v'=i-v|par i=0,high=2,ton=50|global 1 v-1 {v=0}|global 1 t-ton {i=high}")
    jaxdyn.sweep(model, jaxdyn.grid(high=[0.5, 2]), out=tmp_path / "atlas", workers=1, progress=False)
    atlas = jaxdyn.open_atlas(tmp_path / "atlas")
    rest, firing = atlas.to_pandas().itertuples()
    assert (rest.outcome, rest.mean_v) == ("stable_equilibrium", pytest.approx(0.5))
    assert (firing.outcome, firing.period) == ("limit_cycle", pytest.approx(math.log(2), rel=1e-6))
    assert trace(swept_model(atlas)) == trace(model)
    assert trace(pickle.loads(pickle.dumps(model))) == trace(model)


def test_a_late_short_pulse_decides_between_two_states():
    model = read("x'=x*(1-x)*(x-.5)+a*heav(t-ton)*heav(ton+.01-t)|par a=1,ton=10|init x=.1")
    rows = swept(model, a=[40, 60], ton=[30, 1000])
    assert set(rows["outcome"]) == {"stable_equilibrium"}
    assert np.allclose(rows["mean_x"], rows["a"] > 50, atol=1e-6)


def test_a_forcing_that_starts_late_keeps_its_period():
    rows = swept(read("x'=-x+heav(t-ton)*sin(w*t)|par ton=7,w=3"), w=[1, 3])
    assert np.allclose(rows["period"], 2 * np.pi / rows["w"])
    assert np.allclose(rows["max_x"], 1 / np.hypot(1, rows["w"]), rtol=1e-5)


@pytest.mark.slow
def test_a_light_that_two_flags_switch_is_a_forcing():
    model = read("x'=on-x|par on=0,day=2|global 1 sin(2*pi*t/day) {on=1}|global -1 sin(2*pi*t/day) {on=0}")
    rows = swept(model, day=[1, 3])
    assert list(model.states) == ["x"] and np.allclose(rows["period"], rows["day"])
    assert np.allclose(rows["max_x"], 1 / (1 + np.exp(-rows["day"] / 2)), rtol=1e-5)


@pytest.mark.parametrize(
    "forcing, values, until, late",
    [
        ("heav(t-a)", {"a": 40}, 40, 1),
        ("heav(t-a)", {"a": -4}, 0, 1),
        ("if(t<(2*a))then(t^2)else(3)", {}, 4, 3),
        ("heav(a-t)*exp(t)", {}, 2, 0),
        ("min(1,a*t)", {"a": 0.25}, 4, 1),
        ("min(1,a*t)", {"a": 0}, 0, 0),
        ("max(0,1-abs(t-5)/a)", {}, 7, 0),
        ("(flr(t/a)<3)*mod(t,a)", {}, 8, 0),
        ("sign(t+sin(t)-9)", {}, 10, 1),
        ("heav(a*t-1)", {"a": -1}, math.inf, 1),
    ],
)
def test_the_long_run_begins_after_the_last_switch(forcing, values, until, late):
    model = jaxdyn.parse_model(f"x'={forcing}\npar a=2", nonnegative=False).with_values(**values)
    assert model._opening.until.program.in_numpy(None, None, model.params)[0] == pytest.approx(
        until, rel=1e-5
    )
    assert model._opening.field.in_numpy(None, [0], model.params) == [late]


@pytest.mark.parametrize(
    "text", ["x'=exp(-t)-x", "x'=-x|global 1 sin(t^2) {x=1}", "x'=1|l'=0|global 1 x-1 {x=0;l=t}"]
)
def test_what_neither_stops_nor_repeats_loads_but_cannot_be_swept(text):
    model = read(text)
    assert "shows no period" in model.description
    with pytest.raises(jaxdyn.JaxdynError, match="depends on t"):
        swept(model, x=[0, 0.5])


@pytest.mark.parametrize(
    "text, nonnegative",
    [
        ("x'=1|global 1 x-3 {x=x-3}", True),
        ("x'=1|global 1 x-3 {x=x-3.001}", False),
        ("x'=1-x|global 1 t-5 {x=x-1}", False),
        ("x'=1-x|global 0 mod(t,5) {x=x/2}", True),
        ("x'=1-x-5*heav(t-1e5)*heav(1e5+.001-t)", False),
        ("x'=k-x|par k=1|global 1 t-1e6 {k=-1}", False),
    ],
)
def test_events_count_in_the_sign_of_the_states(text, nonnegative):
    assert read(text).nonnegative is nonnegative


def test_a_reset_that_goes_negative_at_other_values_takes_the_sign_back():
    with pytest.warns(UserWarning, match="either sign"):
        assert not read("v'=2-v|par low=0|global 1 v-1 {v=low}").with_values(low=-1).nonnegative


@pytest.mark.parametrize(
    "flag, angles",
    [
        ("sin(x) {y=y+1;x=x+.1}", ("x",)),
        ("y-1 {x=0}", ("x",)),
        ("x-2*pi {x=0}", ()),
        ("y-1 {y=x}", ()),
        ("y-1 {x=x/2}", ()),
    ],
)
def test_an_angle_is_one_for_the_resets_too(flag, angles):
    assert read(f"x'=2+sin(x)|y'=1|global 1 {flag}").angles == angles


@pytest.mark.parametrize(
    "flag, cause",
    [
        ("2 x-1 {x=0}", "with the sign 1, -1 or 0"),
        ("1 x-1", "write an event as"),
        ("1 x-1 {}", "write an event as"),
        ("1 x-1 {x=0,a=1}", "out of place"),
        ("1 x-b {x=0}", "'b' is not defined"),
        ("1 x-1 {xx=0}", "'xx' is not a state"),
        ("1 x-1 {q=0}", "It is a fixed quantity"),
        ("1 x-1 {arret=1}", "stops the run"),
    ],
)
def test_a_bad_flag_is_refused_at_its_line(flag, cause):
    with pytest.raises(jaxdyn.JaxdynError, match=f"line 4: .*{cause}"):
        read(f"x'=a|par a=1|q=2|global {flag}")
