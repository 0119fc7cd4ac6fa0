"""Evidence on roots that are neutral, unstable, singular or ill-conditioned, or on a face never left."""

import numpy as np

from ...._integrate.stepping import ROUNDING
from ...._system.coordinates import LOG_SMALLEST
from ...._system.eigenvalues import graded_eigenvalues, lapack_eigenvalues, without
from ...._system.linalg import identity, norm, total
from ...._system.neutral import may_be_zero, shaken_jacobians, sign_of, unmoved, zero_band
from ...._system.roots import RESIDUAL, balanced, confirmed
from ...batch import Array, pick
from ...case import Case
from ...criteria import Capture, Degenerate, Extinction
from ...trajectories import Stretch, Trajectories
from .capture import Root, damping, slow_mode
from .evidence import MOST_ITERATIONS, Evidence, nearest_root


def confirm(case: Case, points: Trajectories, y: Array) -> tuple[Array, Array]:
    """Which of `y` are roots indeed, and where exactly."""
    usual = _usual_size(case, points)
    is_root, exact = confirmed(
        case.system.equations, case.linearised, y, case.params(points.index), usual, case.rates
    )
    near = np.abs(exact - y) <= Capture.NEGLIGIBLE * np.maximum(np.abs(y), np.abs(usual))
    return is_root & near.all(axis=0), exact


def slowly_stable(case: Case, points: Trajectories, root: Root) -> Array:
    """Whether a large model's root, with an exponent that is negative but tiny, needs no `examine`."""
    shaken = shaken_jacobians(
        lambda y, p: case.linearised(y, p)[1], root.y, root.slack * (root.y != 0), case.params(points.index)
    )
    return unmoved(shaken, root.ringing)


def only_rounding_left(case: Case, points: Trajectories, y: Array) -> Array:
    """Whether the rates at `y` are rounding noise. On a line of roots that keeps Newton's steps long."""
    signed = ~(case.system.population | case.system.keeps_zero)
    magnitude = np.abs(y) + signed * np.abs(_usual_size(case, points))
    return balanced(*case.linearised(y, case.params(points.index)), Degenerate.NOISE / RESIDUAL * magnitude)


def _usual_size(case: Case, points: Trajectories) -> Array:
    start, peak = pick(case.starts, points.index), case.system.state(points.peak, points.sign)
    return np.where(start != 0, start, np.where(peak != 0, peak, 1.0))


def at_rest(case: Case, points: Trajectories, y: Array) -> Evidence:
    values, band = _spectrum(case, points, y, 0 * y)
    return Evidence.new(
        y.shape, exponent=values[0].real, band=band[0], starts_on_it=np.ones(len(points), bool)
    )


def examine(case: Case, points: Stretch, root: Root) -> Evidence:
    system, absent = case.system, points.absent()
    peak = np.abs(system.state(points.peak, points.sign))
    matrix = _jacobian(case, points, root.y, case.params(points.index), peak)
    values = on_face = graded_eigenvalues(matrix)[0]
    if absent.any():
        on_face = graded_eigenvalues(_set_aside(matrix, absent, points))[0]
    exponents = np.stack([values.real.max(axis=0), on_face.real.max(axis=0)])
    found = Evidence.new(root.y.shape, exponent=exponents[0], on_face=exponents[1])
    fastest = np.maximum(norm(values), 1 / points.slowest)
    small, bands = may_be_zero(np.abs(exponents).min(axis=0), fastest), np.zeros(on_face.shape)
    if small.any():
        whole, band = _spectrum(case, points[small], pick(root.y, small), pick(root.slack, small))
        # An eigenvalue on the face is one of the whole Jacobian's too.
        twins = np.abs(pick(on_face, small)[:, None] - whole).argmin(axis=1)
        bands[:, small] = np.take_along_axis(band, twins, axis=0)
        leading = bands[on_face.real.argmax(axis=0), np.arange(len(points))]
        found.band[small] = np.maximum(band[0], leading[small])

    neutral, still = found.neutral, sign_of(on_face.real, np.maximum(bands, found.band)) >= 0
    slow = np.where(neutral, still, slow_mode(on_face.real, on_face.imag, np))
    shift, ringings = damping(on_face.real, on_face.imag, slow, np)
    found.ringing = ringings.max(axis=0)
    tested = (found.stable | neutral) & np.isfinite(shift)
    # Where the first spectrum was sure, so was the shift that came from it.
    repeated = tested & found.stable & ~root.doubtful
    near_linear = found.ringing * root.departure <= Capture.NONLINEARITY
    found.captured, tested = repeated & near_linear & root.monotone, tested & ~repeated
    if tested.any():
        again = nearest_root(case, points[tested], MOST_ITERATIONS, shift[tested])
        near_linear = found.ringing[tested] * again.departure <= Capture.NONLINEARITY
        found.captured[tested] = near_linear & (again.monotone | neutral[tested])
    if neutral.any():
        centre = (still & (np.abs(on_face.imag) > Degenerate.ROTATION * fastest)).any(axis=0)
        found.captured |= neutral & still.all(axis=0)
        found.closing_in = ~centre & _closing_in(case, points, root)
    held = (found.on_face > found.band) & lingers(points, root, found.on_face)
    if held.any():
        found.in_stable_manifold[held] = _in_stable_manifold(
            case, points[held], pick(root.y, held), pick(matrix, held)
        )
    return found


