"""Coordinates without units for the equilibria on one face, as some parameters vary."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._errors import JaxdynError, unknown_name
from ..._model.model import Model
from ..._points.sample import sample
from ..._system.coordinates import wrapped
from ..field import Field

# A parameter's whole range is 1 long, as is a change of a state by this many e-folds or radians.
_STRETCH = 4.0


@dataclasses.dataclass(frozen=True)
class Range:
    """One or more tied parameters, as a function of a position from 0 to 1."""

    names: tuple[str, ...]
    indices: tuple[int, ...]
    low: float
    high: float
    log: bool

    def value(self, position: Any) -> Any:
        if self.log:
            return self.low * (self.high / self.low) ** position
        return self.low + (self.high - self.low) * position

    def position(self, value: Any) -> Any:
        if self.log:
            return np.log(value / self.low) / np.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def slope(self, position: Any) -> Any:
        return self.value(position) * np.log(self.high / self.low) if self.log else self.high - self.low


def ranges_of(model: Model, given: Mapping[str, Any], count: int, example: str) -> tuple[Range, ...]:
    for name in given:
        if name not in model.params:
            raise unknown_name(name, model.params, f"a parameter of {model.name}")
    axes = sample(1, 0, **given)._axes if given else ()
    if len(axes) != count:
        wanted = "one parameter's range" if count == 1 else "two parameters' ranges"
        raise JaxdynError(f"Give {wanted}, as in {example}; there are {len(axes)}.")
    return tuple(
        Range(
            axis.names,
            tuple(list(model.params).index(name) for name in axis.names),
            axis.low,
            axis.high,
            axis.log or 0 < 100 * axis.low < axis.high,
        )
        for axis in axes
    )


@dataclasses.dataclass(frozen=True)
class Chart:
    """A point `w` holds the present states, then the position in each range.

    Populations are logarithms, so a branch approaches the boundary and never crosses it.
    """

    field: Field
    params: np.ndarray
    ranges: tuple[Range, ...]
    centre: np.ndarray
    spread: np.ndarray
    present: np.ndarray  # a mask

    @functools.cached_property
    def count(self) -> int:
        return int(self.present.sum())

    @functools.cached_property
    def axes(self) -> tuple[tuple[int, ...], ...]:
        return tuple(each.indices for each in self.ranges)

    def on_face_of(self, y: np.ndarray) -> "Chart":
        return dataclasses.replace(self, present=~self.field.populations | (y > 0))

    def coordinates(self, y: np.ndarray, positions: Any) -> np.ndarray:
        signed = np.where(self.field.angles, y, np.arcsinh((y - self.centre) / self.spread))
        u = np.where(self.field.populations, np.log(y / self.field.scale), signed)
        return np.r_[u[self.present] / _STRETCH, positions]

    def state(self, w: np.ndarray) -> np.ndarray:
        u = np.zeros((*w.shape[:-1], len(self.present)))
        u[..., self.present] = _STRETCH * w[..., : self.count]
        signed = np.where(self.field.angles, u, self.centre + self.spread * np.sinh(u))
        return np.where(self.field.populations, self.field.scale * np.exp(u) * self.present, signed)

    def tidy_state(self, w: np.ndarray) -> np.ndarray:
        """As it is reported: with angles wrapped, and rounding about zero removed."""
        y = self.field.wrapped(self.state(w))
        return np.where(~self.field.populations & (np.abs(y) < 1e-12 * self.spread), 0.0, y)

    def parameters(self, w: np.ndarray) -> np.ndarray:
        p = np.empty((*w.shape[:-1], len(self.params)))
        p[...] = self.params
        for k, each in enumerate(self.ranges):
            value = each.value(w[..., self.count + k])
            for index in each.indices:
                p[..., index] = value
        return p

    def size(self, y: np.ndarray) -> np.ndarray:
        """How much each state changes for one e-fold or radian; for an absent one, its usual size."""
        signed = np.where(self.field.angles, 1.0, np.hypot(self.spread, y - self.centre))
        return np.where(self.field.populations, np.where(self.present, y, self.field.scale), signed)

    def difference(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        angles = np.r_[self.field.angles[self.present], np.zeros(a.shape[-1] - self.count, bool)]
        return wrapped(_STRETCH * (a - b), angles) / _STRETCH

    def system(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The equations of an equilibrium, and their derivative with respect to `w`."""
        return self._equations(w)[:2]

    def linearised(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `system`, and then the field's matrix of `stability`."""
        rates, slopes, jacobian = self._equations(w)
        if self.field.levels is not None:
            (jacobian,) = self.field.stability(self.state(w[None]), self.parameters(w[None]), jacobian[None])
        return rates, slopes, jacobian

    def _equations(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        y, present, count = self.state(w), self.present, self.count
        columns, jacobian = self.field.along(y, self.parameters(w), self.axes)
        size = self.size(y)
        stretch = np.concatenate(
            [_STRETCH * size, [r.slope(w[count + k]) for k, r in enumerate(self.ranges)]]
        )
        rows = columns[present] / np.where(self.field.populations, size, self.spread)[present, None]
        rates, slopes = rows[:, 0], (rows[:, 1:] * stretch)[:, self._unknowns]
        slopes[self._per_head, self._per_head] -= _STRETCH * rates[self._per_head]
        if columns[~present, 0].any():
            rates = rates * np.nan  # the face is not invariant here
        return rates, slopes, jacobian

    @functools.cached_property
    def _unknowns(self) -> np.ndarray:
        return np.r_[self.present, np.ones(len(self.ranges), bool)]

    @functools.cached_property
    def _per_head(self) -> np.ndarray:
        return np.flatnonzero(self.field.populations[self.present])


def chart_for(field: Field, params: np.ndarray, ranges: tuple[Range, ...], y: np.ndarray) -> Chart:
    """The chart that suits the equilibria `y`."""
    centre, spread = np.zeros_like(field.scale), field.scale.copy()
    for state in np.flatnonzero(~field.populations & ~field.angles & y.any(0)):
        low, middle, high = np.quantile(y[:, state], [0.1, 0.5, 0.9])
        if 0 < 5 * (high - low) < abs(middle):  # as a temperature in kelvin is
            centre[state], spread[state] = middle, max(high - low, 1e-3 * abs(middle))
        else:
            sizes = np.abs(y[y[:, state] != 0, state])
            spread[state] = min(np.quantile(sizes, 0.7), 10 * np.quantile(sizes, 0.2))
    return Chart(field, params, ranges, centre, spread, np.ones_like(field.angles))
