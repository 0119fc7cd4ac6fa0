"""One thread's queue and memory on a device. No row is sent that is there already, or is all one value.

The buffer of data fills from the front, and starts again when it is full. A pinned copy on the host has the
same layout, so a call makes one transfer each way, and a row is known to be on the device by its content:
the detectors may do what they like with their arrays.
"""

import threading
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .devices import Device, context_of, opencl

_MOST_WORDS = 2**24
_SHARE_OF_MEMORY = 32  # a workspace takes up to twice one part in so many, as it is one of several
_CALLS_KEPT = 4  # there is room for the rows of about so many
_SAMPLES = 8  # of a row, by which it is looked for
_this_thread = threading.local()


def workspace_on(device: Device) -> "Workspace":
    spaces = vars(_this_thread).setdefault("spaces", {})
    if device not in spaces:
        spaces[device] = Workspace(device)
    return spaces[device]


class Workspace:
    def __init__(self, device: Device) -> None:
        self._cl, self._context = opencl(), context_of(device)
        timed = self._cl.command_queue_properties.PROFILING_ENABLE
        self.queue = self._cl.CommandQueue(self._context, properties=timed)
        self.most_words = min(_MOST_WORDS, min(device.largest_buffer, device.memory // _SHARE_OF_MEMORY) // 8)
        self.release()

    def release(self) -> None:
        self.data: Any = None
        self.saved: Any = None
        self.lists: Any = None
        self.counted = 0  # the counter in `lists`, which only ever rises, and wraps
        self._mirror = np.empty(0, np.uint64)
        self.forget()

    def forget(self) -> None:
        self._end = 0
        self._resident: dict[Hashable, int] = {}

    def reserve(self, words: int, saved_words: int, list_entries: int) -> None:
        """Makes room for one call."""
        cl, flags = self._cl, self._cl.mem_flags
        if len(self._mirror) < min(_CALLS_KEPT * words // 2, self.most_words) or len(self._mirror) < words:
            size = max(words, min(_CALLS_KEPT * words, self.most_words))
            self.data = cl.Buffer(self._context, flags.READ_WRITE, 8 * size)
            pinned = cl.Buffer(self._context, flags.READ_WRITE | flags.ALLOC_HOST_PTR, 8 * size)
            both_ways = cl.map_flags.READ | cl.map_flags.WRITE
            self._mirror, _ = cl.enqueue_map_buffer(self.queue, pinned, both_ways, 0, size, np.uint64)
            self.forget()
        if self._end + words > len(self._mirror):
            self.forget()
        if self.saved is None or self.saved.size < 8 * saved_words:
            self.saved = cl.Buffer(self._context, flags.READ_WRITE, 8 * saved_words)
        if self.lists is None or self.lists.size < 4 * list_entries:
            self.lists, self.counted = cl.Buffer(self._context, flags.READ_WRITE, 4 * list_entries), 0
            self.copy(self.lists, np.zeros(1, np.uint32))

    def send(self, rows: Sequence[np.ndarray]) -> tuple[int, int]:
        """Puts rows of words on the device. Gives where their table is, and where the results may go."""
        mirror, head = self._mirror, self._end
        end = head + 2 * len(rows)
        table = mirror[head:end].reshape(-1, 2)
        for entry, row in zip(table, rows, strict=True):
            if row[0] == row[-1] == row[len(row) // 2] and (row == row[0]).all():
                entry[0], entry[1] = 0, row[0]
                continue
            at = self._resident.get(key := _key(row))
            if at is None or not (mirror[at : at + len(row)] == row).all():
                at = self._resident[key] = end
                end += len(row)
                mirror[at:end] = row
            entry[0] = at
        if rows:
            self.copy(self.data, mirror[head:end], dst_offset=8 * head, is_blocking=False)
        self._end = end = max(end, 1)  # no row starts at 0
        return head, end

    def receive(self, count: int, points: int) -> np.ndarray:
        """So many rows of results, which are valid until the next call."""
        start, self._end = self._end, self._end + count * points
        rows = self._mirror[start : self._end].reshape(count, points)
        if count:
            self.copy(rows, self.data, src_offset=8 * start)
        self._resident |= {_key(row): start + number * points for number, row in enumerate(rows)}
        return rows

    def newly_listed(self) -> int:
        """Waits for the last launch, and gives the number of points that it left unfinished."""
        counter = np.empty(1, np.uint32)
        self.copy(counter, self.lists)
        before, self.counted = self.counted, int(counter[0])
        return (self.counted - before) % 2**32

    def listed(self, start: int, count: int) -> np.ndarray:
        entries = np.empty(count, np.uint32)
        if count:
            self.copy(entries, self.lists, src_offset=4 * start)
        return entries

    def copy(self, target: Any, source: Any, **options: Any) -> None:
        # An event that is dropped waits for its transfer.
        self._last_transfer = self._cl.enqueue_copy(self.queue, target, source, **options)


def _key(row: np.ndarray) -> Hashable:
    return len(row), row[:: len(row) // _SAMPLES + 1].tobytes()