def lingers(points: Stretch, root: Root, exponent: Array) -> Array:
    return (root.distance < Degenerate.AT_SADDLE) & (exponent * points.duration > Degenerate.SADDLE_FOLDS)


def at_singularity(points: Stretch, root: Root) -> Array:
    """Whether a point is at its root, with each state that vanishes there at the floor."""
    floored = (points.u <= LOG_SMALLEST).all(axis=0, where=(root.y == 0) & (points.sign != 0))
    return (root.distance < Degenerate.AT_SINGULARITY) & floored


def _set_aside(matrix: Array, states: Array, points: Trajectories) -> Array:
    """The matrix with a decay for `states` that is too fast to be the slowest, so that no test sees them."""
    if not states.any():
        return matrix
    matrix = without(matrix, states)
    fast = np.nan_to_num(2 * norm(lapack_eigenvalues(matrix))) + 1 / points.slowest
    return matrix - identity(len(matrix)) * states * fast


def _jacobian(case: Case, points: Trajectories, y: Array, p: Array, peak: Array) -> Array:
    """The Jacobian without the extinct states. Where autodiff fails at a zero, its limit, if any."""
    extinct = points.extinct & points.absent()
    matrix = without(case.linearised(y, p)[1], extinct)
    broken = ~np.isfinite(matrix).all(axis=(0, 1))
    if broken.any():
        y, p, peak, gone = (pick(a, broken) for a in (y, p, np.where(peak > 0, peak, 1.0), extinct))
        # The zeros are approached from two directions.
        lean = 3.0 ** np.arange(len(y))[:, None]
        sizes = Degenerate.NEAR_ZERO * lean, Degenerate.NEARER_ZERO / lean
        near, nearer = (
            without(case.linearised(np.where((y == 0) & ~gone, peak * size, y), p)[1], gone) for size in sizes
        )
        before, after = np.diagonal(near).T, np.diagonal(nearer).T
        limit = norm(before - after) <= Degenerate.SAME_LIMIT * norm(before)
        # A slope that rises without bound, as that of √x does, makes the root unstable all the same.
        limit |= ((before > 0) & (after > Extinction.STEEPER * norm(before))).any(axis=0)
        matrix[:, :, broken] = np.where(limit, nearer, np.nan)
    return _set_aside(matrix, extinct, points)


def _spectrum(
    case: Case, points: Trajectories, y: Array, error: Array, absent: Array | None = None
) -> tuple[Array, Array]:
    """The eigenvalues and their zero bands, with the `absent` states left out."""
    shaken = shaken_jacobians(
        lambda z, p: _jacobian(case, points, z, p, np.abs(y)), y, error * (y != 0), case.params(points.index)
    )
    return zero_band(shaken if absent is None else without(shaken, absent))


def _closing_in(case: Case, points: Stretch, root: Root) -> Array:
    """Whether the point has all but reached a line of roots, or is on a multiple root's attracting side."""
    arrived = (root.distance <= Degenerate.ON_LINE) & ~root.crept
    creeping = root.crept & (root.distance <= Degenerate.NEAR_MULTIPLE_ROOT)
    if creeping.any():
        near, y = points[creeping], pick(root.y, creeping)
        now, before, peak = (case.system.state(u, near.sign) for u in (near.u, near.from_u, near.peak))
        values, band = _spectrum(case, near, now, 0 * now, near.absent())
        # A conserved quantity's eigenvalue is zero only to rounding, so the motion itself must agree.
        attracting = (values.real <= band).all(axis=0)
        nearer = np.abs(now - y) <= np.abs(before - y) + np.where(y == 0, 0, Degenerate.DRIFT * np.abs(peak))
        nearer |= (y == 0) & (near.sign == 0)
        arrived[creeping] = attracting & (values.real.min(axis=0) < 0) & nearer.all(axis=0)
    return arrived


def _in_stable_manifold(case: Case, points: Stretch, y: Array, matrix: Array) -> Array:
    """Whether a point that has stayed long at an unstable root got there along an invariant subspace.

    Otherwise rounding alone holds it there. A symmetry such as x1 = x2 gives such a subspace.
    """
    values, vectors = np.linalg.eig(without(matrix, points.absent()).transpose(2, 1, 0))
    left = vectors[np.arange(len(points)), :, values.real.argmax(axis=1)].T
    offset = pick(case.starts, points.index) - y
    noise = total(np.abs(left) * (Degenerate.UNEXCITED * np.abs(offset) + ROUNDING * np.abs(y)))
    floored = ~case.system.keeps_zero & (points.u < LOG_SMALLEST + Degenerate.FLOOR_MARGIN)
    returning = (y == 0) & (points.sign != 0) & ((points.u > points.from_u) | floored)
    before, peak = (case.system.state(u, points.sign) for u in (points.from_u, points.peak))
    far = np.abs(before - y) > Capture.NEGLIGIBLE * np.abs(peak)
    return ~(np.abs(total(left * offset)) > noise) & ~(returning | far).any(axis=0)
