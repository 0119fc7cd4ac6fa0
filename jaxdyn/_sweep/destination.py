"""Where a sweep's rows go: memory, a new folder, or one that has some of them already."""

import threading
import warnings
from pathlib import Path

import pyarrow as pa

from .._atlas import folder as files
from .._atlas.parts import Part, find_parts
from .._atlas.record import Record
from .checks import check_room
from .resume import changed, require_same


class Destination:
    """The record to write under and the parts saved so far. The caller holds the folder's lock."""

    def __init__(self, folder: Path | None, wanted: Record, row_bytes: int, overwrite: bool) -> None:
        self.record = wanted
        self.parts: list[Part] = []
        self.folder = None if folder is None else folder.absolute()
        self.holds_old_atlas = False
        self._clearing = threading.Lock()
        if folder is None:
            return
        old_files = files.part_files(folder)
        saved = files.read_record(folder) if files.has_record(folder) and not overwrite else None
        if saved is not None and old_files:  # an atlas with no rows has nothing to lose
            require_same(folder, saved, wanted)
            self._resume(folder.absolute(), saved, row_bytes)
            return
        freed = sum(path.stat().st_size for path in old_files)
        check_room(wanted.count, wanted.count * row_bytes, folder, freed)
        # Old rows stay until there are new ones, so a sweep that fails at once destroys nothing.
        self.holds_old_atlas = bool(old_files)
        if not old_files:
            self._begin(folder)

    @property
    def saved(self) -> int:
        return sum(part.stop - part.start for part in self.parts)

    def save(self, start: int, table: pa.Table) -> None:
        """Keeps the rows from point `start` on. Several threads may call this at once."""
        if self.folder is None:
            self.parts.append(Part(start, start + len(table), table))
            return
        with self._clearing:
            if self.holds_old_atlas:
                self._begin(self.folder)
        self.parts.append(files.write_part(self.folder, self.record, start, table))

    def _begin(self, folder: Path) -> None:
        files.remove_rows(folder)
        files.write_record(folder, self.record)
        self.holds_old_atlas = False

    def _resume(self, folder: Path, saved: Record, row_bytes: int) -> None:
        libraries = "; ".join(changed(saved.versions, self.record.versions, "{}"))
        self.record = saved
        self.parts, damaged = find_parts(folder, saved)
        missing = saved.count - self.saved
        check_room(missing, missing * row_bytes, folder)
        for path in damaged:
            warnings.warn(f"{path} is damaged; its points are computed again.", stacklevel=4)
            path.unlink()
        if missing:
            files.remove_derived(folder)
        if missing and libraries:
            warnings.warn(f"The sweep goes on with other libraries: {libraries}.", stacklevel=4)
