"""Peak memory, summed over a process and its helpers."""

import contextlib
import pathlib
import subprocess
import sys
import time

import psutil


def peak_bytes(process):
    """The most that a live process has held; away from Linux, what it holds now."""
    if sys.platform != "linux":
        return process.memory_info().rss
    lines = pathlib.Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return sum(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def run_command(*words, **options):
    """The seconds and the peak bytes of one `jaxdyn` command."""
    began, peaks = time.perf_counter(), {}
    process = psutil.Popen([sys.executable, "-m", "jaxdyn", *words], stdout=subprocess.DEVNULL, **options)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error, OSError):
            for each in [process, *process.children()]:
                peaks[each.pid] = max(peaks.get(each.pid, 0), peak_bytes(each))
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"jaxdyn {' '.join(words)} ended with status {process.returncode}")
    return time.perf_counter() - began, sum(peaks.values())
