"""The cycles that a sweep finds, from many starts on slices of the range."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._model.host import float64_on_cpu
from ..._sweep.sweep import sweep
from ..equilibria.structure import invariant_faces
from .problem import PHASE, Problem

_SLICES, _STARTS = 32, 12
_SMALL_MODEL = 6  # states; a larger model gets fewer starts
_MOST_STEPS = 30_000  # enough for a cycle, and not spent on proving chaos


class Sighting(NamedTuple):
    state: np.ndarray
    position: float
    period: float
    neutral: bool


def sightings(problem: Problem, equilibria: list[tuple[np.ndarray, np.ndarray]]) -> list[Sighting]:
    """`equilibria` holds the positions and the states along each branch of them."""
    subject, flow = problem.subject, problem.flow
    positions, starts = _starts(problem, equilibria)
    whole = starts if subject.reduction is None else subject.reduction.to_full(starts.T).T
    columns = {
        name: values for name, values in zip(subject.whole.states, whole.T, strict=True) if name != PHASE
    }
    varied = [name for name in flow.along.names if name in problem.model.params]
    points = pd.DataFrame(columns | dict.fromkeys(varied, flow.along.value(positions)))
    atlas = sweep(problem.model, points, max_steps=_MOST_STEPS, device="cpu", workers=1, progress=False)
    rows = atlas.to_pandas().assign(**{f"final_{PHASE}": 0.0})
    periods = rows["period"].to_numpy(float, copy=True)
    if problem.forced:
        # A state that the forcing leaves at rest is a periodic orbit too, from which others may branch off.
        for k in np.flatnonzero(rows["outcome"].str.endswith("equilibrium")):
            with float64_on_cpu():
                periods[k] = problem.equations.period(
                    flow.parameters(positions[k])[: problem.equations.params]
                )
    finals = rows[[f"final_{name}" for name in subject.model.states]].to_numpy(float)
    neutral = rows["outcome"].str.startswith("neutral").to_numpy()
    found = np.flatnonzero(np.isfinite(periods) & np.isfinite(finals).all(1))
    return [Sighting(finals[k], positions[k], periods[k], neutral[k]) for k in found]


def _starts(
    problem: Problem, equilibria: list[tuple[np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray]:
    """On each slice: the model's own start, and others around it, around equilibria and on faces."""
    flow, field, random = problem.flow, problem.flow.field, np.random.default_rng(0)
    count = max(3, int(_STARTS * min(1, _SMALL_MODEL / len(field.start)) ** 2))
    slices = np.r_[(np.arange(_SLICES) + 0.382) / _SLICES, 1e-3, 1 - 1e-3]
    positions = np.repeat(slices, count)
    params = np.array([flow.parameters(position) for position in positions])
    own = np.tile(field.start, (len(params), 1)) if field.levels is None else field.levels.starts(params)
    centres, kinds = own.copy(), np.tile(np.arange(count), len(slices))
    for row in np.flatnonzero(kinds % 3 == 2):
        gaps = [np.abs(along - positions[row]) for along, _ in equilibria]
        near = [
            y[gap.argmin()] for gap, (_, y) in zip(gaps, equilibria, strict=True) if gap.min() < 1 / _SLICES
        ]
        centres[row] = near[random.integers(len(near))] if near else own[row]
    spread = random.normal(size=own.shape) * random.choice([0.1, 0.5, 1, 2, 4], (len(own), 1))
    grown = np.where(centres > 0, centres, field.scale) * np.exp(np.clip(spread, -7, 4))
    starts = np.where(field.populations, grown, centres + np.maximum(np.abs(centres), field.scale) * spread)
    starts = np.where(field.angles, random.uniform(-np.pi, np.pi, own.shape), starts)
    faces = invariant_faces(field, params[:: len(params) // 4])[0]
    faces = faces[(faces.sum(1) > 1) & ~faces.all(1)]
    if len(faces):
        # Those of the rows that lie on faces take them in turn, the largest first.
        rows = np.flatnonzero(kinds % 3 == 1)
        starts[rows] *= faces[np.argsort(-faces.sum(1), kind="stable")][np.arange(len(rows)) % len(faces)]
    starts = np.where(kinds[:, None] == 0, own, field.onto_levels(starts, params))
    usable = np.isfinite(starts).all(1) & field.keeps_totals(starts, params)
    return positions[usable], starts[usable]
