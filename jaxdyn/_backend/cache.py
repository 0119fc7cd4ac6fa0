"""Compiled kernels kept on disk, in a folder that only the user can read or write.

JAX's own cache would need its global configuration changed, and would still trace each kernel again.
"""

import functools
import hashlib
import importlib.metadata
import itertools
import os
import pickle
import sys
import tempfile
from pathlib import Path
from typing import Any

import jax

from .llvm import machine

MAX_BYTES = 1 << 30
_EVICTED_EVERY = 50  # saves, from a process's first on; listing a full cache takes as long as a small kernel
_saves = itertools.count()


def load(key: str, device: Any) -> Any:
    """What was saved under `key`. Raises where there is nothing, or where it is damaged."""
    path = _path(key, device)
    if path is None:
        raise FileNotFoundError
    content = path.read_bytes()
    # Damaged machine code would load, and then crash or give wrong answers.
    if hashlib.sha256(content[32:]).digest() != content[:32]:
        raise ValueError(f"{path} is damaged.")
    path.touch()
    return pickle.loads(content[32:])


def save(key: str, device: Any, entry: Any) -> None:
    path = _path(key, device)
    if path is None:
        return
    content = pickle.dumps(entry)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".kernel", delete=False) as file:
        file.write(hashlib.sha256(content).digest() + content)
    os.replace(file.name, path)
    if next(_saves) % _EVICTED_EVERY == 0:
        _evict(path.parent)


def _path(key: str, device: Any) -> Path | None:
    folder = _private_folder()
    if folder is None:
        return None
    driver = device.driver if device.platform == "opencl" else device.client.platform_version
    identity = (key, _build(), device.device_kind, device.id, driver)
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
    for package in ("_backend", "_system", "_integrate", "_engine"):
        for source in sorted((Path(__file__).parents[1] / package).rglob("*.py")):
            digest.update(source.read_bytes())
    versions = [importlib.metadata.version(name) for name in ("jaxlib", "diffrax", "llvmlite")]
    flags = os.environ.get("XLA_FLAGS")
    # The nodes of a cluster may share a home folder, but not an instruction set.
    return repr((digest.hexdigest(), jax.__version__, versions, sys.version, flags, machine.host()))


def _evict(folder: Path) -> None:
    entries = [(path.stat(), path) for path in folder.glob("*.kernel")]
    kept = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        kept += status.st_size
        if kept > MAX_BYTES:
            path.unlink(missing_ok=True)
