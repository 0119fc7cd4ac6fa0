"""Basins as whole processes: time, peak memory and the fractions found. python benchmarks/basins.py

Each case runs `jaxdyn basins` twice, first with an empty compilation cache and then with a warm one.
A second table has the CPU time of grouping beside that of the sweep on one core, both compiled already.
"""

import argparse
import os
import tempfile
import time
import warnings
from pathlib import Path

import grouping_cases
import pandas as pd
from contenders.memory import run_command

import jaxdyn

MODELS = """
import jax.numpy as jnp
from jaxdyn import Model

pendulum = Model(
    lambda t, y, p: jnp.stack([y[1], -0.1 * y[1] + 0.5 - jnp.sin(y[0])]),
    states={"theta": 0, "omega": 0},
    angles=["theta"],
)
duffing = Model(
    lambda t, y, p: jnp.stack([y[1], -0.08 * y[1] - y[0] ** 3 + 0.2 * jnp.cos(t)]),
    states={"x": 0, "v": 0},
    forcing_period=2 * jnp.pi,
)
"""
TABLE_3 = "k1=2.4,k2=2.4,g1=1.5,g2=1.5,mu1=1,delta1=1,delta2=1,alpha1=0.5,alpha2=0.5,y1=3,y2=0.5"

# The arguments, the known fractions (bSTAB's case studies; SciPy on a 64 x 64 grid), and the target.
CASES = {
    "pendulum": (
        "models.py:pendulum --sample {points} --vary theta=-2.617994:3.665191 --vary omega=-10:10",
        [0.848, 0.152],
        "10 s",
    ),
    "duffing": (
        "models.py:duffing --sample {points} --vary x=-1:1 --vary v=-0.5:1",
        [0.495, 0.248, 0.203, 0.029, 0.026],
        "10 s",
    ),
    "map": (
        f"farhan2018 --set {TABLE_3} --vary x1=0.05:3:{{side}} --vary x2=0.05:3:{{side}}",
        [0.574, 0.426],
        "1,500 MB",
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    known = [*CASES, *grouping_cases.CASES]
    parser.add_argument("cases", nargs="*", default=known, help=", ".join(known))
    parser.add_argument("--points", type=int, default=10_000, help="starts of the pendulum and of Duffing")
    parser.add_argument("--side", type=int, default=1024, help="starts along each side of the map")
    parser.add_argument("--starts", type=int, default=1024, help="of each case that times the grouping")
    args = parser.parse_args()
    if unknown := [name for name in args.cases if name not in known]:
        parser.error(f"There is no case {unknown[0]}. The cases are {', '.join(known)}.")
    if names := [name for name in args.cases if name in CASES]:
        whole_processes(names, args)
    if names := [name for name in args.cases if name not in CASES]:
        print("\n| Case | Starts | Attractors | Known | Sweep, s | Grouping, s | Grouping over sweep |")
        print("|---|" + "--:|" * 6)
    for name in names:
        grouping(name, args.starts)


def grouping(name, starts):
    model, box, known = grouping_cases.CASES[name]
    with warnings.catch_warnings(action="ignore", category=jaxdyn.ReductionWarning):
        for count in (min(starts, 32), starts):  # the first compiles
            began = time.process_time()
            atlas = jaxdyn.sweep(model, jaxdyn.sample(count, **box), workers=1, progress=False)
            swept = time.process_time()
            found = len(jaxdyn.basins(atlas).attractors)
    sweep, group = swept - began, time.process_time() - swept
    print(
        f"| {name} | {starts:,} | {found} | {known} | {sweep:.2f} | {group:.2f} | {group / sweep:.2f} |",
        flush=True,
    )


def whole_processes(names, args):
    rows = []
    for name in names:
        arguments, known, target = CASES[name]
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            (folder / "models.py").write_text(MODELS)
            for cache in ("cold", "warm"):
                words = ["basins", *arguments.format(**vars(args)).split(), "--quiet", "--out", cache]
                environment = os.environ | {"JAXDYN_CACHE_DIR": str(folder / "cache")}
                seconds, peak = run_command(*words, cwd=folder, env=environment)
                found = pd.read_parquet(folder / cache / "_basins" / "attractors.parquet")["fraction"]
                fractions = [" ".join(f"{share:.3f}" for share in shares) for shares in (found, known)]
                rows.append((name, cache, seconds, peak / 1e6, target, *fractions))
    columns = ["case", "cache", "seconds", "peak MB", "target", "fractions", "known"]
    print(pd.DataFrame(rows, columns=columns).round(1).to_string(index=False))


if __name__ == "__main__":
    main()
