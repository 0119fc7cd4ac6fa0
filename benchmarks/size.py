"""Compile time and the cost of a point at 2, 4, 6, 10 and 30 states, on one core.

    python benchmarks/size.py

The model is a ring of Rosenzweig-MacArthur patches, started unequal and joined by dispersal. The patches
fall into step, so at every size the attractor is an equilibrium for K < 3 and a cycle for K > 3.
"""

import argparse
import os
import tempfile
import time

import jax.numpy as jnp
import numpy as np

import jaxdyn

REGIMES = {"stable_equilibrium": (1.2, 2.8), "limit_cycle": (3.2, 5)}


def patches(t, y, p):
    prey, predator = both = y.reshape(2, -1)
    eaten = prey * predator / (1 + prey)
    local = jnp.stack([prey * (1 - prey / p["K"]) - eaten, eaten - 0.5 * predator])
    return (local + 0.5 * (jnp.roll(both, 1, 1) + jnp.roll(both, -1, 1) - 2 * both)).ravel()


def ring(states):
    starts = {
        f"{name}{patch}": mean * (1 + 0.2 * np.cos(patch))
        for name, mean in (("x", 1), ("y", 0.5))
        for patch in range(states // 2)
    }
    return jaxdyn.Model(patches, starts, {"K": 4}, nonnegative=True)


def timed(model, capacities):
    began = time.perf_counter()
    atlas = jaxdyn.sweep(model, jaxdyn.grid(K=capacities), device="cpu", workers=1, progress=False)
    return time.perf_counter() - began, atlas.to_pandas(["outcome", "steps"])


def report(states, seconds):
    model = ring(states)
    few = np.concatenate([np.linspace(*ends, 8) for ends in REGIMES.values()])
    cold, warm = timed(model, few)[0], timed(model, few)[0]
    cells, wrong, undecided, total = [states, f"{cold - warm:.1f}"], 0, 0, 0
    for expected, ends in REGIMES.items():
        count = 256
        while True:  # until the run is long enough for its fixed costs not to count
            took, rows = timed(model, np.linspace(*ends, count))
            if took > seconds:
                break
            count = int(count * min(1.5 * seconds / took, 16))
        cells += [f"{1e6 * took / count:,.1f}", f"{rows['steps'].mean():,.0f}"]
        undecided += (rows["outcome"] == "undecided").sum()
        wrong += (~rows["outcome"].isin([expected, "undecided"])).sum()
        total += count
    print(
        "|",
        " | ".join(map(str, [*cells, f"{wrong / total:.2%}", f"{undecided / total:.2%}"])),
        "|",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--states", nargs="+", type=int, choices=range(2, 101, 2), default=[2, 4, 6, 10, 30], metavar="N"
    )
    parser.add_argument("--seconds", type=float, default=3, help="the least time for each measurement")
    args = parser.parse_args()
    print("| States | Compile, s | Equilibrium, µs | Steps | Cycle, µs | Steps | Wrong | Undecided |")
    print("|" + "--:|" * 8)
    with tempfile.TemporaryDirectory() as cache:
        os.environ["JAXDYN_CACHE_DIR"] = cache
        for states in args.states:
            report(states, args.seconds)


if __name__ == "__main__":
    main()
