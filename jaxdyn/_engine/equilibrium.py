"""Verdicts of equilibrium: the plain stable ones straight from the kernel, the rest with more care."""

from typing import NamedTuple

import numpy as np

from .._outcomes import Outcome, Reason
from .._system.coordinates import LOG_SMALLEST
from .._system.eigenvalues import lapack_eigenvalues, without
from .._system.linalg import total
from . import spiral
from .batch import Case, Stretch, Trajectories, pick, put
from .capture import Root, damping, settle, slow_mode

# How much of the damping the nonlinear terms may use up. Across a fold or a subcritical Hopf point the
# measure reaches 2 and 3 at the edge of the basin.
_NONLINEARITY = 0.7
# An exponent this small, against the rates at the start, is examined for being zero.
_SMALL_EXPONENT = 1e-6
# It is zero if a relative change of this size in the root, the parameters or the Jacobian could make it so.
_NEUTRAL = 1e-9
_FIRST_ITERATIONS, _MOST_ITERATIONS = 6, 64


class Finding(NamedTuple):
    decided: np.ndarray
    neutral: np.ndarray
    ringing: np.ndarray  # of the stable root nearby; infinite where there is none


def judge(case: Case, points: Stretch, patient: bool, drawn_in: bool = False) -> Finding:
    """Gives a verdict to the points that have one.

    `patient` gives Newton's method all its iterations even where the point is still moving fast. `drawn_in`
    says that the return map has shown the points spiralling in.
    """
    rung_down = spiral.rings_down(points)
    due = np.flatnonzero(drawn_in | rung_down | spiral.may_have_arrived(points, _NONLINEARITY))
    never = np.zeros(len(points), bool)
    finding = Finding(never, never.copy(), points.spiral[spiral.RINGING].copy())
    if len(due):
        tested = points if len(due) == len(points) else points[due]
        root = _find_root(case, tested, patient)
        for whole, part in zip(
            finding, _judge_root(case, tested, root, rung_down[due], drawn_in), strict=True
        ):
            whole[due] = part
        spiral.remember(points, due, root, ~finding.decided[due])
    return finding


def _find_root(case: Case, points: Stretch, patient: bool) -> Root:
    """A few iterations for all, then many for the few that need them, so that no block waits for one lane."""
    root = _settle(case, points, _FIRST_ITERATIONS, np.full(len(points), np.nan))
    again = np.flatnonzero(root.unfinished & (patient | (root.distance < 0.5)))
    if len(again):
        better = _settle(case, points[again], _MOST_ITERATIONS, np.full(len(again), np.nan))
        for whole, part in zip(root, better, strict=True):
            put(whole, again, part)
    return root


def _judge_root(case: Case, points: Stretch, root: Root, rung_down: np.ndarray, drawn_in: bool) -> Finding:
    pace = np.maximum(root.pace, 1 / points.slowest)
    plain = ~root.doubtful & (np.abs(root.exponent) > _SMALL_EXPONENT * pace)
    stable = root.found & plain & (root.exponent < 0)
    # A mode that has been seen to die away at its linear rate needs no margin for the nonlinear terms.
    same_mode = np.abs(root.decay - points.spiral[spiral.DECAY]) < 1e-6 * root.decay
    ringing = np.where(rung_down & same_mode, root.other_ringing, root.ringing)
    decided = stable & root.monotone & (ringing * root.departure <= _NONLINEARITY)
    if drawn_in:
        decided |= stable & _encloses(case, points, root.y)
    _record(case, points, decided, Outcome.STABLE_EQUILIBRIUM, root.y, root.exponent)
    finding = Finding(decided, np.zeros_like(decided), np.where(stable, root.ringing, np.inf))

    lingering = (root.distance < 1e-4) & (root.exponent * points.duration > 40)
    delicate = root.found & (~plain | lingering)
    if delicate.any():
        closer = _examine(case, points[delicate], Root(*(pick(a, delicate) for a in root)), drawn_in)
        for whole, part in zip(finding, closer, strict=True):
            whole[delicate] = part
    return finding


def judge_at_rest(case: Case, points: Trajectories, y: np.ndarray) -> None:
    """Points that start on a root stay there, whatever its stability."""
    p = case.params(points.index)
    values = lapack_eigenvalues(_jacobian(case, y, p, np.abs(y)))
    exponent = values.real.max(axis=0)
    outcome = _outcome(exponent, _zero_band(case, y, 0 * y, p, exponent[None]))
    _record(case, points, np.isfinite(exponent), outcome, y, exponent)
    case.no_attractor(points[~np.isfinite(exponent)], Outcome.UNDECIDED, Reason.SINGULAR_EQUILIBRIUM)


