import os
import tempfile

import pytest

from jaxdyn._engine import warm_up

_cache = pytest.StashKey[tempfile.TemporaryDirectory]()


def pytest_configure(config):
    """Keeps the tests' kernels out of the user's cache. Workers and subprocesses inherit the folder."""
    if "JAXDYN_CACHE_DIR" not in os.environ:
        config.stash[_cache] = tempfile.TemporaryDirectory(prefix="jaxdyn-tests-")
        os.environ["JAXDYN_CACHE_DIR"] = config.stash[_cache].name
        os.environ.setdefault("POCL_CACHE_DIR", os.path.join(config.stash[_cache].name, "pocl"))


@pytest.fixture(autouse=True, scope="session")
def _compile_only_what_is_needed():
    """Most models here are swept once, so compiling ahead for later sweeps would double the suite's time."""
    warm_up.MOST_STATES = 0


def pytest_unconfigure(config):
    if _cache in config.stash:
        config.stash[_cache].cleanup()
