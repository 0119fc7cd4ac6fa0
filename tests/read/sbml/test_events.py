"""Events, against values worked out by hand from the rules of SBML level 3."""

import math

import numpy as np
import pytest
from read.sbml.documents import (
    compartment,
    document,
    event,
    initially,
    output,
    parameter,
    reaction,
    reference,
    species,
    state,
    variable,
)

import jaxdyn

CLOCK = state("x", 0, "1")


def read(*elements):
    return jaxdyn.parse_model(document(*elements))


def at_end(model, end=2):
    return jaxdyn.trajectory(model, end, times=[0, end]).iloc[-1]


# Each pair acts on variables of its own, so that one run tries them all. They start at a = 1 and b = 2.
MEETINGS = {
    "values from the trigger's time": (
        [("x > 1", {"priority": 2, "a": 7}), ("x > 1", {"priority": 1, "b": "{a}"})],
        (7, 1),
    ),
    "values from when it acts": (
        [("x > 1.1", {"priority": 1, "early": False, "b": "{a}"}), ("x > 1.1", {"priority": 2, "a": 7})],
        (7, 7),
    ),
    "a swap": ([("time >= 1.2", {"a": "{b}", "b": "{a}"})], (2, 1)),
    "a priority that changes": (
        [
            ("x > 1.3", {"priority": 9, "a": 5}),
            ("x > 1.3", {"priority": 3, "b": 30}),
            ("x > 1.3", {"priority": "{a}", "b": 50}),
        ],
        (5, 30),
    ),
    "one that is cancelled": (
        [
            ("x > 1.4 && {a} < 3", {"priority": 2, "a": 4}),
            ("x > 1.4 && {a} < 3", {"priority": 1, "persistent": False, "b": 9}),
        ],
        (4, 2),
    ),
    "one that persists": (
        [("x > 1.5 && {a} < 3", {"priority": 2, "a": 4}), ("x > 1.5 && {a} < 3", {"priority": 1, "b": 9})],
        (4, 9),
    ),
    "a cascade": ([("{a} > 3", {"b": "2 * {a}"}), ("x > 1.6", {"a": 4})], (4, 8)),
    "a trigger that is true only between two others": (
        [
            ("x > 1.7", {"priority": 3, "a": 4}),
            ("x > 1.7", {"priority": 1, "a": 0}),
            ("{a} > 3", {"priority": 2, "b": "{b} + {a}"}),
        ],
        (0, 6),
    ),
    "true from the start": ([("x < 9", {"a": 5}), ("x > 0", {"b": 6})], (1, 6)),
    "an equality of time": ([("time == 1.8 && x > 1", {"a": 5}), ("time == 0.5 && x > 1", {"b": 6})], (5, 2)),
    "a narrow window": ([("time > 1.9 && time < 1.9001 && x > 1", {"a": 5, "b": "x"})], (5, 1.9)),
}


@pytest.fixture(scope="module")
def after_the_meetings():
    elements = [CLOCK]
    for place, (events, _) in enumerate(MEETINGS.values()):
        names = {"a": f"a{place}", "b": f"b{place}"}
        elements += [variable(names["a"], 1), variable(names["b"], 2)]
        for trigger, more in events:
            given = {
                names.get(key, key): each.format(**names) if type(each) is str else each
                for key, each in more.items()
            }
            elements.append(event(trigger.format(**names), **given))
    return at_end(read(*elements))


@pytest.mark.slow
@pytest.mark.parametrize("place, kind", list(enumerate(MEETINGS)))
def test_events_that_meet_follow_sbml(after_the_meetings, place, kind):
    assert [after_the_meetings[f"{name}{place}"] for name in "ab"] == pytest.approx(MEETINGS[kind][1])


def test_an_event_at_time_zero_is_in_the_starts_and_follows_the_parameters():
    model = read(
        parameter("dose", 3),
        state("x", 1, "-x"),
        state("y", 0, "-y"),
        state("z", None, "-z"),
        initially("z", "10 * x"),
        event("time >= 0", initial=False, x="x + dose"),
        event("x > 3.5", y="x"),
    )
    assert model.states == {"x": 4, "y": 4, "z": 10}
    assert model.with_values(dose=2).states == {"x": 3, "y": 0, "z": 10}


