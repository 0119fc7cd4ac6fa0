"""What a running sweep tells its user, on standard error."""

import sys
import threading
from typing import Any

_LOG_SECONDS = 30


class Progress:
    """A bar with the rate and the time left. In a log file it is a new line every half minute."""

    def __init__(self, shown: bool, heading: str = "", saved: int = 0, total: int = 0) -> None:
        self._bar: Any = None
        if not shown or sys.stderr is None:
            return
        print(heading, file=sys.stderr, flush=True)
        if saved == total:
            return
        from tqdm import tqdm

        class Bar(tqdm):
            monitor_interval = 0
            _lock = threading.RLock()  # the default is a semaphore that a killed process leaks

        live = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._bar = Bar(
            total=total,
            initial=saved,
            unit=" points",
            unit_scale=total >= 10_000,
            smoothing=0,
            miniters=0,
            mininterval=0.2 if live else _LOG_SECONDS,
            file=sys.stderr if live else _Lines(),
            dynamic_ncols=live,
        )

    def advance(self, points: int) -> None:
        if self._bar is not None:
            self._bar.update(points)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class _Lines:
    """Standard error, with a line for each redrawing of the bar."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)

    def flush(self) -> None:
        pass
