"""jaxdyn, classifying and writing, against peers that only integrate to t = 1000.

    pip install ".[bench]" && python benchmarks/peers.py

Each contender runs in a fresh process on all cores (jaxdyn and diffrax on the GPUs, if JAX sees any), with
empty compilation caches. They take turns, so that a machine whose speed drifts treats them alike. A rate is
the median over the rounds, without compilation, and so is a ratio, which comes with its range. The slower
contenders take every nth row of the 1000 x 1000 grid, whole, so that their batches hold neighbours as on it.
A peer's verdicts are read from its end states afterwards, untimed and generously: a state that is still
moving counts as right where there is a cycle, and as undecided elsewhere. `enrichment` is judged at every
point by its closed form, and `web` at 1,600 by SciPy. Run it on an idle machine.
"""

import argparse
import contextlib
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
    parser.add_argument("--rounds", type=int, default=8, help="how many turns each contender has")
    parser.add_argument("--rates-only", action="store_true", help="skip the one-core and whole-process times")
    parser.add_argument("--smoke", action="store_true", help="a few points each, only to see that it runs")
    parser.add_argument("--json", type=pathlib.Path, metavar="FILE", help="also save the figures there")
    args = parser.parse_args()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    present = [name for name in args.only if importlib.util.find_spec(name)]
    for name in sorted(set(args.only) - set(present)):
        print(f'{name} is not installed and is left out; pip install ".[bench]" adds it.')
    versions = {name: importlib.metadata.version(name) for name in ["jax", *present] if name != "jaxdyn"}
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
    entries = [(name, cores) for name in sorted(contenders, key=list(STRIDES).index)]
    if not args.rates_only and cores > 1 and hasattr(os, "sched_setaffinity"):
        # Runs that are compared come next to each other.
        for name, after in (("jaxdyn", 0), ("heyoka", 1)):
            if name in contenders:
                entries.insert(entries.index((name, cores)) + after, (name, 1))
    with contextlib.ExitStack() as stack:
        running = {
            (name, used): Contender(stack, name, workload, thinned(STRIDES[name][workload]), used)
            for name, used in entries
        }
        for _ in range(1 if args.smoke else args.rounds):
            for contender in running.values():
                contender.run()
        results = {entry: contender.finish(judge) for entry, contender in running.items()}

    def ratio(top, bottom):
        ratios = np.divide(results[top]["rates"], results[bottom]["rates"])
        return f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"

    print(f"\n## {workload}\n")
    print("| | Device | Points | Points/s | jaxdyn's ratio | Compile, s | Peak, MB | Wrong | Undecided |")
    print("|---|---|" + "--:|" * 7)
    ours = ("jaxdyn", cores)
    for (name, used), each in results.items():
        if used == cores:
            print(
                f"| {TITLES.get(name, name)} | {each['device']} | {each['points']:,} "
                f"| {np.median(each['rates']):,.0f} "
                f"| {ratio(ours, (name, used)) if ours in results and name != 'jaxdyn' else ''} "
                f"| {each['compile_seconds']:.1f} | {each['peak_bytes'] / 1e6:,.0f} "
                f"| {each['wrong']:.4%} | {each['undecided']:.4%} |"
            )
    print()
    for (name, used), each in results.items():
        if used < cores and each["device"] == "CPU":
            alone = f"{np.median(each['rates']):,.0f} points a second"
            print(f"- {name}, {cores} cores against one ({alone}): {ratio((name, cores), (name, used))}")
    figures = {
        name if used == cores else f"{name} on one core": each for (name, used), each in results.items()
    }
    if ours in results:
        print(
            f"- Compilations by jaxdyn when the grid changed: {results[ours]['later_compilations']}",
            flush=True,
        )
        if not args.rates_only:
            figures["jaxdyn"] |= whole_process(workload)
    return figures


def whole_process(workload):
    seconds = {}
    with tempfile.TemporaryDirectory() as cache:
        for state in ("cold", "warm"):
            began = time.perf_counter()
            with fresh_process(cache, "hundred_points", workload) as process:
                if process.wait():
                    sys.exit("The sweep of 100 points failed.")
            seconds[f"{state}_seconds"] = took = time.perf_counter() - began
            print(f"- 100 points as a whole process, {state} cache: {took:.1f} s", flush=True)
    return seconds


class Contender:
    """A process that has compiled what it needs, and sleeps between its turns."""

    def __init__(self, stack, name, workload, strides, cores):
        scratch = stack.enter_context(tempfile.TemporaryDirectory())
        self.strides, self.saved, self.rates = strides, os.path.join(scratch, "verdicts.npz"), []
        self.process = stack.enter_context(
            fresh_process(scratch, "serve", name, workload, strides, cores, self.saved)
        )
        self.compile_seconds = self.answer()

    def answer(self):
        return json.loads(self.process.stdout.readline() or sys.exit("A contender has failed."))

    def run(self):
        print(file=self.process.stdin, flush=True)
        self.rates.append(self.answer())

    def finish(self, judge):
        self.process.stdin.close()
        result = self.answer() | {"rates": self.rates, "compile_seconds": self.compile_seconds}
        with np.load(self.saved) as verdicts:
            return result | judge.shares(verdicts["words"], verdicts["codes"], self.strides)


def fresh_process(cache, function, *arguments):
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, "-m", "contenders.measure", function, json.dumps(arguments)],
        cwd=pathlib.Path(__file__).parent,
        env=environment | {"JAXDYN_CACHE_DIR": cache},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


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
