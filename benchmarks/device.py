"""The fused kernels on an OpenCL device: their traffic, their use of warps and registers, and their speed.

    python benchmarks/device.py [--device opencl:1] [--only rossler] [--side 64]

One worker classifies one share of each workload, which is larger on a GPU. The counts mean the same on any
device. The times are those of the device that is named: under PoCL, a CPU's.
"""

import argparse
import collections
import dataclasses
import math
import pathlib
import re
import shutil
import subprocess
import tempfile
import time

import numpy as np
from contenders import with_opencl
from contenders.with_jaxdyn import model_of
from contenders.workloads import WORKLOADS, product
from hard_cases.planes import PLANES

from jaxdyn._backend import runner
from jaxdyn._backend.opencl import devices, launcher, workspace
from jaxdyn._backend.opencl.kernel import DeviceKernel
from jaxdyn._engine import engine, legs
from jaxdyn._engine.case import Case
from jaxdyn._integrate.kernels import travel
from jaxdyn._integrate.stepping import Method
from jaxdyn._model.equations import trace
from jaxdyn._settings import Settings
from jaxdyn._sweep.devices import find_devices
from jaxdyn._system.structure import system_for

SIDES = {"enrichment": (256, 512), "web": (256, 512), "rossler": (24, 128)}  # on a CPU, and on a GPU
RACE_SIDES, RACE_STEPS, ROUNDS = (32, 512), 300, 5
COUNTS, KERNELS = collections.Counter(), {}