def _settle(case: Case, points: Stretch, iterations: int, shift: np.ndarray) -> Root:
    return case.run(
        settle,
        case.system,
        lanes=128 if case.system.size <= 4 else 64 if case.system.size <= 8 else 16,
        u=points.u,
        sign=points.sign,
        low=points.tail_low,
        high=points.tail_high,
        peak=points.peak,
        h=points.duration / points.length,
        iterations=np.where(points.forcing_period > 0, 0.0, iterations),
        given_shift=shift,
        p=case.params(points.index),
    )


def _examine(case: Case, points: Stretch, root: Root, drawn_in: bool) -> Finding:
    """Roots on a face that the point never left, and neutral, unstable, singular or ill-conditioned ones."""
    system, p, absent = case.system, case.params(points.index), points.absent()
    matrix = _jacobian(case, root.y, p, np.abs(system.state(points.peak, points.sign)))
    values = on_face = lapack_eigenvalues(matrix)
    exponent = values.real.max(axis=0)
    if absent.any():
        # The absent states get a decay too fast to be the slowest, and so drop out of every test below.
        fast = 2 * np.abs(values).max(axis=0) + 1 / points.slowest
        face = without(matrix, absent) - np.eye(system.size)[:, :, None] * absent * fast
        on_face = np.where(absent.any(axis=0), lapack_eigenvalues(face), values)
    lead = on_face.real.max(axis=0)

    pace = np.maximum(np.abs(values).max(axis=0), 1 / points.slowest)
    small = np.minimum(np.abs(exponent), np.abs(lead)) <= _SMALL_EXPONENT * pace
    band = np.zeros_like(lead)
    if small.any():
        band[small] = _zero_band(
            case, *(pick(a, small) for a in (root.y, root.slack, p, np.stack([exponent, lead])))
        )
    stable, neutral = lead < -band, np.abs(lead) <= band
    still = on_face.real >= -np.maximum(band, 1e-9 * pace)
    slow = np.where(neutral, still, slow_mode(on_face.real, on_face.imag, np))
    shift, ringings = damping(on_face.real, on_face.imag, slow, np)
    ringing = ringings.max(axis=0)

    arrives = np.zeros_like(stable)
    tested = (stable | neutral) & np.isfinite(shift)
    if tested.any():
        again = _settle(case, points[tested], _MOST_ITERATIONS, shift[tested])
        arrives[tested] = (ringing[tested] * again.departure <= _NONLINEARITY) & (
            again.monotone | neutral[tested]
        )
    if neutral.any():
        rotating = (still & (np.abs(on_face.imag) > 1e-4 * pace)).any(axis=0)
        arrives |= neutral & still.all(axis=0)
        arrives &= ~neutral | (~rotating & _closing_in(case, points, root, p))
    if drawn_in:
        arrives |= (stable | neutral) & _encloses(case, points, root.y)
    lingering = (lead > band) & (root.distance < 1e-4) & (lead * points.duration > 40)
    if lingering.any():
        arrives[lingering] = _in_stable_manifold(
            case, points[lingering], *(pick(a, lingering) for a in (root.y, matrix))
        )
    _record(case, points, arrives, _outcome(exponent, band), root.y, exponent)

    singular = (
        ~np.isfinite(exponent)
        & (root.distance < 1e-12)
        & (points.u <= points.from_u).all(axis=0, where=(root.y == 0) & (points.sign != 0))
    )
    case.no_attractor(points[singular], Outcome.UNDECIDED, Reason.SINGULAR_EQUILIBRIUM)
    return Finding(arrives | singular, arrives & neutral & ~root.crept, np.where(stable, ringing, np.inf))


