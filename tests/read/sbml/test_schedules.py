"""Random triggers of time against exact arithmetic. Their numbers are whole, so their moments often meet."""

import math
import operator
import random
from fractions import Fraction

import numpy as np
import pytest
from read.sbml.documents import document, event, parameter, state, variable

import jaxdyn

END = 56
TESTS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le, "==": operator.eq}
PARAMETERS = [parameter(f"c{value}", value) for value in range(13)]


def number(draw, low, high):
    value = draw.randint(low, high)
    return value, draw.choice([str(value), f"c{value}"])


def comparison(draw):
    """As text, and as a function of the time."""
    symbol, kind = draw.choice(list(TESTS)), draw.randrange(5)
    (period, p), (c, text) = number(draw, 2, 4), number(draw, 0, 12 if kind < 2 else 3)
    left, value = [
        ("time", lambda t: t),
        (f"floor(time / {p})", lambda t: t // period),
        (f"rem(time, {p})", lambda t: t % period),
        (f"time - {p} * floor(time / {p})", lambda t: t % period),
        (f"rem(time - c5, {p})", lambda t: math.fmod(t - 5, period)),
    ][kind]
    return f"({left} {symbol} {text})", lambda t: TESTS[symbol](value(t), c)


def trigger(draw, depth):
    if draw.random() > depth / 2.5:
        return comparison(draw)
    (a, first), (b, second) = trigger(draw, depth - 1), trigger(draw, depth - 1)
    return draw.choice(
        [
            (f"({a} && {b})", lambda t: first(t) and second(t)),
            (f"({a} || {b})", lambda t: first(t) or second(t)),
            (f"({a} && !{b})", lambda t: first(t) and not second(t)),
        ]
    )


def rises(holds, initial):
    """Each half unit of time at which it is true, having been false at the one before."""
    truths = [initial, *(holds(Fraction(half, 2)) for half in range(2 * END))]
    return [half for half in range(2 * END) if truths[half + 1] and not truths[half]]


def counted(model):
    """The first state in the middle of each unit of time. The late resets take over where they may."""
    p, y, found = model.params, list(model.states.values()), []
    until = model._opening.until.program.in_numpy(None, None, p)[0] if model._opening else 0
    before = 0.0
    for t in np.arange(END * 2) / 2 + 1 / 4:
        for reset in (model._afterwards() if before > until else model).resets:
            if every := reset.every:
                every = every.program.in_numpy(None, None, p)[0] if callable(every) else every
                acts = before // every < t // every
            else:
                acts = reset.when.in_numpy(before, y, p)[0] < 0 <= reset.when.in_numpy(t, y, p)[0]
            y = reset.to.in_numpy(t - 1 / 4, y, p) if acts else y
        found.append(float(y[0]))
        before = t
    return found[::2]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_a_timed_event_acts_whenever_its_trigger_turns_true(seed):
    draw = random.Random(seed)
    (text, holds), initial = trigger(draw, 2), draw.random() < 0.5
    model = jaxdyn.parse_model(
        document(*PARAMETERS, state("x", 0, "c0"), event(text, initial=initial, x="x + 1"))
    )
    halves = rises(holds, initial)
    assert counted(model) == [sum(half <= 2 * unit + 1 for half in halves) for unit in range(END)], text
    assert "shows no period" not in model.description, text


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_a_parameter_has_the_value_that_was_set_last(seed):
    draw = random.Random(seed)
    triggers = [trigger(draw, 0) for _ in range(3)]
    events = [event(text, k=value) for value, (text, _) in enumerate(triggers, 1)]
    model = jaxdyn.parse_model(document(*PARAMETERS, variable("k", 0), state("x", 0, "k - x"), *events))
    if "k" in model.states:
        model = jaxdyn.parse_model(document(*PARAMETERS, variable("k", 0), *events))
        found = counted(model)
    else:
        t = np.arange(END) + 0.4
        until = model._opening.until.program.in_numpy(None, None, model.params)[0] if model._opening else 0
        early, late = (
            each.outputs["k"].in_numpy(t, None, model.params)[0] for each in (model, model._afterwards())
        )
        found = np.where(t > until, late, early)
    # Of settings within one instant, any may come last.
    halves = [set(rises(holds, True)) for _, holds in triggers]
    allowed = {0}
    for unit in range(END):
        now = {value for value, own in enumerate(halves, 1) if own & {2 * unit, 2 * unit + 1}}
        allowed = now or allowed
        assert found[unit] in allowed, (unit, [text for text, _ in triggers])
    assert "shows no period" not in model.description
