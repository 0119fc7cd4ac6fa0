"""The one model that these tests compile, its closed form, and ways to run the command."""

import subprocess
import sys

import numpy as np

import jaxdyn

MODEL = jaxdyn.models.rosenzweig_macarthur


def enrichment_grid(rows=12, columns=7):
    return jaxdyn.grid(K=np.linspace(0.5, 8, rows), d=np.linspace(0.1, 0.8, columns))


def assert_closed_form(rows):
    """Prey alone below K = x*, an equilibrium up to K = 1 + 2x*, and a cycle beyond, with x* = d/(1 - d)."""
    prey = rows["d"] / (1 - rows["d"])
    clear = (abs(rows["K"] / prey - 1) > 0.02) & (abs(rows["K"] / (1 + 2 * prey) - 1) > 0.02)
    rows, prey = rows[clear], prey[clear]
    cycles = rows["K"] > 1 + 2 * prey
    assert len(rows)
    assert list(rows["outcome"]) == list(np.where(cycles, "limit_cycle", "stable_equilibrium"))
    assert list(rows["survivors"]) == list(np.where(rows["K"] < prey, "x", "x+y"))
    np.testing.assert_allclose(rows["final_x"][~cycles], np.minimum(rows["K"], prey)[~cycles], atol=1e-7)


def part_files(folder):
    return sorted(folder.glob("*.parquet"))


def stamps(folder):
    """What changes if a part is touched."""
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in part_files(folder)}


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
