"""jaxdyn, classifying and writing, against peers that only integrate to t = 1000.

    pip install ".[bench]" && python benchmarks/peers.py

Each contender runs in a fresh process on all cores (jaxdyn and diffrax on the GPUs, if JAX sees any), with
empty compilation caches. A rate is the best of up to three runs, without compilation. The slower contenders
take every nth row of the 1000 x 1000 grid, whole, so that their batches hold neighbours as on the full grid.
A peer's verdicts are read from its end states afterwards, untimed and generously: a state that is still
moving counts as right where there is a cycle, and as undecided elsewhere. `enrichment` is judged at every
point by its closed form, and `web` at 1,600 by SciPy. Run it on an idle machine.
"""

import argparse
import importlib.metadata
import importlib.util
import json
import math
import os
import pathlib
import platform
import subprocess
import sys
import tempfile
import time

import numpy as np
from contenders.measure import every
from contenders.workloads import SIDE, WORKLOADS, product, truth

# The strides along the grid's rows and columns, chosen so that a run takes some seconds.
STRIDES = {
    "jaxdyn": {"web": (1, 1), "enrichment": (1, 1)},
    "heyoka": {"web": (1, 1), "enrichment": (5, 1)},
    "numba": {"web": (5, 1), "enrichment": (25, 1)},
    "diffrax": {"web": (25, 1), "enrichment": (50, 1)},
    "scipy": {"web": (25, 25), "enrichment": (50, 50)},
}
WEB_SAMPLE = (25, 25)  # the points of `web` that every contender has, 1,600 of them
TITLES = {"numba": "Numba prange", "diffrax": "vmap(diffeqsolve)", "scipy": "SciPy LSODA"}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=STRIDES, default=list(STRIDES), help="some contenders")
    parser.add_argument("--workload", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    parser.add_argument("--rates-only", action="store_true", help="skip the one-core and whole-process times")
    parser.add_argument("--smoke", action="store_true", help="a few points each, only to see that it runs")
    parser.add_argument("--json", type=pathlib.Path, metavar="FILE", help="also save the figures there")
    args = parser.parse_args()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    present = [name for name in args.only if importlib.util.find_spec(name)]
    for name in sorted(set(args.only) - set(present)):
        print(f'{name} is not installed and is left out; pip install ".[bench]" adds it.')
    versions = {name: importlib.metadata.version(name) for name in ["jax", *present]}
    figures = {"machine": f"{processor()}, {cores} cores", "versions": versions}
    print(figures["machine"] + "; " + ", ".join(f"{name} {version}" for name, version in versions.items()))
    for workload in args.workload:
        figures[workload] = compare(workload, present, cores, args)
    if args.json:
        args.json.write_text(json.dumps(figures, indent=1) + "\n")


def compare(workload, contenders, cores, args):
    def thinned(strides):
        return [math.lcm(strides[0], 250), math.lcm(strides[1], 25)] if args.smoke else strides

    judge = Judge(workload, thinned(WEB_SAMPLE))
    print(f"\n## {workload}\n")
    print("| | Device | Points | Points/s | jaxdyn's ratio | Compile, s | Peak, MB | Wrong | Undecided |")
    print("|---|---|" + "--:|" * 7, flush=True)
    results = {}
    for name in sorted(contenders, key=list(STRIDES).index):
        results[name] = each = measure(name, workload, thinned(STRIDES[name][workload]), cores, judge)
        ratio = f"{results['jaxdyn']['rate'] / each['rate']:.2f}" if "jaxdyn" in results else ""
        print(
            f"| {TITLES.get(name, name)} | {each['device']} | {each['points']:,} | {each['rate']:,.0f} "
            f"| {ratio} | {each['compile_seconds']:.1f} | {each['peak_bytes'] / 1e6:,.0f} "
            f"| {each['wrong']:.4%} | {each['undecided']:.4%} |",
            flush=True,
        )
    if "jaxdyn" not in results:
        return results
    ours = results["jaxdyn"]
    print(f"\n- Compilations by jaxdyn when the grid changed: {ours['later_compilations']}")
    if args.rates_only:
        return results
    if ours["device"] == "CPU" and cores > 1 and hasattr(os, "sched_setaffinity"):
        alone = measure("jaxdyn", workload, thinned(STRIDES["jaxdyn"][workload]), 1, judge)["rate"]
        ours["one_core_rate"] = alone
        print(
            f"- {cores} cores against one ({alone:,.0f} points a second): {ours['rate'] / alone:.2f}",
            flush=True,
        )
    with tempfile.TemporaryDirectory() as cache:
        for state in ("cold", "warm"):
            began = time.perf_counter()
            in_fresh_process(cache, "hundred_points", workload)
            ours[f"{state}_seconds"] = took = time.perf_counter() - began
            print(f"- 100 points as a whole process, {state} cache: {took:.1f} s", flush=True)
    return results


def measure(contender, workload, strides, cores, judge):
    with tempfile.TemporaryDirectory() as scratch:
        saved = os.path.join(scratch, "verdicts.npz")
        result = in_fresh_process(scratch, "measure", contender, workload, strides, cores, saved)
        with np.load(saved) as verdicts:
            return result | judge.shares(verdicts["words"], verdicts["codes"], strides)


def in_fresh_process(cache, function, *arguments):
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, "-m", "contenders.measure", function, json.dumps(arguments)]
    here = pathlib.Path(__file__).parent
    output = subprocess.check_output(
        command, cwd=here, env=environment | {"JAXDYN_CACHE_DIR": cache}, text=True
    )
    return json.loads(output.splitlines()[-1])


class Judge:
    """The true verdicts, at every point of `enrichment` and at some of `web`."""

    def __init__(self, workload, sampled):
        self.lines = [every(stride) for stride in (sampled if workload == "web" else (1, 1))]
        axes = (
            axis[lines] for axis, lines in zip(WORKLOADS[workload].axes.values(), self.lines, strict=True)
        )
        first, second = product(*axes)
        self.words, codes = np.unique(truth(workload, first, second), return_inverse=True)
        if workload == "enrichment":
            # On the transcritical line itself the root is neutral, and only rounding picks a side.
            codes[np.isclose(first, second / (1 - second), rtol=1e-12, atol=0)] = -1
        self.codes = np.full((SIDE, SIDE), -1, np.int8)
        self.codes[np.ix_(*self.lines)] = codes.reshape([len(lines) for lines in self.lines])

    def shares(self, words, codes, strides):
        true = self.codes[np.ix_(*map(every, strides))]
        judged = true >= 0
        undecided, moving = (words == "undecided")[codes], (words == "moving")[codes]
        cycles = np.char.startswith(self.words, "limit_cycle")[true]
        wrong = (words[:, None] != self.words)[codes, true] & ~undecided & ~moving
        given_up = undecided.mean() + (moving & ~cycles)[judged].mean()
        return {"wrong": wrong[judged].mean(), "undecided": given_up, "judged": int(judged.sum())}


def processor():
    info = pathlib.Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


if __name__ == "__main__":
    main()
