"""Runs a kernel's text on a device, in launches that are short and that fit the points still running."""

import threading
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from .devices import Device, context_of, opencl
from .source import ENTRY, Source
from .workspace import Workspace

# A display's watchdog ends a launch after 2 s, and nothing else can.
LAUNCH_SECONDS = 0.05
_SLOW_DEVICE = 2e10  # operations a second; it stands in for a kernel's speed until that has been measured
WARP = 32  # threads that move in step, so that each waits for the slowest
_GROUP = 64  # threads in a work group on a GPU
# Points that end at different times are packed again after so many iterations, and then after the first
# share of all those so far; after the second, while none has ended.
FIRST_ITERATIONS, _WHILE_ENDING, _UNTIL_ENDING = 80, 0.4, 3
_MOST_ITERATIONS = 2**30


class Launcher:
    def __init__(self, source: Source, device: Device) -> None:
        cl, context = opencl(), context_of(device)
        # Some drivers always have something to say. A filter cannot be set for one thread, and taken back.
        warnings.filterwarnings("ignore", "Non-empty compiler output", cl.CompilerWarning)
        self._kernel = cl.Kernel(cl.Program(context, source.text).build(["-w"]), ENTRY)
        self._kernel.set_scalar_arg_dtypes([None] * 4 + [np.uint32] * 9)
        flags = cl.mem_flags.READ_ONLY | cl.mem_flags.COPY_HOST_PTR
        self._tables = cl.Buffer(context, flags, hostbuf=source.tables)
        largest = self._kernel.get_work_group_info(
            cl.kernel_work_group_info.WORK_GROUP_SIZE, *context.devices
        )
        self._group = min(_GROUP, largest, device.width // context.devices[0].max_compute_units)
        self._source, self._width = source, device.width
        self._cost = source.operations / _SLOW_DEVICE  # seconds for an iteration of one point
        self._lock = threading.Lock()  # the arguments are part of the kernel

    def points_that_fit(self, space: Workspace) -> int:
        source = self._source
        return space.most_words // max(len(source.loads) + source.computed + 1, source.saved)

    def run(
        self, space: Workspace, rows: Sequence[np.ndarray], count: int, spared: int, check: Callable[[], None]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows of words that the kernel computes from these, and the points that it has not finished.

        It stops once no more than `spared` are left. `check` may raise, between launches.
        """
        source = self._source
        words = 1 + (2 + count) * len(rows) + source.computed * count
        space.reserve(words, source.saved * count, 1 + 3 * count)
        head, out = space.send(rows)
        live, listed, left, done, wanted = count, 0, 1, 0, FIRST_ITERATIONS
        while live > spared or not listed:
            check()
            allowed = min(LAUNCH_SECONDS / (self._cost * max(live, self._width)), _MOST_ITERATIONS)
            budget = max(1, int(min(allowed, wanted) if live > WARP else allowed))
            before = live
            live, seconds = self.launch(space, (head, out, count), live, listed, left, budget)
            self._learn(seconds / budget, before, live)
            listed, left, done = left, 1 + count if left == 1 else 1, done + budget
            wanted = max(FIRST_ITERATIONS, int(done * (_UNTIL_ENDING if live == count else _WHILE_ENDING)))
        return space.receive(source.computed, count), space.listed(listed, live)

    def launch(
        self, space: Workspace, call: tuple[int, int, int], threads: int, listed: int, left: int, budget: int
    ) -> tuple[int, float]:
        """Gives the number of points that are left, and the device's time."""
        buffers, spent = (space.data, space.saved, self._tables, space.lists), 1 + 2 * call[2]
        numbers = (*call, threads, listed, left, spent, space.counted, budget)
        size = -(-threads // self._group) * self._group
        with self._lock:
            event = self._kernel(space.queue, (size,), (self._group,), *buffers, *numbers)
        unfinished = space.newly_listed()
        return unfinished, 1e-9 * (event.profile.end - event.profile.start)

    def _learn(self, seconds_an_iteration: float, launched: int, unfinished: int) -> None:
        """Only the unfinished points are known to have used their whole budget."""
        if not seconds_an_iteration > 0:  # the device's clock is too coarse
            return
        if 2 * unfinished >= launched:
            self._cost = seconds_an_iteration / max(unfinished, self._width)
        else:
            self._cost = max(self._cost, seconds_an_iteration / max(launched, self._width))
