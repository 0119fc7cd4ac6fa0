"""The equations at one set of parameters, evaluated for many rows at once."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from .._model.equations import Equations
from .._model.host import float64_on_cpu
from .._model.switching import switching_of
from .._system.structure import judged_within
from .._trajectory import singularities
from .regimes import Pieces, Switches, regime_of

_BATCH, _BATCH_ENTRIES = 1024, 2**20
_SMOOTH = 1e-3  # of a Jacobian's largest entry: how much a trace of the vanished states may change it


class Flow:
    """The equations at one set of parameters."""

    def __init__(self, equations: Equations, params: np.ndarray) -> None:
        self.equations, self.params = equations, params
        self.populations, self.angles = np.array(equations.nonnegative), np.array(equations.angles)
        with float64_on_cpu():
            self.forcing = float(equations.period(params)) if equations.forced else None
        self.totals = judged_within(equations, params)  # their weights
        switching = switching_of(equations) if equations.switches or equations.resets else None
        self.switches = Switches(switching, params) if switching and switching.count else None
        self.has_events = bool(equations.resets or (switching and switching.jumps))
        self.has_hidden_jumps = equations.jumps and not (switching and switching.located)

    def rates(self, t: np.ndarray, y: np.ndarray) -> np.ndarray:
        """At each row of `y`."""
        with float64_on_cpu():
            return _in_batches(lambda t, y: [_rates(self.equations)(t, y, self.params)], t, y)[0]

    def linearise(
        self, t: np.ndarray, y: np.ndarray, regimes: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rate and the Jacobian at each row of `y`, in its regime if it is given one."""
        size = np.abs(y).max(axis=0)
        others = np.where(size > 0, size, size.max() or 1), self.populations
        function = _linearisation(self.equations if regimes is None else self._pieces)
        with float64_on_cpu():
            rates, jacobians = _in_batches(
                lambda *rows: function(*rows, *others), t, y, self._with(len(t), regimes)
            )
        return rates, jacobians

    def regime(self, y: np.ndarray) -> np.ndarray | None:
        """That of a state on its own side of each surface at time zero, as one row for `linearise`."""
        if not (self.switches and self.has_events):
            return None
        return regime_of(self.switches.probe(np.append(0, y)).modes)[None]

    def beside(
        self, t: np.ndarray, y: np.ndarray, regimes: np.ndarray, size: np.ndarray, gap: float
    ) -> list[np.ndarray]:
        """For each row, the shifts to just within the two sides of its regime, and the sides' weights."""
        scale, function = np.where(self.populations & (y > 0), y, size), _beside(self._pieces)
        with float64_on_cpu():
            return _in_batches(lambda *rows: function(*rows, gap), t, y, self._with(len(t), regimes), scale)

    @property
    def _pieces(self) -> Pieces:
        assert self.switches is not None
        return self.switches.pieces

    def _with(self, rows: int, regimes: np.ndarray | None) -> np.ndarray:
        params = np.broadcast_to(self.params, (rows, len(self.params)))
        return params if regimes is None else np.hstack([params, regimes.reshape(rows, regimes[0].size)])

    def without_slopes(self, t: float, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        """The vanished states, if the field has no Jacobian where they are zero; otherwise none."""
        vanished = (y == 0) & (self.populations | ~self.populations.any())
        if not vanished.any():
            return vanished
        trace = np.where(vanished, singularities.TRACE * np.where(size > 0, size, 1), y)
        with float64_on_cpu():
            here, beside = (np.asarray(_jacobian(self.equations)(t, at, self.params)) for at in (y, trace))
        if self.has_events and self._jumps_between(t, y, trace, size):
            return vanished & self.populations
        # A guard against 0/0 gives a finite Jacobian, but not the one next door.
        allowed = _SMOOTH * np.abs(here).max() + singularities.TRACE**0.5
        return vanished & ~(np.isfinite(here).all() & (np.abs(here - beside) <= allowed).all())

    def _jumps_between(self, t: float, y: np.ndarray, trace: np.ndarray, size: np.ndarray) -> bool:
        """As where a quota is taken for as long as anything is left."""
        here, beside = self.rates(np.full(2, t), np.stack([y, trace]))
        return bool((np.abs(here - beside) > singularities.TRACE**0.25 * size)[self.populations].any())

    def wrapped(self, difference: np.ndarray) -> np.ndarray:
        return np.where(self.angles, (difference + np.pi) % (2 * np.pi) - np.pi, difference)


def batch_size(states: int) -> int:
    """The rows that are taken at once, each with its Jacobian."""
    return min(_BATCH, _BATCH_ENTRIES // states**2)


def _in_batches(
    function: Callable[..., Any], t: np.ndarray, y: np.ndarray, *others: np.ndarray
) -> list[np.ndarray]:
    """All of one length, so that the function is compiled once."""
    size = batch_size(y.shape[1])
    batches = (np.minimum(np.arange(first, first + size), len(t) - 1) for first in range(0, len(t), size))
    results = [
        [np.asarray(each) for each in function(*(each[rows] for each in (t, y, *others)))] for rows in batches
    ]
    return [np.concatenate(each)[: len(t)] for each in zip(*results, strict=True)]


@functools.lru_cache(maxsize=16)
def _rates(equations: Equations) -> Any:
    return jax.jit(jax.vmap(equations.rate, (0, 0, None)))


@functools.lru_cache(maxsize=16)
def _linearisation(field: Any) -> Any:
    return jax.jit(jax.vmap(functools.partial(singularities.linearise, field), (0, 0, 0, None, None)))


@functools.lru_cache(maxsize=16)
def _beside(pieces: Pieces) -> Any:
    return jax.jit(jax.vmap(pieces.beside, (0, 0, 0, 0, None)))


@functools.lru_cache(maxsize=16)
def _jacobian(equations: Equations) -> Any:
    return jax.jit(jax.jacfwd(equations.rate, 1))
