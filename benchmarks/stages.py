"""Where the engine's time goes on one core, and how much traffic a GPU would have with the host.

    python benchmarks/stages.py

The traffic is counted, not timed, so it needs no GPU: the engine runs on the CPU with a GPU's pool and share,
and each kernel call is counted as the launches that a GPU's buffers would need.
"""

import collections
import math
import time

import numpy as np
from contenders.with_jaxdyn import model_of
from contenders.workloads import WORKLOADS, product

from jaxdyn._backend import runner, xla
from jaxdyn._engine import engine
from jaxdyn._model.equations import trace
from jaxdyn._settings import Settings

SECONDS, TRAFFIC = collections.Counter(), collections.Counter()


class Meter(runner.Runner):
    def __call__(self, kernel, *statics, lanes=128, longest=1, **inputs):
        began = time.perf_counter()
        result = super().__call__(kernel, *statics, lanes=lanes, longest=longest, **inputs)
        SECONDS[kernel.__name__] += time.perf_counter() - began
        width = xla.GPU_WIDENING * lanes
        launches = math.ceil(result[0].shape[-1] / width)
        rows = sum(math.prod(array.shape[:-1]) for array in [*inputs.values(), *result])
        TRAFFIC.update(launches=launches, bytes=8 * rows * width * launches)
        return result


def classify(workload, row_stride, pool):
    model, (rows, columns) = model_of(workload), workload.axes.values()
    params = np.array(product(rows[::row_stride], columns))
    starts = np.repeat(workload.start[:, None], params.shape[1], axis=1)
    SECONDS.clear()
    TRAFFIC.clear()
    runner.CPU_POOL = pool
    began = time.perf_counter()
    verdicts = engine.classify(trace(model), starts, params, Settings())
    return verdicts.steps, time.perf_counter() - began


def main():
    engine.Runner, cpu_pool = Meter, runner.CPU_POOL
    for name, workload in WORKLOADS.items():
        classify(workload, 16, cpu_pool)  # compiles
        steps, seconds = classify(workload, 16, cpu_pool)
        shares = {**SECONDS, "host": seconds - sum(SECONDS.values())}
        print(f"{name}: {seconds / len(steps) * 1e6:.1f} µs and {steps.mean():.0f} steps a point")
        print("  " + ", ".join(f"{stage} {spent / seconds:.0%}" for stage, spent in shares.items()))
        steps, _ = classify(workload, 2, runner.GPU_POOL)
        launches, moved = (TRAFFIC[key] * 1e6 / len(steps) for key in ("launches", "bytes"))
        print(
            f"  a million points: {launches:.0f} launches, {2 * launches:.0f} transfers, {moved / 1e9:.1f} GB"
        )


if __name__ == "__main__":
    main()
