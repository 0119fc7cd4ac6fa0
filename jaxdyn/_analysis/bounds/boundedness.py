"""`boundedness`: numerical evidence for a bound of the form u' + rho·u ≤ Q."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from ..._atlas.atlas import Atlas, as_atlas
from ..._atlas.provenance import model_of
from ..._errors import JaxdynError
from ..._model.model import Model, _number
from ..._system.invariants.notice import say_unreduced
from ..equilibria.search import search
from ..field import Field, defaults, field_of, time_scale
from . import scalars
from .scalars import Box, Observable, Scalar
from .suprema import Region


@dataclasses.dataclass(frozen=True, repr=False)
class BoundEvidence:
    """What sampling says of u' + rate·u. It is numerical evidence, not a proof.

    Attributes:
        holds: Whether a finite Q was found. If not, this u and rate give no bound; another may.
        rate: The rate rho.
        supremum: Q, the greatest value of u' + rate·u; infinite if it grows without limit.
        bound: Q/rate, below which u ends.
        at: Where Q is reached or, if there is none, a far point where u' + rate·u is large.
        box: The box, without the sides through which trajectories were seen to leave.
        largest: The greatest u that an atlas's attractors are known to reach; NaN without an atlas.
        states: For each state, the `limit` that the bound puts on its size, and its `largest` in the atlas.
    """

    holds: bool
    rate: float
    supremum: float
    bound: float
    at: dict[str, float]
    box: Box
    largest: float
    states: pd.DataFrame

    def __repr__(self) -> str:
        left, where = f"u' + {self.rate:.6g} u", scalars.point_text(self.at)
        lines = [f"Box: {scalars.box_text(self.box)}"]
        if self.holds:
            lines += [
                f"{left} is at most Q = {self.supremum:.6g}, at {where}",
                f"So u ends below {self.bound:.6g} on every trajectory that stays in the box.",
            ]
        else:
            lines.append(
                f"No bound holds with this u and rate: {left} grows without limit, as toward {where}"
            )
        if not np.isnan(self.largest):
            verdict = (
                ""
                if not self.holds
                else ", within the bound"
                if self.largest <= self.bound * (1 + 1e-6)
                else ", ABOVE the bound"
            )
            lines += [f"In the atlas u reaches {self.largest:.6g}{verdict}.", self.states.to_string()]
        return "\n".join([*lines, "This is numerical evidence from samples, not a proof."])


def boundedness(
    model: Model,
    function: Scalar | None = None,
    *,
    rate: float | None = None,
    weights: Mapping[str, float] | None = None,
    box: Mapping[str, tuple[float, float]] | None = None,
    atlas: Any = None,
) -> BoundEvidence:
    """Estimates Q, the greatest value of u' + rate·u, so that u ends below Q/rate, if there is one.

    Args:
        model: A model without forcing or resets.
        function: Your u, as a JAX function `(y, p)`. By default the weighted total of the populations, with
            the square of any state that may be negative.
        rate: rho. By default about the one that gives the least bound.
        weights: The total's weight for any of the states; 1 for the others.
        box: `(low, high)` for any of the states; the others are unlimited. A side through which
            trajectories leave is dropped, since the argument would not hold with it.
        atlas: An atlas of this model, or its folder, to compare with. Its values are used, and the bound is
            then one for all the parameters that it spans.

    Example:
        >>> evidence = jaxdyn.boundedness(jaxdyn.models.rosenzweig_macarthur, rate=0.5)
        >>> evidence.holds, round(evidence.bound, 3)
        (True, 4.5)
    """
    field = field_of(model, "the bound on a total")
    if atlas is not None:
        atlas = as_atlas(atlas)
        model = model_of(atlas, model)
    if rate is not None and _number("rate", rate) <= 0:
        raise JaxdynError(f"rate is {rate}; give a rate above zero.")
    factors = scalars.weights_of(model, weights, function)
    total = Observable(model, field, function or _total(field, factors))
    reach = np.where(field.angles, np.pi, np.inf)
    low, high = scalars.sides_of(model, box, np.where(field.populations, 0.0, -reach), reach)
    say_unreduced(model, field.equations, "boundedness")
    with np.errstate(all="ignore"):
        region = _region(model, field, total, atlas, low, high)
        rho, supremum, at = _best(region, rate)
        while np.isfinite(supremum) and region.open_leaks(supremum / rho):
            rho, supremum, at = _best(region, rate)
        limits = (supremum / rho / factors) ** np.where(field.populations, 1, 0.5)
        largest, by_state = (np.nan, np.nan) if atlas is None else _reached(model, total, atlas)
        if function is None and atlas is not None:
            alone = factors * by_state ** np.where(field.populations, 1, 2)
            largest = np.fmax.reduce(alone[~field.angles], initial=largest)
    limits = np.where(field.angles | (function is not None), np.nan, limits)
    y, p = region.point(at)
    varied = {name: float(p[k]) for k, name in enumerate(model.params) if region.ties[:, k].any()}
    return BoundEvidence(
        holds=bool(np.isfinite(supremum)),
        rate=rho,
        supremum=supremum,
        bound=supremum / rho,
        at=scalars.as_point(model, y) | varied,
        box=scalars.as_box(model, region.low, region.high),
        largest=float(largest),
        states=pd.DataFrame({"limit": limits, "largest": by_state}, index=list(model.states)),
    )


def _total(field: Field, weights: np.ndarray) -> Scalar:
    return lambda y, p: (weights * ~field.angles) @ jnp.where(field.populations, y, jax.lax.square(y))


def _region(
    model: Model, field: Field, total: Observable, atlas: Atlas | None, low: np.ndarray, high: np.ndarray
) -> Region:
    params = defaults(model)
    axes = [
        axis
        for axis in (atlas._record.axes if atlas is not None else ())
        if set(axis.names) & set(model.params)
    ]
    ties = np.array([[name in axis.names for name in model.params] for axis in axes], float)
    ties = ties.reshape(len(axes), len(params))
    ends = np.array([[axis.low, axis.high] for axis in axes]).reshape(-1, 2)
    roots = search(field, params[None], thoroughness=0.1).roots
    scale = np.maximum(field.scale, np.abs(roots.y[roots.nullity == 0]).max(0, initial=0))
    return Region(field, total, scale, low, high, params, ties, ends)


def _best(region: Region, rate: float | None) -> tuple[float, float, np.ndarray]:
    if rate is not None:
        return float(rate), *region.supremum(float(rate))
    field = region.field
    natural = 1 / time_scale(field(field.start[None], region.params[None])[1])
    rho = region.promising_rate(natural * np.geomspace(1e-9, 1e3, 500))
    # The best rate is often at the edge of those that give a bound, and samples can misplace that edge.
    for factor in (1, 0.9, 0.5, 0.1):
        supremum, at = region.supremum(rho * factor)
        if np.isfinite(supremum):
            return rho * factor, supremum, at
    return natural, *region.supremum(natural)


def _reached(model: Model, total: Observable, atlas: Atlas) -> tuple[float, Any]:
    """The greatest u at a point on an attractor, and each state's greatest size."""
    varied = [name for name in atlas._record.varied if name in model.params]
    columns = {kind: [f"{kind}_{name}" for name in model.states] for kind in ("final", "min", "max")}
    largest, by_state = np.nan, np.full(len(model.states), np.nan)
    for batch in atlas._batches(
        ["outcome", *varied, *(name for names in columns.values() for name in names)]
    ):
        rows = batch.to_pandas()
        if (rows["outcome"] == "divergence").any():
            largest = np.inf
        rows = rows[~rows["outcome"].isin(["divergence", "undecided", "failed"])]
        params = np.tile(defaults(model), (len(rows), 1))
        params[:, [list(model.params).index(name) for name in varied]] = rows[varied]
        largest = np.fmax.reduce(total(rows[columns["final"]].to_numpy(float), params)[0], initial=largest)
        sizes = [np.abs(rows[columns[kind]].to_numpy(float)) for kind in ("min", "max")]
        by_state = np.fmax.reduce(np.concatenate([by_state[None], *sizes]))
    return largest, by_state
