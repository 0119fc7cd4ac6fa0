import os
import tempfile
import time

import pytest

from jaxdyn._engine import warm_up

_cache = pytest.StashKey[tempfile.TemporaryDirectory]()


# The order in which the folders' long runs are begun; the others come after.
_VERDICTS_FIRST = ("zoo", "engine", "random_models", "events", "device", "sweep", "derived", "manual")


def pytest_addoption(parser):
    parser.addoption("--until", type=float, help="skip the long runs that have not begun by this Unix time")


def pytest_collection_modifyitems(config, items):
    if config.getoption("until"):
        ranks = {folder: rank for rank, folder in enumerate(_VERDICTS_FIRST)}
        items.sort(key=lambda item: ranks.get(item.path.parent.name, len(ranks)))


def pytest_runtest_setup(item):
    until = item.config.getoption("until")
    if until and item.get_closest_marker("slow") and time.time() > until:
        pytest.skip("the time for long runs is over")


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
