"""`lyapunov`: numerical evidence for or against a Lyapunov function."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.stats import qmc

from ..._errors import JaxdynError
from ..._model.model import Model, _number
from ..._system.invariants.notice import say_unreduced
from ..equilibria.newton import absent, solve
from ..equilibria.search import distance_from_start, search
from ..equilibria.spectrum import spectra
from ..field import Field, defaults, field_of
from ..long_run import long_run
from . import scalars
from .level_sets import Landscape
from .scalars import Box, Observable, Scalar

_SAMPLES = 2**15


@dataclasses.dataclass(frozen=True, repr=False)
class LyapunovEvidence:
    """What sampling says of V and V' in a box. It is numerical evidence, not a proof.

    Attributes:
        equilibrium: The equilibrium that V is measured from.
        box: The box that was sampled.
        positive: Whether V was nowhere below its value at the equilibrium.
        conserved: Whether V' was zero everywhere, which shows stability but no attraction.
        counterexample: The point with the greatest V' found, if that is above zero; otherwise None.
        greatest_rate: V' at that point.
        level: The largest c such that the part of V − V(equilibrium) < c around the equilibrium lies in the
            box, holds no other equilibrium, and has no V' above zero. It is 0 if there is no such set.
    """

    equilibrium: dict[str, float]
    box: Box
    positive: bool
    conserved: bool
    counterexample: dict[str, float] | None
    greatest_rate: float
    level: float
    _model: Model
    _landscape: Landscape
    _seen_from_centre: bool

    def __repr__(self) -> str:
        lines = [f"Equilibrium: {scalars.point_text(self.equilibrium)}", f"Box: {scalars.box_text(self.box)}"]
        if not self.positive:
            lines.append("V falls below its value at the equilibrium, so it is not positive definite here.")
        if self.counterexample is not None:
            lines.append(
                f"Counterexample: V' = {self.greatest_rate:.6g} at {scalars.point_text(self.counterexample)}"
            )
        else:
            lines.append(
                "V' is zero at every sample: V is conserved." if self.conserved else "No sample has V' > 0."
            )
        if self.level > 0:
            lines.append(f"V does not rise on the level set V - V(equilibrium) < {self.level:.6g} around it.")
        else:
            lines.append("No level set around the equilibrium was found on which V is positive and falls.")
        return "\n".join([*lines, "This is numerical evidence from samples, not a proof."])

    def _heights(self, y: np.ndarray) -> np.ndarray:
        """Below `level` exactly on the level set."""
        land = self._landscape
        shares = np.linspace(1, 0.05, 20) if self._seen_from_centre else [1.0]
        return np.max([land.measure(land.centre + share * (y - land.centre))[0] for share in shares], axis=0)


def lyapunov(
    model: Model,
    function: Scalar | None = None,
    *,
    weights: Mapping[str, float] | None = None,
    equilibrium: Mapping[str, float] | None = None,
    box: Mapping[str, tuple[float, float]] | None = None,
) -> LyapunovEvidence:
    """Evaluates V' over a box by autodiff, for a counterexample and for the largest level set where V falls.

    This tests a Lyapunov function. Lyapunov exponents come from `sweep`: the largest is the atlas's column
    `exponent`, and `spectrum=True` gives them all.

    Args:
        model: A model without forcing or resets.
        function: Your V, as a JAX function `(y, p)`. By default the Volterra function
            Σ c·(x − x̄ − x̄·ln(x/x̄)), with c·(x − x̄)²/2 for a state that may be negative.
        weights: The Volterra function's c for any of the states; 1 for the others.
        equilibrium: Values near the equilibrium that is meant. By default the most stable one; among equals
            the one where your V is least, and then the one nearest the start.
        box: `(low, high)` for any of the states. The others reach to a few times their usual size.

    Example:
        >>> model = jaxdyn.models.rosenzweig_macarthur.with_values(K=0.8)
        >>> evidence = jaxdyn.lyapunov(model)  # about the prey alone
        >>> evidence.counterexample, evidence.level > 0
        (None, True)
    """
    model = long_run(model, "a Lyapunov function")
    field, params = field_of(model, "a Lyapunov function"), defaults(model)
    factors = scalars.weights_of(model, weights, function)
    given = None if function is None else Observable(model, field, function)
    scalars.sides_of(model, box, field.start, field.start)
    say_unreduced(model, field.equations, "lyapunov")
    with np.errstate(all="ignore"):
        found = search(field, params[None])
        field, roots = found.field, found.roots.y
        centre = _chosen(model, field, roots, equilibrium, given)
        low, high = _box(model, field, centre, box)
        observable = given or Observable(model, field, _volterra(field, centre, factors))
        noise = 1e-13 * np.nan_to_num(np.abs(field(centre[None], params[None])[1][0])) @ np.abs(centre)
        land = Landscape(observable, params, centre, low, high, field.populations & (low == 0), noise)
        if not np.isfinite(land.base):
            raise JaxdynError(
                f"V is {land.base} at the equilibrium, {scalars.point_text(scalars.as_point(model, centre))}."
            )
        y = _samples(land)
        value, rate, noise, _ = land.measure(y)
        if not np.isfinite(rate).any():
            raise JaxdynError("V' is not finite anywhere in the box; check the function and the box.")
        worst = np.nanargmax(np.where(rate > noise, rate, np.nan) if (rate > noise).any() else rate)
        roots = centre + field.difference(roots, centre)
        inside = ((roots >= low) & (roots <= high)).all(1) & (
            np.abs(roots - centre) > 1e-5 * (high - low)
        ).any(1)
        level, seen_from_centre = land.level(roots[inside], np.random.default_rng(0))
    return LyapunovEvidence(
        equilibrium=scalars.as_point(model, centre),
        box=scalars.as_box(model, low, high),
        positive=not (value < -1e-12 * (abs(land.base) + np.nanmedian(np.abs(value)))).any(),
        conserved=not (np.abs(rate) > noise).any(),
        counterexample=scalars.as_point(model, y[worst]) if rate[worst] > noise[worst] else None,
        greatest_rate=float(rate[worst]),
        level=float(level),
        _model=dataclasses.replace(model, _reduced=False),
        _landscape=land,
        _seen_from_centre=seen_from_centre,
    )


def _chosen(
    model: Model, field: Field, roots: np.ndarray, near: Any, function: Observable | None
) -> np.ndarray:
    params = defaults(model)
    if not len(roots):
        raise JaxdynError(
            f"No equilibrium of {model.name} was found, so there is none for V to be measured from."
        )
    if near is not None:
        given = {
            k: _number(list(model.states)[k], v)
            for k, v in scalars.by_state(model, near, "equilibrium").items()
        }
        guess = field.start.copy()
        guess[list(given)] = list(given.values())
        if len(given) == len(guess):  # it may lie on a curve, of which the search keeps only a few points
            roots = np.concatenate([solve(field, params[None], np.zeros(1, int), guess[None])[0].y, roots])
        gaps = (field.difference(roots, guess) / field.scale)[:, list(given)]
        nearest = roots[np.linalg.norm(gaps, axis=1).argmin()]
        return np.where(field.angles, guess + field.difference(nearest, guess), nearest)
    stability = spectra(field, roots, np.tile(params, (len(roots), 1))).stability
    doubt = np.select([stability == "stable", stability == "neutral"], [0, 1], 2)
    heights = (
        np.zeros(len(roots)) if function is None else np.nan_to_num(function(roots, params)[0], nan=np.inf)
    )
    heights = np.round(heights / (np.abs(heights[heights < 1e300]).max(initial=0) or 1), 10)
    return roots[
        np.lexsort((distance_from_start(field, roots), absent(field, roots).sum(1), heights, doubt))[0]
    ]


def _box(model: Model, field: Field, centre: np.ndarray, box: Any) -> tuple[np.ndarray, np.ndarray]:
    reach = np.where(field.angles, np.pi, 3 * np.maximum(np.abs(centre), field.scale))
    low, high = scalars.sides_of(model, box, np.where(field.populations, 0.0, centre - reach), centre + reach)
    for name, value, ends in zip(model.states, centre, zip(low, high, strict=True), strict=True):
        if not np.isfinite(ends).all() or not ends[0] <= value <= ends[1]:
            raise JaxdynError(
                f"The box has {name} from {ends[0]:g} to {ends[1]:g}; give a finite range that holds the "
                f"equilibrium's {value:g}, or choose another equilibrium."
            )
    return low, high


def _volterra(field: Field, centre: np.ndarray, weights: np.ndarray) -> Scalar:
    living = field.populations & (centre > 0)

    def volterra(y: jax.Array, p: Mapping[str, Any]) -> jax.Array:
        gap = y - centre
        logarithm = jnp.log(jnp.where(living, y, 1.0) / np.where(living, centre, 1.0))
        signed = jnp.where(field.angles, 1 - jnp.cos(gap), gap**2 / 2)
        return weights @ jnp.where(field.populations, gap - centre * logarithm, signed)

    return volterra


def _samples(land: Landscape) -> np.ndarray:
    """Points that fill the box, points that crowd the equilibrium, and local maxima of V'."""
    width = land.high - land.low
    unit = qmc.Sobol(len(width), rng=0).random(_SAMPLES)
    shrink = np.geomspace(1e-3, 1, _SAMPLES // 4)[:, None]
    middle = (land.centre - land.low) / width
    unit = np.r_[unit, middle + shrink * (unit[: len(shrink)] - middle)]
    _, rate, noise, _ = land.measure(land.low + unit * width)
    if not (rate > noise).any():
        typical = np.nanmedian(np.abs(rate) + noise) or 1.0

        def relative_rate(z: jax.Array) -> jax.Array:
            _, gradient, rates = land.observable.terms(land.low + z * width, land.params)
            return gradient @ rates / typical

        # Ranked against the rounding, which is in proportion to the terms, so that not all crowd the centre.
        starts = unit[np.argsort(-np.nan_to_num(rate / noise, nan=-np.inf))[:8]]
        edge = np.full(len(width), 1e-9)
        peaks = scalars.climbed(jax.jit(jax.value_and_grad(relative_rate)), starts, edge, 1 - edge)
        unit = np.r_[unit, peaks[np.abs(peaks - middle).max(1) > 1e-5]]
    return land.low + unit * width
