"""A stretch of a computed solution as a smooth curve, and what it does to small perturbations."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from scipy.interpolate import CubicHermiteSpline

from .._model.equations import Equations
from .._system.structure import judged_within
from .._trajectory import singularities

_BATCH, _BATCH_ENTRIES = 1024, 2**20
_SMOOTH = 1e-3  # of a Jacobian's largest entry: how much a trace of the vanished states may change it

# Radau IIA of order 5, which is stable at any step that the solution itself was computed with.
_NODES = np.array([0.4 - 0.1 * 6**0.5, 0.4 + 0.1 * 6**0.5, 1])
_POWERS = np.vander(_NODES, increasing=True)
_TABLEAU = (_POWERS * _NODES[:, None] / [1, 2, 3]) @ np.linalg.inv(_POWERS)


class Flow:
    """The equations at one set of parameters."""

    def __init__(self, equations: Equations, params: np.ndarray) -> None:
        self.equations, self.params = equations, params
        self.populations, self.angles = np.array(equations.nonnegative), np.array(equations.angles)
        with jax.enable_x64(True):
            self.forcing = float(equations.period(params)) if equations.forced else None
        self.totals = judged_within(equations, params)  # their weights

    def rates(self, t: np.ndarray, y: np.ndarray) -> np.ndarray:
        """At each row of `y`."""
        with jax.enable_x64(True):
            return _in_batches(lambda t, y: [_rates(self.equations)(t, y, self.params)], t, y)[0]

    def linearise(self, t: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rate and the Jacobian at each row of `y`."""
        size = np.abs(y).max(axis=0)
        others = self.params, np.where(size > 0, size, size.max() or 1), self.populations
        with jax.enable_x64(True):
            rates, jacobians = _in_batches(lambda t, y: _linearisation(self.equations)(t, y, *others), t, y)
        return rates, jacobians

    def without_slopes(self, t: float, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        """The vanished states, if the field has no Jacobian where they are zero; otherwise none."""
        vanished = (y == 0) & (self.populations | ~self.populations.any())
        if not vanished.any():
            return vanished
        trace = np.where(vanished, singularities.TRACE * np.where(size > 0, size, 1), y)
        with jax.enable_x64(True):
            here, beside = (np.asarray(_jacobian(self.equations)(t, at, self.params)) for at in (y, trace))
        # A guard against 0/0 gives a finite Jacobian, but not the one next door.
        allowed = _SMOOTH * np.abs(here).max() + singularities.TRACE**0.5
        return vanished & ~(np.isfinite(here).all() & (np.abs(here - beside) <= allowed).all())

    def wrapped(self, difference: np.ndarray) -> np.ndarray:
        return np.where(self.angles, (difference + np.pi) % (2 * np.pi) - np.pi, difference)


def _batch(states: int) -> int:
    """The rows that are taken at once, each with its Jacobian."""
    return min(_BATCH, _BATCH_ENTRIES // states**2)


def _in_batches(function: Callable[..., Any], t: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """All of one length, so that the function is compiled once."""
    size = _batch(y.shape[1])
    batches = (np.minimum(np.arange(first, first + size), len(t) - 1) for first in range(0, len(t), size))
    results = [[np.asarray(each) for each in function(t[rows], y[rows])] for rows in batches]
    return [np.concatenate(each)[: len(t)] for each in zip(*results, strict=True)]


@functools.lru_cache(maxsize=16)
def _rates(equations: Equations) -> Any:
    return jax.jit(jax.vmap(equations.rate, (0, 0, None)))


@functools.lru_cache(maxsize=16)
def _linearisation(equations: Equations) -> Any:
    return jax.jit(jax.vmap(functools.partial(singularities.linearise, equations), (0, 0, None, None, None)))


@functools.lru_cache(maxsize=16)
def _jacobian(equations: Equations) -> Any:
    return jax.jit(jax.jacfwd(equations.rate, 1))


class Orbit:
    """The curve through a solver's steps, with positive populations as their logarithms."""

    def __init__(self, flow: Flow, t: np.ndarray, y: np.ndarray, size: np.ndarray) -> None:
        self.flow = flow
        self.logged = flow.populations & (y > 0).all(axis=0)
        self._fit(t, y)
        size = np.where(self.logged | flow.angles | (size == 0), 1, size)
        extent = np.where(flow.angles, np.minimum(np.ptp(self.u, axis=0), np.pi), np.ptp(self.u, axis=0))
        # A coordinate that hardly moves must not have its rounding noise magnified.
        self.scale = np.maximum(extent, 1e-2 * ((extent / size).max() or 1) * size)

    def _fit(self, t: np.ndarray, y: np.ndarray) -> None:
        self.t, self.u = t, np.where(self.logged, np.log(y), y)
        size = 8 * _batch(y.shape[1])
        batches = [slice(first, first + size) for first in range(0, len(t), size)]
        rates = np.concatenate([self.flow.linearise(t[rows], y[rows])[0] for rows in batches])
        self.curve = CubicHermiteSpline(t, self.u, np.nan_to_num(rates / np.where(self.logged, y, 1)))

    def following(self, t: np.ndarray, y: np.ndarray) -> "Orbit":
        """Another curve, in the coordinates and units of this one."""
        other = copy.copy(self)
        other._fit(t, y)
        return other

    def states(self, t: np.ndarray) -> np.ndarray:
        u = self.curve(t)
        return np.where(self.logged, np.exp(u), u)

    def offsets(self, u: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """Differences of coordinates, as shares of the orbit's extent."""
        return self.flow.wrapped(u - origin) / self.scale

    def steps_since(self, start: float) -> np.ndarray:
        return np.r_[start, self.t[self.t > start]]

    def propagator(self, times: np.ndarray) -> tuple[np.ndarray, float]:
        """The map of perturbations over these steps, as a matrix of norm one and its size's logarithm."""
        product, growth, size = np.eye(len(self.scale)), 0.0, _batch(len(self.scale)) // 3
        for first in range(0, len(times) - 1, size):
            factors = np.concatenate([product[None], self._step_maps(times[first : first + size + 1])])
            while len(factors) > 1:
                paired = len(factors) // 2 * 2
                factors = np.concatenate([factors[1:paired:2] @ factors[:paired:2], factors[paired:]])
                norms = np.abs(factors).max(axis=(1, 2))
                factors, growth = factors / norms[:, None, None], growth + np.log(norms).sum()
            product = factors[0]
        return product, growth

    def _step_maps(self, times: np.ndarray) -> np.ndarray:
        count, size = len(times) - 1, len(self.scale)
        steps = np.diff(times)
        nodes = (times[:-1, None] + steps[:, None] * _NODES).ravel()
        y = self.states(nodes)
        rates, jacobians = self.flow.linearise(nodes, y)
        units = np.where(self.logged, y, 1) * self.scale
        jacobians = jacobians * units[:, None, :] / units[:, :, None]
        jacobians -= np.eye(size) * np.where(self.logged, rates / y, 0)[:, None, :]
        stages = np.einsum("k,ij,kjab->kiajb", steps, _TABLEAU, jacobians.reshape(count, 3, size, size))
        system = np.eye(3 * size) - stages.reshape(count, 3 * size, 3 * size)
        return np.linalg.solve(system, np.tile(np.eye(size), (count, 3, 1)))[:, -size:]
