"""heyoka's batch Taylor method with a tangent: the peer on the planes and, with more care, their judge."""

import time

import heyoka
import numpy as np

_ESCAPED, _MOST_STEPS = 1e6, 20_000  # a state's size; the steps between two looks at it
_TANGENT = np.array([[0.48], [0.6], [0.64]])

_PEER_TOLERANCE, _PEER_WINDOWS = 1e-7, 10
_PEER_GROWTH = 10  # in e-folds: less either way is read as the zero exponent of a cycle

_JUDGE_TOLERANCE = 1e-11
JUDGE_WINDOWS = 24
_SETTLED, _STRETCHED = -30, 40  # e-folds across the flow
_AT_REST, _MOVING = 1e-7, 1e-4  # a speed


class Batch:
    """Lanes that each follow a point and its tangent, a window as long as the plane's transient at a time."""

    def __init__(self, plane, tolerance, fast_math):
        if hasattr(heyoka.llvm_state, "set_diskcache_enabled"):
            heyoka.llvm_state.set_diskcache_enabled(False)
        self.plane, self.width = plane, 2 * heyoka.recommended_simd_size()
        states, tangent = heyoka.make_vars("x", "y", "z"), heyoka.make_vars("u", "v", "w")
        rates = plane.field(states, heyoka.par[0], heyoka.par[1])
        slopes = [
            heyoka.sum([heyoka.diff(rate, state) * part for state, part in zip(states, tangent, strict=True)])
            for rate in rates
        ]
        system = list(zip([*states, *tangent], [*rates, *slopes], strict=True))
        self.integrator = heyoka.taylor_adaptive_batch(
            system, np.ones((6, self.width)), tol=tolerance, fast_math=fast_math
        )
        self.y, self.tangent = self.integrator.state[:3], self.integrator.state[3:]

    def set_off(self, lanes, parameters):
        self.y[:, lanes], self.tangent[:, lanes] = np.array(self.plane.start)[:, None], _TANGENT
        self.integrator.pars[:, lanes] = parameters

    def travel(self, lanes):
        """Says which have escaped. One that overflows stops the batch, so it is put back and left there."""
        self.integrator.set_time(0.0)
        until, escaped = np.where(lanes, self.plane.transient, 0.0), np.zeros(self.width, bool)
        while (self.integrator.time < until).any():
            self.integrator.propagate_until(until, max_steps=_MOST_STEPS)
            if (lost := ~((np.abs(self.y) < _ESCAPED) & np.isfinite(self.tangent)).all(axis=0)).any():
                self.set_off(lost, self.integrator.pars[:, lost])
                self.integrator.set_time(np.where(lost, 0.0, self.integrator.time))
                until[lost], escaped[lost] = 0, True
        return escaped

    def flow(self):
        return np.array(self.plane.field(self.y, *self.integrator.pars))

    def renormalise(self):
        """Gives the logarithm of each tangent's length."""
        length = np.hypot.reduce(self.tangent)
        self.tangent[:] = np.where(length > 1e-300, self.tangent / length.clip(1e-300), _TANGENT)
        return np.log(length.clip(1e-300))


def peer(plane, parameters, sample):
    """For scattered batches of neighbours: their indices and verdicts; the seconds a point, and at first."""
    began = time.perf_counter()
    batch = Batch(plane, _PEER_TOLERANCE, fast_math=True)
    compiling, count = time.perf_counter() - began, parameters.shape[1]
    batches = -(-count // batch.width)
    # Multiples of the golden ratio fall in step with no grid.
    chosen = np.argsort(np.arange(batches) * (5**0.5 - 1) / 2 % 1)[: -(-sample // batch.width)]
    indices = np.minimum(batch.width * chosen[:, None] + np.arange(batch.width), count - 1)
    began, verdicts = time.process_time(), []
    for points in indices:
        batch.set_off(np.arange(batch.width), parameters[:, points])
        escaped, growth = np.zeros(batch.width, bool), 0.0
        for window in range(1 + _PEER_WINDOWS):
            escaped |= batch.travel(~escaped)
            growth += batch.renormalise() * (window > 0)
        signs = [escaped, growth > _PEER_GROWTH, growth < -_PEER_GROWTH]
        verdicts.append(np.select(signs, ["divergence", "chaos", "stable_equilibrium"], "limit_cycle"))
    seconds = time.process_time() - began
    unique, firsts = np.unique(indices, return_index=True)
    return unique, np.ravel(verdicts)[firsts], seconds / indices.size, compiling + seconds / len(indices)


def truth(plane, parameters, windows=JUDGE_WINDOWS):
    """The outcomes, by a tangent that is kept across the flow; "" where its growth is too weak to tell."""
    batch, count = Batch(plane, _JUDGE_TOLERANCE, fast_math=False), parameters.shape[1]
    outcomes, growths = np.full(count, "", object), [[] for _ in range(count)]
    points, waiting = np.full(batch.width, -1), list(range(count))
    while waiting or (points >= 0).any():
        for lane in np.flatnonzero(points < 0)[: len(waiting)]:
            points[lane] = waiting.pop()
            batch.set_off([lane], parameters[:, [points[lane]]])
        escaped, flow = batch.travel(points >= 0), batch.flow()
        speed = np.linalg.norm(flow, axis=0)
        along = flow / np.where(speed > _AT_REST, speed, np.inf)
        batch.tangent -= along * (along * batch.tangent).sum(axis=0)
        growth = batch.renormalise()
        for lane in np.flatnonzero(points >= 0):
            point = points[lane]
            growths[point].append(growth[lane])
            outcomes[point] = "divergence" if escaped[lane] else _read(growths[point], speed[lane], windows)
            if outcomes[point] or len(growths[point]) == windows:
                points[lane] = -1
    return outcomes


def _read(growths, speed, windows):
    later = np.array(growths[max(1, len(growths) // 4) :])
    if len(later) >= 3 and (later[-3:] < 0).all() and np.cumsum(later[::-1])[2:].min() < _SETTLED:
        # A spiral that is still closing in has neither speed.
        return "stable_equilibrium" if speed < _AT_REST else "limit_cycle" if speed > _MOVING else ""
    if len(growths) == windows and all(part.sum() > _STRETCHED / 3 for part in np.array_split(later, 3)):
        return "chaos"
    return ""