def test_an_event_acts_at_once_at_a_start_of_the_users_that_makes_it_due():
    model = read(state("x", 0, "-x"), event("x > 2", initial=False, x="x / 10"))
    assert at_end(model.with_values(x=5))["x"] == pytest.approx(0.5 * math.exp(-2), rel=1e-6)


def test_a_new_size_keeps_the_amounts():
    found = at_end(
        read(
            compartment(size=2, constant=False),
            *(species(name, 3) for name in ("idle", "dosed", "made")),
            reaction("source", [], [reference("made", id="count", constant=False)], "1"),
            event("time >= 1", cell=4, dosed=10, count=5),
        )
    )
    assert [found[name] for name in ("idle", "dosed", "made")] == pytest.approx(
        [6 / 4, 20 / 4, (6 + 1 + 5) / 4]
    )


def test_a_parameter_that_is_set_at_known_times_is_an_output():
    model = read(
        parameter("on", 10),
        variable("k", 1),
        state("x", 0, "k - x"),
        output("twice", "2 * k"),
        event("time >= on", k=3),
        event("time > 20", k=2),
    )
    assert (list(model.states), model.params, model.resets) == (["x"], {"on": 10, "k_initial": 1}, ())
    with pytest.raises(jaxdyn.JaxdynError, match="k_initial"):
        model.with_values(k=2)
    rows = jaxdyn.sweep(model, jaxdyn.grid(on=[0, 10, 500]), workers=1, progress=False).to_pandas()
    assert set(rows["outcome"]) == {"stable_equilibrium"}
    assert np.allclose(rows[["mean_x", "mean_k", "mean_twice"]], [[2, 2, 4], [2, 2, 4], [3, 3, 6]])


DOSING = {
    "rem(time, T) == 0": {},
    "sin(2 * pi * time / T) > 0": {},
    "time >= 7 && time - T * floor(time / T) < 1e-5": {},
    "time >= n * T": {"n": "n + 1"},
    "time > n": {"n": "n + T"},
    "time - n >= T": {"n": "time"},
}


@pytest.mark.slow
@pytest.mark.parametrize("trigger", DOSING)
def test_repeated_doses_lead_to_a_cycle_of_their_interval(trigger):
    counter = [variable("n", 1)] * bool(DOSING[trigger])
    model = read(
        parameter("T", 2), state("x", 0, "-x"), *counter, event(trigger, x="x + 1", **DOSING[trigger])
    )
    rows = jaxdyn.sweep(model, jaxdyn.grid(T=[0.7, 2]), workers=1, progress=False).to_pandas()
    assert list(model.states) == ["x"] and set(rows["outcome"]) == {"limit_cycle"}
    assert np.allclose(rows["period"], rows["T"])
    assert not counter or rows["mean_n"].isna().all()
    assert np.allclose(rows["max_x"], 1 / (1 - np.exp(-rows["T"])), rtol=1e-5)


@pytest.mark.slow
def test_a_course_of_doses_ends():
    model = read(
        parameter("doses", 4),
        state("x", 0, "-x"),
        state("taken", 0, "x - taken / 1e9"),
        *(variable(name, 0) for name in ("n", "next")),
        event("time >= next && n < doses", initial=False, x="x + n + 1", n="n + 1", next="next + 0.3"),
    )
    assert not model._afterwards().resets and model.forcing_period is None
    for doses in (1, 4, 6.5):
        found, count = at_end(model.with_values(doses=doses), 30), math.ceil(doses)
        assert (found["n"], found["taken"]) == pytest.approx((count, count * (count + 1) / 2), rel=1e-5)


REFUSED = {
    "an event with a delay": [event("time > 1", delay=1, k=2)],
    "random order": [event("time > 1", priority=1, k=2), event("time > 1", priority=1, k=3)],
    "exact equality": [event("x == 1", k=2)],
    "cannot be worked out": [event("exp(time) == 2", k=2)],
    'constant="false"': [parameter("c", 1), event("time > 1", c=2)],
    "is set on line": [output("c", "x"), event("time > 1", c=2)],
    "'kk' is not": [event("time > 1", kk=2)],
    "without end": [event("k > 0", initial=False, k=-1), event("k < 0", k=1)],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_followed_is_refused_by_name(cause):
    with pytest.raises(jaxdyn.JaxdynError, match=cause):
        read(CLOCK, variable("k", 1), *REFUSED[cause])
