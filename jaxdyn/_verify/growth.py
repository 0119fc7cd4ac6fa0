"""Whether growth ends in finite time, from how long each further decade takes."""

import numpy as np

from .._trajectory.run import Solution

OVERFLOWING = 1e150  # a product of two such states is not finite
_INSTANT = 1e-6  # of the time so far
_QUICKENING = 0.5  # the time for the last decade, over that for the one before
# The time for the second half of the decades, over that for the quarter before. It is 2 for x' = x, 1 for
# x' = x log x, which is about the fastest growth that lasts for ever, and 1/2 for x' = x (log x)^2.
_SUMMABLE, _NOT_SUMMABLE = 0.25, 0.9


def blows_up(solution: Solution) -> bool | None:
    """For a run that could not be continued. None if it does not show."""
    peaks = np.maximum.accumulate(np.abs(solution.y))

    def times(state: int, levels: np.ndarray) -> np.ndarray:
        return np.diff(solution.t[np.searchsorted(peaks[:, state], np.minimum(levels, peaks[-1, state]))])

    for state in np.flatnonzero(peaks[-1] > 1e3 * peaks[0]).tolist():
        before, last = times(state, peaks[-1, state] * np.array([0.01, 0.1, 1]))
        if peaks[-1, state] == abs(solution.y[-1, state]) and last <= min(
            _INSTANT * solution.t[-1], _QUICKENING * before
        ):
            return True
    state = int(peaks[-1].argmax())
    if peaks[-1, state] < OVERFLOWING:
        return None
    top, bottom = np.log([peaks[-1, state], peaks[peaks[:, state] > 0, state][0]])
    before, last = times(state, np.exp(bottom + (top - bottom) * np.array([0.25, 0.5, 1])))
    return True if last < _SUMMABLE * before else False if last > _NOT_SUMMABLE * before else None