def _jacobian(case: Case, y: np.ndarray, p: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """The Jacobian; where autodiff meets 0·∞ at a zero state, its limit from inside, if it has one."""
    matrix = case.jacobian(y, p)
    broken = ~np.isfinite(matrix).all(axis=(0, 1))
    if broken.any():
        y, p, peak = (pick(a, broken) for a in (y, p, np.where(peak > 0, peak, 1.0)))
        # The zeros are approached from two directions.
        lean = 3.0 ** np.arange(len(y))[:, None]
        nudged = (np.where(y == 0, peak * size, y) for size in (1e-60 * lean, 1e-90 / lean))
        near, nearer = (case.jacobian(z, p) for z in nudged)
        limit = np.abs(np.diagonal(near - nearer)).max(axis=1) <= 1e-5 * np.abs(np.diagonal(near)).max(axis=1)
        matrix[:, :, broken] = np.where(limit, nearer, np.nan)
    return matrix


def _zero_band(
    case: Case, y: np.ndarray, slack: np.ndarray, p: np.ndarray, exponents: np.ndarray
) -> np.ndarray:
    """How far these real parts move under changes that rounding and Newton's last step leave open."""
    band = np.zeros(y.shape[1])
    random = np.random.default_rng(0)
    for _ in range(3):
        shake_y, shake_p, shake_matrix = (
            random.uniform(-1, 1, (*a, 1)) for a in ((len(y),), (len(p),), (len(y),) * 2)
        )
        shaken = y * (1 + _NEUTRAL * shake_y) + 10 * slack * (y != 0) * np.sign(shake_y)
        matrix = _jacobian(case, shaken, p * (1 + _NEUTRAL * shake_p), np.abs(y)) * (
            1 + _NEUTRAL * shake_matrix
        )
        values = lapack_eigenvalues(matrix).real
        band = np.fmax(band, np.abs(values[:, None] - exponents).min(axis=0).max(axis=0))
    return band


def _closing_in(case: Case, points: Stretch, root: Root, p: np.ndarray) -> np.ndarray:
    """Whether the point has all but reached a line of roots, or is on a multiple root's attracting side."""
    arrived = (root.distance <= 1e-5) & ~root.crept
    creeping = root.crept & (root.distance <= 1e-2)
    if creeping.any():
        near = points[creeping]
        here = _jacobian(
            case, case.system.state(near.u, near.sign), pick(p, creeping), np.abs(pick(root.y, creeping))
        )
        values = lapack_eigenvalues(without(here, near.absent()))
        # A conserved quantity's eigenvalue is zero only to rounding, so the motion itself must agree.
        attracting = (values.real <= 1e-13 * np.abs(values).max(axis=0)).all(axis=0)
        now, before, peak = (case.system.state(u, near.sign) for u in (near.u, near.from_u, near.peak))
        y = pick(root.y, creeping)
        nearer = np.abs(now - y) <= np.abs(before - y) + np.where(y == 0, 0, 1e-4 * np.abs(peak))
        arrived[creeping] = (
            attracting & (values.real.min(axis=0) < 0) & (nearer | ((y == 0) & (near.sign == 0))).all(axis=0)
        )
    return arrived


def _in_stable_manifold(case: Case, points: Stretch, y: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Whether a point that has stayed long at an unstable root got there along an invariant subspace.

    Otherwise rounding alone holds it there. A symmetry such as x1 = x2 gives such a subspace.
    """
    values, vectors = np.linalg.eig(without(matrix, points.absent()).transpose(2, 1, 0))
    left = vectors[np.arange(len(points)), :, values.real.argmax(axis=1)].T
    start = pick(case.starts, points.index)
    excited = np.abs(total(left * (start - y))) > total(
        np.abs(left) * (1e-9 * np.abs(start - y) + 1e-15 * np.abs(y))
    )
    zero = (y == 0) & (points.sign != 0)
    returning = zero & (
        (points.u > points.from_u) | (~case.system.keeps_zero & (points.u < LOG_SMALLEST + 20))
    )
    far = np.abs(case.system.state(points.from_u, points.sign) - y) > 1e-3 * np.abs(
        case.system.state(points.peak, points.sign)
    )
    return ~excited & ~(returning | far).any(axis=0)


def _encloses(case: Case, points: Stretch, y: np.ndarray) -> np.ndarray:
    low, high, peak = (case.system.state(u, points.sign) for u in (points.low, points.high, points.peak))
    return (np.abs(y - (low + high) / 2) <= np.abs(high - low) + 1e-3 * np.abs(peak)).all(axis=0)


def _outcome(exponent: np.ndarray, band: np.ndarray) -> np.ndarray:
    kinds = [Outcome.STABLE_EQUILIBRIUM, Outcome.UNSTABLE_EQUILIBRIUM]
    return np.select([exponent < -band, exponent > band], kinds, Outcome.NEUTRAL_EQUILIBRIUM)


def _record(
    case: Case,
    points: Trajectories,
    chosen: np.ndarray,
    outcome: np.ndarray | Outcome,
    y: np.ndarray,
    exponent: np.ndarray,
) -> None:
    at = np.flatnonzero(chosen)
    y = case.wrapped(pick(y, at))
    kinds = outcome[at] if isinstance(outcome, np.ndarray) else outcome
    columns = dict.fromkeys(("final", "minimum", "maximum", "mean"), y)
    case.attractor(points.index[at], kinds, points.t[at], points.steps[at], exponent=exponent[at], **columns)
