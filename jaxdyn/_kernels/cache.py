"""Compiled kernels kept on disk, in a folder that only the user can read or write.

JAX's own cache would need its global configuration changed, and would still trace each kernel again.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import os
import pickle
import platform
import sys
import tempfile
from pathlib import Path
from typing import Any

import jax
from jax.experimental import serialize_executable

MAX_BYTES = 1 << 30


def load(key: str, device: Any) -> tuple[Any, Any] | None:
    """The executable and the note saved with it, or None where there is none that loads."""
    path = _path(key, device)
    if path is None:
        return None
    try:
        (code, inputs, outputs), note = pickle.loads(path.read_bytes())
        executable = serialize_executable.deserialize_and_load(
            code, inputs, outputs, backend=device.client, execution_devices=[device]
        )
        path.touch()
    except Exception:  # Whatever is wrong with an entry, compiling again mends it.
        return None
    return executable, note


def save(key: str, device: Any, executable: Any, note: Any) -> None:
    path = _path(key, device)
    if path is None:
        return
    # A full disk, or an executable that cannot be serialised, only costs the next run some time.
    with contextlib.suppress(Exception):
        content = pickle.dumps((serialize_executable.serialize(executable), note))
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".kernel", delete=False) as file:
            file.write(content)
        os.replace(file.name, path)
        _evict(path.parent)


def _path(key: str, device: Any) -> Path | None:
    folder = _private_folder()
    if folder is None:
        return None
    identity = (key, _build(), device.device_kind, device.id, device.client.platform_version)
    return folder / f"{hashlib.sha256(repr(identity).encode()).hexdigest()}.kernel"


def _private_folder() -> Path | None:
    chosen = os.environ.get("JAXDYN_CACHE_DIR")
    if chosen == "":
        return None
    try:
        base = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "jaxdyn"))
        folder = base / "kernels"
        base.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    # Entries are machine code, so a folder that anyone else could have written is never read.
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return folder


@functools.cache
def _build() -> str:
    """Everything besides the model that decides a kernel's machine code."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    versions = [importlib.metadata.version(name) for name in ("jaxlib", "diffrax")]
    flags = os.environ.get("XLA_FLAGS")
    return repr((digest.hexdigest(), jax.__version__, versions, sys.version, flags, _processor()))


def _processor() -> str:
    """The instruction set, since the nodes of a cluster may share a home folder."""
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(line for line in lines if line.startswith(("flags", "Features")))
    return f"{platform.machine()} {platform.node()}"


def _evict(folder: Path) -> None:
    entries = [(path.stat(), path) for path in folder.glob("*.kernel")]
    kept = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        kept += status.st_size
        if kept > MAX_BYTES:
            path.unlink(missing_ok=True)
