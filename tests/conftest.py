import os
import tempfile

import pytest

_cache = pytest.StashKey[tempfile.TemporaryDirectory]()


def pytest_configure(config):
    """Keeps the tests' kernels out of the user's cache. Workers and subprocesses inherit the folder."""
    if "JAXDYN_CACHE_DIR" not in os.environ:
        config.stash[_cache] = tempfile.TemporaryDirectory(prefix="jaxdyn-tests-")
        os.environ["JAXDYN_CACHE_DIR"] = config.stash[_cache].name


def pytest_unconfigure(config):
    if _cache in config.stash:
        config.stash[_cache].cleanup()
