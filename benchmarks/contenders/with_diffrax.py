"""`jit(vmap(diffeqsolve))` with Tsit5: chunks of 1,024 on a thread a core, or large ones on each GPU."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from .workloads import ATOL, HORIZON, RTOL, product


def prepare(workload, cores):
    jax.config.update("jax_enable_x64", True)
    devices = jax.local_devices()
    chunk, workers = (1024, cores) if devices[0].platform == "cpu" else (65_536, len(devices))
    term = diffrax.ODETerm(lambda t, y, p: jnp.stack(workload.field(y, p[0], p[1])))

    @jax.jit
    @jax.vmap
    def integrate(p):
        solution = diffrax.diffeqsolve(
            term,
            diffrax.Tsit5(),
            0.0,
            HORIZON,
            0.01,
            jnp.asarray(workload.start),
            p,
            stepsize_controller=diffrax.PIDController(rtol=RTOL, atol=ATOL),
            adjoint=diffrax.ForwardMode(),
            max_steps=100_000,
            throw=False,
        )
        return solution.ys[0]

    def on_device(parameters, device):
        return np.asarray(integrate(jax.device_put(parameters, device)))

    for device in devices:  # here, so that the threads do not each compile
        on_device(np.tile([axis[0] for axis in workload.axes.values()], (chunk, 1)), device)

    def run(rows, columns):
        points = product(rows, columns)
        count = len(points[0])
        chunks = np.pad(np.transpose(points), ((0, -count % chunk), (0, 0)), "edge").reshape(-1, chunk, 2)
        with ThreadPoolExecutor(workers) as threads:
            ends = np.concatenate(list(threads.map(on_device, chunks, itertools.cycle(devices))))
        return lambda: workload.read(ends[:count], *points)

    return run
