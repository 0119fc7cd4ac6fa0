"""Runs all of a system's cases as one sweep, and says where the rows differ from the known answers."""

import functools
import json
import math
import pathlib

import pandas as pd

import jaxdyn

from .cases import CHAOS, DIVERGENCE, FAILED, NEUTRAL, TORUS, UNDECIDED, Near

ANSWERS = pathlib.Path(__file__).with_name("scipy_answers.json")
PER_STATE = ("final", "min", "max", "mean")


def points(system):
    """A row a case, with a column for each value that any case sets."""
    defaults = {**system.model.states, **system.model.params}
    names = list(dict.fromkeys(name for case in system.cases for name in case.values))
    rows = [{name: case.values.get(name, defaults[name]) for name in names} for case in system.cases]
    return pd.DataFrame(rows, dtype=float)


def run(system, device=None):
    """Each case with its row of the atlas and the list of that row's faults."""
    rows = (
        jaxdyn.sweep(system.model, points(system), device=device, progress=False)
        .to_pandas()
        .to_dict("records")
    )
    return [
        (case, row, faults(system.model, case, row)) for case, row in zip(system.cases, rows, strict=True)
    ]


def report(system, device=None):
    """A line for each fault in any case; empty when all is well."""
    return "\n".join(
        f"{case.name} {case.values}: {fault} [{case.source}]"
        for case, _, found in run(system, device)
        for fault in found
    )


def faults(model, case, row):
    found = list(_broken_conventions(model, row))
    if row["outcome"] in case.excused:
        return found
    if row["outcome"] != case.outcome:
        kind = "gave up" if row["outcome"] == UNDECIDED else "WRONG"
        reason = "" if pd.isna(row["reason"]) else f" ({row['reason']})"
        return [f"{kind}: {row['outcome']}{reason}, expected {case.outcome}", *found]
    figures = expected_figures(model, case)
    for column, expected in figures.items():
        got = row[column]
        if expected is None:
            right = pd.isna(got)
        elif pd.isna(got):
            right = False
        elif isinstance(expected, str):
            right = got == expected
        else:
            if not isinstance(expected, Near):
                expected = Near(expected, _usual_tolerance(model, case.outcome, column, figures))
            right = got == expected.value or abs(got - expected.value) <= expected.tolerance
        if not right:
            found.append(f"{column} is {got!r}, expected {expected!r}")
    return found


def expected_figures(model, case):
    """The case's figures by atlas column."""
    stored = {} if case.horizon is None else _stored_answers()[f"{model.name}: {case.name}"]
    figures = {}
    for name, value in [*stored.items(), *case.figures.items()]:
        if name in PER_STATE:
            figures |= {f"{name}_{state}": each for state, each in zip(model.states, value, strict=True)}
        else:
            figures[name] = Near(**value) if isinstance(value, dict) else value
    return figures


@functools.cache
def _stored_answers():
    return json.loads(ANSWERS.read_text())


def _usual_tolerance(model, outcome, column, figures):
    size = abs(figures[column]) if math.isfinite(figures[column]) else 0
    kind, _, state = column.partition("_")
    if kind == "period":
        return 1e-5 * size
    if kind == "exponent":
        return 1e-3 * size
    if outcome.endswith("equilibrium"):
        # Where a trajectory meets a line of equilibria depends on the integration, not only on a root.
        return (2e-5 if outcome == NEUTRAL else 1e-6) * size or 1e-9
    extremes = [figures.get(f"{end}_{state}") for end in ("min", "max")]
    known = all(isinstance(extreme, int | float) for extreme in extremes)
    extent = (extremes[1] - extremes[0] if known else 0) or size
    if outcome in (CHAOS, TORUS):
        return 0.05 * extent
    if kind == "min" and model.nonnegative:
        return min(1e-4 * extent, 2e-3 * size)  # a trough keeps its relative accuracy, however deep
    return 1e-4 * extent or 1e-9


def _broken_conventions(model, row):
    """What every row must satisfy, whatever its verdict."""
    outcome = row["outcome"]
    if pd.isna(row["reason"]) == (outcome in (DIVERGENCE, UNDECIDED, FAILED)):
        yield f"reason is {row['reason']!r} for {outcome}"
    if pd.isna(row["period"]) == outcome.endswith("cycle"):
        yield f"period is {row['period']!r} for {outcome}"
    for state in model.states:
        final, least, most, mean = (row[f"{kind}_{state}"] for kind in PER_STATE)
        slack = 1e-9 * max(abs(least), abs(most))
        if not pd.isna(mean) and not least - slack <= mean <= most + slack:
            yield f"mean_{state} = {mean} is outside [{least}, {most}]"
        if model.nonnegative and state not in model.angles and min(final, least) < 0:
            yield f"{state} is negative"
