"""Whether a model's states are populations: they start at zero or above, and nothing takes them below."""

import numpy as np

from .._model.model import Model, Ranges
from .probes import PROBES, Probes

_ALSO_ZERO = 0.15  # the chance that each other state is zero as well, at a probe on a face
_ALMOST_ZERO = 1e-200  # stands for zero where the rate has only a limit there, as x·ln(x) has
_LEAST_RATE = 1e-100  # a smaller rate at _ALMOST_ZERO tends to zero with the state
_LEAST_DEFINED = 1 / 8  # of the probes; a rate that is NaN at more of them is not known to point inwards
_AT_AN_END = 0.25  # the chance of each end of a parameter's range
_SAME_RATE = 1e-9


@np.errstate(all="ignore")
def are_populations(model: Model, probes: Probes, ranges: Ranges) -> bool:
    """At the model's own values, or all over the ranges for the starts and parameters that have one."""
    counted = np.array([name not in model.angles for name in model.states])
    lowest = np.array([min(ranges.get(name, [start])) for name, start in model.states.items()])
    if not counted.any() or (lowest[counted] < 0).any():
        return False
    random = np.random.default_rng(0)
    y = probes.positive_states()
    # The axes are the state, zero or almost zero, the state that is so, and the probe.
    on_faces = np.where(
        np.eye(len(y), dtype=bool)[:, None, :, None],
        np.array([0, _ALMOST_ZERO])[:, None, None],
        np.where(random.random(y.shape) < _ALSO_ZERO, 0, y)[:, None, None],
    )
    # One evaluation serves both questions.
    scaled = np.stack([y, -y, 2 * y], axis=1)
    points = np.concatenate([scaled, on_faces.reshape(len(y), -1, PROBES)], axis=1)
    f = probes.rates(probes.times(), points, _parameters(model, ranges, random))
    at_zero, almost = np.einsum("izip->zip", f[:, 3:].reshape(on_faces.shape))
    own_rate = np.where(np.isnan(at_zero), almost + _LEAST_RATE, at_zero)[counted]
    inwards = not (own_rate < 0).any() and (np.isfinite(own_rate).mean(axis=1) > _LEAST_DEFINED).all()
    return bool(inwards) and not _has_mirror_image(f[:, 0], f[:, 1], f[:, 2])


def _parameters(model: Model, ranges: Ranges, random: np.random.Generator) -> np.ndarray:
    ends = np.array([ranges.get(name, (value, value)) for name, value in model.params.items()]).reshape(-1, 2)
    beyond = _AT_AN_END / (1 - 2 * _AT_AN_END)
    along = random.uniform(-beyond, 1 + beyond, (len(ends), PROBES)).clip(0, 1)
    low, high = ends[:, :1], ends[:, 1:]
    return np.where(along == 1, high, low + along * (high - low))


def _has_mirror_image(f: np.ndarray, negated: np.ndarray, doubled: np.ndarray) -> bool:
    """As in x' = r·x − x³: the negative states are the other half of the picture, and not an absurdity.

    Linear kinetics and frequency-dependent infection are odd too, but only because they are free of scale.
    """
    odd, scale_free = (
        np.allclose(found, expected, rtol=_SAME_RATE, atol=0, equal_nan=True)
        for found, expected in ((negated, -f), (doubled, 2 * f))
    )
    return odd and not scale_free
