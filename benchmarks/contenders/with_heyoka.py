"""heyoka: the batch Taylor integrator at twice the recommended SIMD width, fast math, a thread a core."""

import copy
import queue
from concurrent.futures import ThreadPoolExecutor

import heyoka
import numpy as np

from .workloads import HORIZON, RTOL, product


def prepare(workload, cores):
    if hasattr(heyoka.llvm_state, "set_diskcache_enabled"):
        heyoka.llvm_state.set_diskcache_enabled(False)  # every contender's compilation is timed cold
    states = heyoka.make_vars(*workload.states)
    rates = workload.field(states, heyoka.par[0], heyoka.par[1])
    width = 2 * heyoka.recommended_simd_size()
    start = np.repeat(workload.start[:, None], width, axis=1)
    built = heyoka.taylor_adaptive_batch(
        list(zip(states, rates, strict=True)), start, tol=RTOL, fast_math=True
    )
    idle = queue.SimpleQueue()
    for _ in range(cores):
        idle.put(copy.deepcopy(built))

    def integrate(batches):
        integrator = idle.get()
        state, parameters = integrator.state, integrator.pars
        ends = np.empty((len(batches), *start.shape))
        for end, batch in zip(ends, batches, strict=True):
            integrator.set_time(0.0)
            state[:], parameters[:] = start, batch
            integrator.propagate_until(HORIZON)
            end[:] = state
        idle.put(integrator)
        return ends

    def run(rows, columns):
        points = product(rows, columns)
        count = len(points[0])
        batches = np.pad(points, ((0, 0), (0, -count % width)), "edge").reshape(2, -1, width).swapaxes(0, 1)
        with ThreadPoolExecutor(cores) as threads:
            ends = np.concatenate(list(threads.map(integrate, np.array_split(batches, 64 * cores))))
        return lambda: workload.read(ends.swapaxes(1, 2).reshape(-1, len(start))[:count], *points)

    return run
