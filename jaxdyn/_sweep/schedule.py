"""Keeping every worker busy, with a bounded number of points in flight, until all are saved."""

import collections
import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from .._outcomes import Verdicts
from .._points.points import Points
from .chunk import Chunk
from .job import Result
from .pace import Pace
from .progress import Progress
from .workers import Workers

_LEAST_WORTH_SHARING = 128  # fewer points leave a worker's lanes empty
_LEAST_WORTH_A_WRITER = 8192
_FULL_SHARES_A_CHUNK = 4  # bounds a part's size, however many workers there are
_MOST_WRITERS = 8


class Schedule:
    """Classifies `ranges` of the points, and calls `save(start, verdicts)` from other threads."""

    def __init__(
        self,
        points: Points,
        ranges: Iterable[tuple[int, int]],
        workers: Workers,
        pace: Pace,
        save: Callable[[int, Verdicts], None],
        progress: Progress,
    ) -> None:
        self._points, self._workers, self._pace = points, workers, pace
        self._save, self._progress = save, progress
        self._unplanned = sorted((start, stop, pace.most) for start, stop in ranges)  # with the largest share
        self._waiting: collections.deque[tuple[Chunk, int]] = collections.deque()
        self._running: dict[Future[Any], tuple[Chunk, int]] = {}
        self._saving: set[Future[Any]] = set()
        self._writers = ThreadPoolExecutor(_MOST_WRITERS, "jaxdyn-writer")

    def run(self) -> None:
        try:
            count = sum(stop - start for start, stop, _ in self._unplanned)
            self._pace.set_out(math.ceil(count / max(self._workers.count(), 1)))
            self._hand_out()
            while self._running or self._saving:
                done, _ = wait([*self._running, *self._saving], 0.5, FIRST_COMPLETED)
                for future in done:
                    if future in self._saving:
                        self._saving.remove(future)
                        future.result()
                    else:
                        self._receive(*self._running.pop(future), self._workers.result(future))
                self._hand_out()
                self._progress.advance(0)
        finally:
            for future, (chunk, _) in self._running.items():
                chunk.abandon.set()
                future.cancel()
            self._writers.shutdown()  # what has been computed is still saved

    def _hand_out(self) -> None:
        workers = self._workers.count()
        # A slow disk holds the workers back, so that unsaved verdicts do not fill the memory.
        while (
            len(self._running) < workers + self._workers.spare and len(self._saving) <= self._writer_count()
        ):
            if not self._waiting and not self._plan_round(workers):
                return
            chunk, share = self._waiting.popleft()
            if not chunk.given_up:
                indices = chunk.shares[share]
                patience = self._pace.patience(len(indices))
                future = self._workers.submit(self._points._values(indices), chunk.abandon, patience)
                self._running[future] = (chunk, share)

    def _plan_round(self, workers: int) -> bool:
        """Plans a share for each worker, if any points are left."""
        if not self._unplanned:
            return False
        start, stop, most = heapq.heappop(self._unplanned)
        rounds = math.ceil((stop - start) / (workers * min(self._pace.share, most)))
        size = math.ceil((stop - start) / rounds)  # equal rounds leave no small one at the end
        if start + size < stop:
            heapq.heappush(self._unplanned, (start + size, stop, most))
        shares = min(workers, math.ceil(size / min(_LEAST_WORTH_SHARING, self._pace.share)))
        chunks = math.ceil(size / (_FULL_SHARES_A_CHUNK * self._pace.most))
        for first, last in _pieces(0, shares, chunks):
            chunk = Chunk(start + size * first // shares, start + size * last // shares, last - first)
            self._waiting.extend((chunk, share) for share in range(last - first))
        return True

    def _receive(self, chunk: Chunk, share: int, result: Result | None) -> None:
        if chunk.given_up:
            return
        if result is None:
            chunk.given_up = True
            chunk.abandon.set()
            self._progress.advance(-sum(len(chunk.shares[done]) for done in chunk.verdicts))
            most = self._pace.after_giving_up(len(chunk.shares[share]))
            heapq.heappush(self._unplanned, (chunk.start, chunk.stop, most))
            return
        chunk.verdicts[share] = result.verdicts
        self._pace.observe(result, self._workers.count())
        self._progress.advance(len(chunk.shares[share]))
        if chunk.complete:
            # After the last chunk the cores are free, so they share the writing too.
            is_last = not (self._unplanned or self._waiting or self._running)
            writers = min(self._writer_count(), (chunk.stop - chunk.start) // _LEAST_WORTH_A_WRITER)
            for start, stop in _pieces(chunk.start, chunk.stop, max(1, writers * is_last)):
                self._saving.add(self._writers.submit(self._merge_and_save, chunk, start, stop))

    def _merge_and_save(self, chunk: Chunk, start: int, stop: int) -> None:
        self._save(start, chunk.merged(start, stop))

    def _writer_count(self) -> int:
        return min(self._workers.count(), _MOST_WRITERS)


def _pieces(start: int, stop: int, count: int) -> Iterable[tuple[int, int]]:
    return itertools.pairwise(start + (stop - start) * piece // count for piece in range(count + 1))
