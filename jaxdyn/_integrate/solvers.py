"""diffrax solvers that step all the lanes at once: times and step sizes have the shape (lanes,).

They take their tableaux from diffrax. Its own Runge-Kutta loop keeps the stages in a buffer, which costs
several times as much for small systems.
"""

import functools
import typing
from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import optimistix

from .._errors import JaxdynError

_map = jax.tree.map


def _combine(weights: Any, stages: list[Any]) -> Any:
    return _map(lambda *ks: _weighted(tuple(map(float, weights)), *ks), *stages)


@functools.partial(jax.jit, static_argnums=0)  # traced once for all kernels
def _weighted(weights: tuple[float, ...], *terms: jax.Array) -> Any:
    return sum(weight * term for weight, term in zip(weights, terms, strict=True) if weight)


def _shifted(y: Any, h: Any, slope: Any) -> Any:
    return _map(lambda y, k: y + h * k, y, slope)


class LaneSolver(diffrax.AbstractAdaptiveSolver):
    """The solver's state is the rate at the start of the step, which each step leaves for the next."""

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation

    def order(self, terms: Any) -> int:
        return 5

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)


class _LaneExplicit(LaneSolver):
    """An explicit pair whose last stage is the next step's first, with its stages unrolled."""

    tableau: ClassVar[Any]

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        tableau, h = self.tableau, terms.contr(t0, t1)
        stages = [solver_state]
        for weights, fraction in zip(tableau.a_lower, tableau.c, strict=True):
            y1 = _shifted(y0, h, _combine(weights, stages))
            stages.append(terms.vf(t0 + float(fraction) * (t1 - t0), y1, args))
        error = _map(lambda k: h * k, _combine(tableau.b_error, stages))
        return y1, error, {"y0": y0, "y1": y1}, stages[-1], diffrax.RESULTS.successful


class LaneTsit5(_LaneExplicit):
    """Tsitouras's 5(4) pair."""

    tableau: ClassVar = diffrax.Tsit5.tableau


class LaneDopri8(_LaneExplicit):
    """Prince and Dormand's 8(7) pair."""

    tableau: ClassVar = diffrax.Dopri8.tableau

    def order(self, terms: Any) -> int:
        return 8


def step_any(
    solver: Any, rate: Callable[..., Any], h: jax.Array, y0: Any, unit: Any, args: Any
) -> tuple[Any, Any]:
    """One step of any diffrax solver under vmap, with its error; `rate(time, y, args)` takes lanes.

    The solver sees the change since `y0` in multiples of `unit`, the tolerance, so that its root finder
    needs no tuning.
    """
    name, solver = type(solver).__name__, _with_root_tolerances(solver)

    def one_lane(h: jax.Array, y0: Any, unit: Any, args: Any) -> tuple[Any, Any]:
        def scaled_rate(time: Any, change: Any, _: None) -> Any:
            y = _map(lambda y, change, unit: y + unit * change, y0, change, unit)
            k = rate(*_map(lambda array: jnp.asarray(array)[..., None], (time, y, args)))
            return _map(lambda k, unit: k[..., 0] / unit, k, unit)

        zero = _map(jnp.zeros_like, y0)
        term: Any = diffrax.ODETerm(scaled_rate)
        if typing.get_origin(solver.term_structure) is diffrax.MultiTerm:
            # An implicit-explicit solver takes the whole field implicitly.
            term = diffrax.MultiTerm(diffrax.ODETerm(lambda *_: zero), term)
        state = solver.init(term, 0 * h, h, zero, None)
        change, error, _, _, result = solver.step(term, 0 * h, h, zero, None, state, False)
        worked = result == diffrax.RESULTS.successful
        return (
            _map(lambda y, change, unit: y + unit * change, y0, change, unit),
            _map(lambda error, unit: jnp.where(worked, unit * error, jnp.inf), error, unit),
        )

    try:
        return jax.vmap(one_lane, in_axes=-1, out_axes=-1)(h, y0, unit, args)
    except (AttributeError, TypeError, ValueError) as error:
        raise JaxdynError(
            f"The solver {name} cannot step a plain ODE. Give one that takes a single ODETerm, such as "
            "diffrax.Dopri8(), or leave the solver out."
        ) from error


def _with_root_tolerances(solver: Any) -> Any:
    """The solver with an error estimate, and with a root finder that does not wait for a controller's."""
    if isinstance(solver, diffrax.AbstractWrappedSolver):
        return eqx.tree_at(lambda wrapper: wrapper.solver, solver, _rooted(solver.solver))
    solver = _rooted(solver)
    return solver if isinstance(solver, diffrax.AbstractAdaptiveSolver) else diffrax.HalfSolver(solver)


def _rooted(solver: Any) -> Any:
    if not isinstance(solver, diffrax.AbstractImplicitSolver):
        return solver
    if isinstance(solver.root_finder.atol, float | int):
        return solver
    settings = (1e-9, 1.0, optimistix.rms_norm)
    return eqx.tree_at(
        lambda s: (s.root_finder.rtol, s.root_finder.atol, s.root_finder.norm), solver, settings
    )
