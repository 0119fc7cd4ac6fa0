"""Attractors as sets of points, from the equations, for what an atlas's columns cannot settle."""

from typing import TYPE_CHECKING

import numpy as np

from .._atlas.record import Record
from .._classify.settings import Settings
from .._model.model import Model
from .space import Space

if TYPE_CHECKING:
    from .._model.equations import Equations
    from .._trajectory import Solution

_CYCLE_POINTS = 4096
_CLOUD_STEPS = 100_000


class Orbits:
    """Follows attractors at one parameter point. Without equations, each method gives None."""

    def __init__(self, record: Record, equations: "Equations | None", varied: dict[str, float]) -> None:
        self.forced = record.forcing_period is not None
        self._equations = equations
        self._params = np.array(list((record.params | varied).values()), float)
        self._forcing_period = record.forcing_period if isinstance(record.forcing_period, float) else None
        if self.forced and self._forcing_period is None and equations is not None:
            import jax

            with jax.enable_x64(True):
                self._forcing_period = float(equations.period(self._params))

    def forcing_periods_in(self, duration: float | np.ndarray) -> int | None:
        return None if self._forcing_period is None else round(float(duration) / self._forcing_period)

    def cycle(self, record: np.ndarray, space: Space, unit: np.ndarray) -> np.ndarray | None:
        """Points all round a row's cycle or, for a forced one, those at phase zero. None if it is lost."""
        if self._equations is None:
            return None
        stops = np.linspace(0, record["period"], (self.forcing_periods_in(record["period"]) or 512) + 1)
        path = self._solve(record["final"], stops, 1e-9)
        points = space.embed(path.y, unit)
        if path.trouble or np.linalg.norm(points[-1] - points[0]) > 5e-3:
            return None
        if self.forced:
            return path.y[np.isin(path.t, stops)]
        length = np.concatenate([[0], np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()])
        even = np.linspace(0, length[-1], max(_CYCLE_POINTS, int(500 * length[-1])))
        return np.stack([np.interp(even, length, column) for column in path.y.T], axis=1)

    def cloud(self, record: np.ndarray) -> np.ndarray | None:
        """A long run on a row's attractor; for a forced model, at phase zero."""
        if self._equations is None:
            return None
        if self._forcing_period is None:
            path = self._solve(record["final"], np.array([0, 1000 * record["time"]]), 1e-7)
            points = path.y
        else:
            stops = self._forcing_period * np.arange(_CLOUD_STEPS // 10)
            path = self._solve(record["final"], stops, 1e-7)
            points = path.y[np.isin(path.t, stops)]
        return points if len(points) >= 200 else None

    def _solve(self, start: np.ndarray, stops: np.ndarray, rtol: float) -> "Solution":
        from .._trajectory import solve

        assert self._equations is not None
        return solve(self._equations, np.array(start), self._params, stops, Settings(_CLOUD_STEPS), rtol)


def equations_of(model: Model | None) -> "Equations | None":
    if model is None:
        return None
    from .._model.equations import trace

    return trace(model)