def meter():
    """Has every launch, transfer and step counted, and every kernel kept."""
    launch, run, copy = launcher.Launcher.launch, launcher.Launcher.run, workspace.Workspace.copy
    call, compiled, of_call = runner.Runner.__call__, runner.Runner.compiled, collections.Counter()

    def counted_launch(self, space, places, threads, listed, left, budget):
        began = time.perf_counter()
        result = launch(self, space, places, threads, listed, left, budget)
        waited = time.perf_counter()
        if "steps" in COUNTS:
            spent = np.zeros(-(-threads // launcher.WARP) * launcher.WARP, np.uint32)
            copy(space, spent[:threads], space.lists, src_offset=4 * (1 + 2 * places[2]))
            taken, longest = int(spent.sum()), int(spent.reshape(-1, launcher.WARP).max(axis=1).sum())
            of_call.update(taken=taken, issued=launcher.WARP * longest, company=taken * threads, age=budget)
            COUNTS.update(launches=1, waiting=waited - began, metering=time.perf_counter() - waited)
        return result

    def counted_run(*arguments):
        of_call["age"] = 0
        rows, unfinished = run(*arguments)
        of_call["repeated"] += of_call["age"] * len(unfinished)  # the CPU starts these again
        return rows, unfinished

    def counted_call(*arguments, **inputs):
        of_call.clear()
        result = call(*arguments, **inputs)
        if "steps" in COUNTS and hasattr(result, "steps"):
            COUNTS.update(of_call, steps=result.steps.sum())
        return result

    def counted_copy(self, target, source, **options):
        COUNTS["bytes"] += (target if isinstance(target, np.ndarray) else source).nbytes
        copy(self, target, source, **options)

    def kept(self, signature):
        kernel = compiled(self, signature)
        if isinstance(kernel, DeviceKernel):
            method = next((each for each in signature.statics if isinstance(each, Method)), Method())
            traits = [name for name, usual in vars(Method()).items() if getattr(method, name) != usual]
            traits = [f"order {method.order}" if name == "order" else name for name in traits]
            KERNELS[kernel] = ", ".join([signature.kernel.__name__, *traits])
        return kernel

    launcher.Launcher.launch, launcher.Launcher.run = counted_launch, counted_run
    runner.Runner.__call__, runner.Runner.compiled, workspace.Workspace.copy = (
        counted_call,
        kept,
        counted_copy,
    )


def problem(name, side):
    """The model, and the starts and parameters of a square grid."""
    if name in PLANES:
        model, params = PLANES[name].model(), PLANES[name].parameters(side)
    else:
        axes = [np.linspace(axis[0], axis[-1], side) for axis in WORKLOADS[name].axes.values()]
        model, params = model_of(WORKLOADS[name]), np.array(product(*axes))
    return model, np.repeat(np.array(list(model.states.values()), float)[:, None], side**2, axis=1), params


def classify(name, side, device):
    model, starts, params = problem(name, side)
    equations, began = trace(model), time.perf_counter()
    run = runner.Runner(device)
    verdicts = engine.decide(Case(system_for(equations, run), starts, params, Settings(), run))
    return verdicts, time.perf_counter() - began


def share_row(name, side, device):
    for where in (device, None):
        classify(name, max(side // 4, 9), where)  # compiles
    on_cpu, cpu_seconds = classify(name, side, None)
    known = None
    while known != len(KERNELS):  # again, if a rare point has had a further kernel compiled
        known = len(KERNELS)
        COUNTS.clear()
        COUNTS["steps"] = 0
        verdicts, seconds = classify(name, side, device)
    counts, points = COUNTS.copy(), side**2
    COUNTS.clear()
    seconds, million = seconds - counts["metering"], 1e6 / points
    useful, issued, taken = counts["taken"] - counts["repeated"], counts["issued"] or 1, counts["taken"] or 1
    return (
        f"| `{name}` | {points:,} | {counts['launches']:,} | {counts['launches'] * million:,.0f} "
        f"| {counts['bytes'] * million / 1e9:.1f} | {(seconds - counts['waiting']) * million:,.1f} "
        f"| {useful / counts['steps']:.0%} | {useful / issued:.0%} | {counts['company'] / taken:,.0f} "
        f"| {points / seconds:,.0f} | {points / cpu_seconds:,.0f} "
        f"| {(verdicts.outcome != on_cpu.outcome).sum()} |"
    )


def race_row(name, device, is_gpu):
    """Whole calls, with their transfers."""
    model, starts, params = problem(name, RACE_SIDES[is_gpu])
    run, count = runner.Runner(device), starts.shape[1]
    system = system_for(trace(model), run)
    case = Case(system, starts, params, Settings(), run)
    inputs = legs.kernel_inputs(case, legs.set_off(case, np.arange(count))[0], 0)
    limits = {"steps": np.full(count, float(RACE_STEPS)), "until": np.full(count, np.inf)}
    context, group = devices.context_of(device), 64 if is_gpu else 1
    peer = with_opencl.prepare(name, len(starts), model.nonnegative, context, group)
    racers = [lambda: run(travel, system, Method(), **inputs, **limits).t, lambda: peer(RACE_STEPS, **inputs)]
    ours, theirs = (racer() for racer in racers)
    seconds = np.zeros((ROUNDS, 2))
    for lap, racer in np.ndindex(seconds.shape):
        workspace.workspace_on(device).forget()
        began = time.perf_counter()
        racers[racer]()
        seconds[lap, racer] = time.perf_counter() - began
    rates = count * RACE_STEPS / np.median(seconds, axis=0) / 1e6
    return (
        f"| `{name}` | {rates[0]:.1f} | {rates[1]:.1f} | {np.median(seconds[:, 1] / seconds[:, 0]):.2f} "
        f"| {np.median(np.abs(ours / theirs - 1)):.0e} |"
    )


def registers_row(name, title, source):
    with tempfile.TemporaryDirectory() as folder:
        pathlib.Path(folder, "kernel.cu").write_text(source.text)
        command = ["nvcc", "-arch=sm_80", "-fmad=false", "-cubin", "-w", "-Xptxas", "-v", "kernel.cu"]
        report = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
    used, spilled = (
        re.search(each, report)[1] for each in (r"Used (\d+) registers", r"(\d+) bytes spill st")
    )
    return f"| `{name}` | {title} | {source.operations:,} | {used} | {int(spilled):,} |"


def table(columns, rows):
    print(f"\n| | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for row in rows:
        print(row, flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--device", default="opencl")
    parser.add_argument("--only", nargs="+", choices=SIDES, default=list(SIDES))
    parser.add_argument("--side", type=int, help="of each grid")
    parser.add_argument("--skip", nargs="+", choices=["shares", "race", "registers"], default=[])
    arguments = parser.parse_args()
    device = find_devices(arguments.device)[0]
    if not isinstance(device, devices.Device):
        parser.error("give an OpenCL device")
    print(f"{device}, {'a GPU' if device.is_gpu else 'which is not a GPU'}; {device.driver}")
    if not (is_gpu := device.is_gpu):
        # It is fed as a GPU is. Its slowness would cut more launches, and so pack the warps better.
        device, launcher.LAUNCH_SECONDS = dataclasses.replace(device, is_gpu=True), math.inf
    meter()
    kernels = []

    def shares():
        for name in arguments.only:
            KERNELS.clear()
            yield share_row(name, arguments.side or SIDES[name][is_gpu], device)
            kernels.extend((name, title, kernel.source) for kernel, title in KERNELS.items())

    if "shares" not in arguments.skip:
        columns = ["Points", "Launches", "For a million points: launches", "GB moved", "Host seconds"]
        columns += ["Steps on the device", "Useful lane-steps", "Threads a launch", "Points a second"]
        table([*columns, "On one core, by LLVM", "Other outcomes"], shares())
    if "race" not in arguments.skip:
        columns = ["Million steps a second", "Hand-written", "Ratio", "Difference in the time reached"]
        table(columns, (race_row(name, device, is_gpu) for name in arguments.only))
    if "registers" not in arguments.skip and shutil.which("nvcc"):
        columns = ["Kernel", "Operations", "Registers for sm_80", "Bytes spilled"]
        table(columns, (registers_row(*each) for each in kernels))


if __name__ == "__main__":
    main()
