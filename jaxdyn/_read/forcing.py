"""The period of a field that depends on time, as a function of the parameters."""

import dataclasses
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._model.model import Model
from .._model.smoothness import jumps_and_kinks
from .probes import Probes
from .ramps import Waves

_MOST_CYCLES = 400  # of one wave in the period that it shares with another; a year has 365 days
_SAME_RATIO = 1e-11
_NO_SLOPE = 1e-12  # over one period: what rounding leaves of slopes that cancel
_HIGHEST_HARMONIC = 4  # sin(t)^2 and |sin(t)| repeat twice in the period of sin(t)
_FELT = 1e-6  # of a rate's size: a larger swing in time is not rounding
_SAME_RATE = 1e-6  # of that swing


@dataclasses.dataclass(frozen=True)
class Period:
    """A function of `p`. It holds the model and not its jaxpr, which cannot be pickled."""

    model: Model
    # For each group of waves whose ratios do not depend on `p`: one's place, and its cycles in their period.
    groups: tuple[tuple[int, float], ...]

    def __call__(self, p: Mapping[str, Any]) -> Any:
        with jax.enable_x64(True):
            values = [jnp.asarray(p[name], float) for name in self.model.params]
            periods = Waves(Probes(self.model).jaxpr, values).periods
            return _common([periods[place] * cycles for place, cycles in self.groups])


@np.errstate(all="ignore")
def period_of(model: Model, probes: Probes) -> float | Period | None:
    """None if the equations do not show one."""
    # The first column has the model's own values.
    p = np.column_stack([probes.defaults, probes.nudged_parameters()])
    periods, leaks = _waves(probes, p)
    shortest = np.nanmin(periods[:, 1], initial=np.inf)
    places = np.flatnonzero(periods[:, 1] * _NO_SLOPE < shortest).tolist()
    if not places or (np.abs(leaks[:, 1:]) * shortest > _NO_SLOPE).any():
        return None
    groups = _grouped(periods[:, 1:], places)
    each = [periods[place] * cycles for place, cycles in groups.items()]
    with jax.enable_x64(True):
        common = np.asarray(_common(each))
    if not all(_is_whole(common[0] / period[0]) or math.isinf(period[0]) for period in each):
        return None
    harmonic = _harmonic(probes, common[1:], p[:, 1:]) if len(groups) == 1 else 1
    if (common == common[0]).all():
        return float(common[0] / harmonic)
    return Period(model, tuple((place, cycles / harmonic) for place, cycles in groups.items()))


def _waves(probes: Probes, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The periods and the leaks, a row each, at the columns of `p`."""

    def found(column: Any) -> tuple[list[Any], list[Any]]:
        waves = Waves(probes.jaxpr, list(column))
        return waves.periods, waves.leaks

    with jax.enable_x64(True):
        periods, leaks = jax.vmap(found)(p.T)
    return np.reshape(periods, (-1, p.shape[1])), np.reshape(leaks, (-1, p.shape[1]))


def _grouped(periods: np.ndarray, places: list[int]) -> dict[int, int]:
    groups: dict[int, int] = {}
    for place in places:
        for leader in groups:
            ratios = periods[place] / periods[leader]
            ratio = Fraction(np.nan_to_num(ratios[0])).limit_denominator(_MOST_CYCLES)
            if 0 < ratio.numerator <= _MOST_CYCLES and np.allclose(ratios, float(ratio), _SAME_RATIO, 0):
                groups[leader] = math.lcm(groups[leader], ratio.numerator)
                break
        else:
            groups[place] = 1
    return groups


def _common(periods: list[Any]) -> Any:
    """The least common multiple. Where there is none, it is one that a sweep will find false, and refuse."""
    common, counts = periods[0], np.arange(1.0, _MOST_CYCLES + 1)
    for period in periods[1:]:
        fits = _is_whole(jnp.multiply.outer(common / period, counts))
        count = jnp.where(fits, counts, jnp.inf).min(axis=-1)
        # A frequency of zero has an infinite period, and no say.
        common = jnp.where(jnp.isinf(common), period, jnp.where(jnp.isinf(count), 1, count) * common)
    return common


def _is_whole(ratio: Any) -> Any:
    return abs(ratio - (ratio + 0.5) // 1) <= _SAME_RATIO * ratio


def _harmonic(probes: Probes, period: np.ndarray, p: np.ndarray) -> int:
    """How many times the field repeats within the period. Probes could miss a short pulse, so then once."""
    if jumps_and_kinks(probes.jaxpr)[0]:
        return 1
    harmonics = np.arange(1, _HIGHEST_HARMONIC + 1)
    phases = np.random.default_rng(0).random((2, len(period)))
    t = period * np.vstack([phases, phases[0] + 1 / harmonics[:, None]])
    f = probes.rates(t, probes.signed_states()[:, None], p)
    changes = np.abs(f[:, 1:] - f[:, :1])
    swing = changes.max(axis=1, keepdims=True)
    felt = swing > _FELT * np.abs(f[:, :1])
    repeats = ~(felt & (changes[:, 1:] > _SAME_RATE * swing)).any(axis=(0, 2))
    return int(harmonics[repeats].max(initial=1)) if felt.any() else 1
