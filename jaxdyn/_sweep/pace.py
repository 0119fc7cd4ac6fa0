"""How many points a worker is given at once.

Large shares are the efficient ones, but what is being computed is lost in a crash. So a share is as large
as takes `TARGET_SECONDS` at the measured cost, and one that proves far slower is given up and split.

Each share also has a fixed cost, of up to a second or two where a few of its points are slow. A small sweep
is therefore tried in a single round, unless the model is known to be too slow for that.
"""

import collections
from collections.abc import Hashable

from .job import Result

TARGET_SECONDS = 8.0
PATIENCE_SECONDS = 24.0
FIRST_SHARE = 128  # when nothing is known of the cost; no share this small is given up
AT_ONCE_SECONDS = 60.0  # the patience with a sweep that is tried in a single round
_AT_ONCE_VALUES, _MOST_AT_ONCE = 8192, 4096  # a worker's share of it: in states times points, and in points
LEAST_SHARE = 64
MOST_SHARE = 65536
_MOST_BYTES = 2**25  # of verdicts in a share
_GPU_FACTOR = 8
_SPLIT = 16
_GUESSED_STEPS = 3e7  # what a core takes a few seconds over, with a plain model

# The share that suited each model last, so that a later sweep in this process needs no trial.
_remembered: dict[Hashable, int] = {}
_too_slow: set[Hashable] = set()  # for a single round


class Pace:
    def __init__(self, key: Hashable, states: int, on_gpu: bool, listed: int = 0) -> None:
        """`listed` is the most values that a row may have in its lists."""
        self._key = key
        self._scale = _GPU_FACTOR if on_gpu else 1
        self.most = min(MOST_SHARE, _MOST_BYTES // (8 * (4 * states + 8 + listed))) * self._scale
        self.share = min(_remembered.get(key, FIRST_SHARE), self.most)
        self._compiled = key in _remembered
        self._at_once = min(_AT_ONCE_VALUES // states, _MOST_AT_ONCE) * self._scale
        self._trying = False
        self._results = 0
        self._seconds = self._points = 0.0  # sums that forget half with each round of shares
        self._unavoidable: collections.deque[float] = collections.deque([0.0], maxlen=8)

    def set_out(self, each: int) -> None:
        """Before the first round of a sweep that has so many points for `each` worker."""
        if self.share < each <= min(self._at_once, self.most) and self._key not in _too_slow:
            self.share, self._trying = each, True

    def patience(self, share: int) -> float | None:
        """The seconds after which a share of this size is given up."""
        least = AT_ONCE_SECONDS if self._trying else PATIENCE_SECONDS
        return None if share <= FIRST_SHARE else max(least, 3 * max(self._unavoidable))

    def after_giving_up(self, share: int) -> int:
        """The largest share for the range in which one of this size took too long."""
        if self._trying:
            # It may have been all but done, so the shares are found by measuring, as in a large sweep.
            _too_slow.add(self._key)
            self._trying, self.share = False, min(_remembered.get(self._key, FIRST_SHARE), self.most)
            return self.most
        return max(share // _SPLIT, FIRST_SHARE)

    def observe(self, result: Result, workers: int) -> None:
        steps = result.verdicts.steps
        self._results += 1
        if not self._compiled and self._results <= workers:
            # This time is mostly compilation, so only the steps say much about a later sweep.
            self.share = self._bounded(max(len(steps), len(steps) * TARGET_SECONDS / (result.seconds + 1e-6)))
            _remembered[self._key] = max(self.share, self._bounded(_GUESSED_STEPS / (steps.mean() + 1)))
            return
        if result.seconds > max(TARGET_SECONDS / 2, AT_ONCE_SECONDS * len(steps) / self._at_once):
            _too_slow.add(self._key)
        kept = 0.5 ** (1 / workers)
        self._seconds = kept * self._seconds + result.seconds + 1e-6
        self._points = kept * self._points + len(steps)
        share = self._points * TARGET_SECONDS / self._seconds
        if steps.sum() < LEAST_SHARE * self._scale**2 * steps.max():
            # The share lasted as long as its slowest point, and a smaller one would be no quicker.
            self._unavoidable.append(result.seconds)
            share = max(share, 2 * len(steps))
        self.share = _remembered[self._key] = self._bounded(share)

    def _bounded(self, share: float) -> int:
        return int(min(max(share, LEAST_SHARE), self.most))
