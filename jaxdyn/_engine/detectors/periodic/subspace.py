"""The return map's derivative M in a large model, from a few tangents to a lane.

A tangent for every state would make a lap's code and cost grow with the square of the size. But most
multipliers of a large cycle are nearly zero, so M is followed on the subspace V that it maps into, found by
subspace iteration (Lust and Roose 1998). A generic vector goes along. What its image has outside V measures
all that V leaves out (Halko et al. 2011). While that is too much the lap is run again, with a better or a
wider V in more lanes. At its widest V is the whole space, as it is wherever the verdict is a close one.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._integrate.kernels import Lap
from ...._system.coordinates import NO_SPAN
from ...._system.linalg import TINY, norm
from ...batch import Array, Inputs, Record, blank, pick
from ...case import Case
from ...criteria import Cycle, Subspace
from .shots import Shots

# In a lane, besides the generic vector. That also keeps the steps from following a decay that does not lead.
_COLUMNS = 3
_TRIES = 2  # at one width
_NARROW_ENOUGH = 0.01  # what the next lap's V may leave out, over the leading multiplier
_SAME_RETURN = 1e-3  # the share by which the times of a point's lanes may differ
_MOST_GROWTH = 300
_FAINT = 1e-100  # a probe that is exactly zero would stand for all directions


@dataclasses.dataclass
class _Images(Record):
    leading: Array = blank(rank=2)  # the directions that the last lap's tangents took, the strongest first
    width: Array = blank(_COLUMNS)


class _Found(NamedTuple):
    """With the points on the first axis."""

    matrix: Array
    multiplier: Array  # the largest modulus, over exp(growth)
    enough: Array
    close: Array  # whether the verdict would be a close one
    unseen: Array  # see `NextLap`


def by_subspace(case: Case, shots: Shots, run: Callable[[Inputs], Lap], inputs: Inputs) -> Lap:
    """As `run(inputs)` would be with a tangent for every state."""
    size, memory = case.system.size, case.memory(_Images)
    # The multipliers of zero states are told apart from the others, and any direction may graze a surface.
    whole = (
        (shots.lap.span <= NO_SPAN).any(axis=0) | case.system.equations.switches | bool(case.system.locked)
    )
    width, tries = np.where(whole, size, memory.width[shots.index]), np.zeros(len(shots), int)
    laps, waiting = None, np.ones(len(shots), bool)
    while waiting.any():
        width[2 * width >= size] = size
        now = int(width[waiting].min())
        at = np.flatnonzero(waiting & (width == now))
        some = {name: pick(array, at) for name, array in inputs.items()}
        lap, shots.lap.unseen[at], enough, close = _attempt(case, shots.index[at], now, run, some)
        laps = laps or Lap(*(np.empty((*column.shape[:-1], len(shots)), column.dtype) for column in lap))
        for column, part in zip(laps, lap, strict=True):
            column[..., at] = part
        tries[at] += 1
        waiting[at] = (~enough | close) & (now < size)
        width[at] = np.where(enough, size, np.where(tries[at] % _TRIES, now, 2 * now))
    assert laps is not None
    return laps


def _attempt(
    case: Case, index: Array, width: int, run: Callable[[Inputs], Lap], inputs: Inputs
) -> tuple[Lap, Array, Array, Array]:
    """The laps, `NextLap.unseen`, where V was enough, and where the verdict would be a close one."""
    size, memory, span = case.system.size, case.memory(_Images), _by_point(inputs["span"])[..., None]
    if width == size:
        basis = np.broadcast_to(np.eye(size), (len(index), size, size))
    else:
        known = _by_point(memory.leading[:, :width, index]) / span
        basis = np.linalg.qr(
            np.where(known.any(axis=1, keepdims=True), known, _generic(size)[:, 1 : width + 1])
        )[0]
    lap, images = _in_lanes(run, inputs, basis)
    residual = case.system.difference(lap.u, inputs["u"]) / inputs["span"]
    found = _projected(lap, basis, images, residual, inputs["tolerance"])

    if not (inputs["span"] <= NO_SPAN).any(axis=0).all():
        directions, sizes, _ = np.linalg.svd(images, full_matrices=False)
        memory.leading[:, : directions.shape[2], index] = np.moveaxis(directions * span, 0, -1)
        needed = (sizes > _NARROW_ENOUGH * found.multiplier[:, None]).sum(axis=1).clip(1, width)
        memory.width[index] = np.where(found.close, size, _COLUMNS * -(-needed // _COLUMNS))
    matrix = np.moveaxis(found.matrix, 0, -1)
    return lap._replace(matrix=matrix), found.unseen, found.enough | ~lap.returned, found.close & lap.returned


def _in_lanes(run: Callable[[Inputs], Lap], inputs: Inputs, basis: Array) -> tuple[Lap, Array]:
    """The laps, and the images of `basis` (points, states, columns) and last of the generic vector."""
    count, size, width = basis.shape
    lanes = -(-width // _COLUMNS)
    columns = np.zeros((count, size, lanes * _COLUMNS))
    columns[..., :width] = basis
    tangents = np.empty((_COLUMNS + 1, size, count, lanes))
    tangents[:-1] = columns.reshape(count, size, lanes, _COLUMNS).transpose(3, 1, 0, 2)
    tangents[-1] = np.where(inputs["span"] > NO_SPAN, _generic(size)[:, :1], 0)[..., None]
    aimed, probe = norm(inputs["probe"]) > 0, np.zeros((_COLUMNS + 1, count, lanes))
    shares = _by_point(inputs["probe"])[:, None] @ columns
    probe[:-1] = shares.reshape(count, lanes, _COLUMNS).transpose(2, 0, 1) + _FAINT * aimed[:, None]
    given = {"tangents": tangents.reshape(-1, size, count * lanes), "probe": probe.reshape(-1, count * lanes)}
    done = run({name: np.repeat(array, lanes, axis=-1) for name, array in inputs.items()} | given)
    each = Lap(*(column.reshape(*column.shape[:-1], count, lanes) for column in done))

    growth = each.growth.max(axis=-1)
    images = each.matrix * np.exp(each.growth - growth[:, None])
    images = np.concatenate(
        [
            images[:, :-1].transpose(2, 0, 3, 1).reshape(count, size, -1)[..., :width],
            images[:, -1, :, 0].T[..., None],
        ],
        axis=2,
    )
    agreed = each.returned & (np.abs(each.t - each.t[:, :1]) <= _SAME_RETURN * each.t)
    finite = np.isfinite(images).all(axis=(1, 2)) & np.isfinite(each.flow[..., 0]).all(axis=0)
    lap = Lap(*(column[..., 0] for column in each))._replace(
        **{name: getattr(each, name).max(axis=-1) for name in ("steps", "most_growth", "amplification")},
        returned=agreed.all(axis=-1) & finite,
        growth=growth,
        strain=np.where(aimed, np.logaddexp.reduce(each.strain, axis=-1), each.strain.max(axis=-1)),
        grazing=np.logaddexp.reduce(each.grazing, axis=-1),
    )
    return lap, np.ascontiguousarray(np.where(finite[:, None, None], images, 0))


def _projected(lap: Lap, basis: Array, images: Array, residual: Array, tolerance: Array) -> _Found:
    """M on the subspace, and whether that says all that the lap is needed for."""
    heading, flow, move = (
        _by_point(np.where(lap.returned, vector, 0))[..., None]
        for vector in (lap.heading, lap.flow, residual)
    )
    across, mapped, generic = _transposed(heading), np.ascontiguousarray(images[..., :-1]), images[..., -1:]
    factor = np.exp(np.clip(lap.growth, -_MOST_GROWTH, _MOST_GROWTH))
    may_close = (norm(residual) < Subspace.MAY_CLOSE) & (tolerance <= 2 * Cycle.TIGHT)

    def leading_of(values: Array) -> tuple[Array, Array, Array]:
        """The largest modulus, the multipliers' distance from the unit circle, and `_Found.close`."""
        largest, margin = np.abs(values).max(axis=1), np.abs(1 - np.abs(values) * factor[:, None]).min(axis=1)
        return largest, margin, (margin < Subspace.MARGIN) | (may_close & (largest * factor > 1))

    if basis.shape[1] == basis.shape[2]:
        matrix, none = mapped - (mapped @ heading) * across, np.zeros(len(basis))
        multiplier, _, close = leading_of(np.linalg.eigvals(matrix).astype(complex))
        return _Found(matrix, multiplier, none == 0, close, none)
    # A start that is moved along the flow returns to the same place, so V is slid into the section.
    speed = across @ flow
    basis = basis - flow * (across @ basis) / np.where(speed == 0, 1, speed)
    inverse = np.linalg.pinv(basis)

    def outside(vectors: Array) -> Array:
        return vectors - basis @ (inverse @ np.ascontiguousarray(vectors))

    values, vectors = (part.astype(complex) for part in np.linalg.eig(inverse @ mapped))
    leading = np.take_along_axis(vectors, np.abs(values).argmax(axis=1)[:, None, None], axis=2)
    multiplier, margin, close = leading_of(values)
    # Where the map is far from normal, an error in the vector moves the multiplier by so much more.
    error = _size(outside(mapped) @ leading) / _size(basis @ leading)
    left_out, condition = _size(outside(generic)), np.maximum(1, _size(generic) / (multiplier + TINY))
    room = np.maximum(margin, Subspace.MARGIN) / factor
    exact = error * condition <= Subspace.ERROR * np.minimum(multiplier, room)
    exact &= left_out <= Subspace.LEFT_OUT * multiplier
    rough = (error <= Subspace.ROUGH * room) & (
        left_out <= Subspace.ROUGH * np.maximum(multiplier, 1 / factor)
    )
    unseen = np.where(exact, _size(generic) * _size(outside(move)) / np.minimum(room, 1 / factor), np.inf)
    return _Found(mapped @ inverse, multiplier, exact | (rough & ~may_close), close, unseen)


@functools.cache
def _generic(size: int) -> Array:
    """Columns whose entries are all near 1 in size, so that an image is about as large as the matrix."""
    random = np.random.default_rng(0)
    return random.uniform(0.5, 1.5, (size, size)) * random.choice([-1, 1], (size, size))


def _by_point(array: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(array, -1, 0))


def _transposed(matrices: Array) -> Array:
    return np.ascontiguousarray(matrices.swapaxes(1, 2))


def _size(vectors: Array) -> Array:
    return np.sqrt(np.ascontiguousarray(np.abs(vectors[..., 0]) ** 2).sum(axis=1))
