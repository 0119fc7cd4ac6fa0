"""Where the engine's time goes on one core: `python benchmarks/stages.py`."""

import collections
import time

import numpy as np
from contenders.with_jaxdyn import model_of
from contenders.workloads import WORKLOADS, product

from jaxdyn._backend import runner
from jaxdyn._engine import engine
from jaxdyn._model.equations import trace
from jaxdyn._settings import Settings

SECONDS = collections.Counter()


class Meter(runner.Runner):
    def __call__(self, kernel, *statics, lanes=128, longest=1, **inputs):
        began = time.perf_counter()
        result = super().__call__(kernel, *statics, lanes=lanes, longest=longest, **inputs)
        SECONDS[kernel.__name__] += time.perf_counter() - began
        return result


def classify(workload, row_stride):
    model, (rows, columns) = model_of(workload), workload.axes.values()
    params = np.array(product(rows[::row_stride], columns))
    starts = np.repeat(workload.start[:, None], params.shape[1], axis=1)
    SECONDS.clear()
    began = time.perf_counter()
    verdicts = engine.classify(trace(model), starts, params, Settings())
    return verdicts.steps, time.perf_counter() - began


def main():
    engine.Runner = Meter
    for name, workload in WORKLOADS.items():
        classify(workload, 16)  # compiles
        steps, seconds = classify(workload, 16)
        shares = {**SECONDS, "host": seconds - sum(SECONDS.values())}
        print(f"{name}: {seconds / len(steps) * 1e6:.1f} µs and {steps.mean():.0f} steps a point")
        print("  " + ", ".join(f"{stage} {spent / seconds:.0%}" for stage, spent in shares.items()))


if __name__ == "__main__":
    main()
