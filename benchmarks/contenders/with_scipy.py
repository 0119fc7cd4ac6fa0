"""SciPy: LSODA through `odeint`, which has the least overhead of its interfaces, with a process a core."""

import functools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.integrate import odeint

from .workloads import ATOL, HORIZON, RTOL, product


def _integrate(field, start, first, second):
    def rate(y, t):
        return field(y.tolist(), first, second)

    return odeint(rate, start, [0, HORIZON], rtol=RTOL, atol=ATOL, mxstep=10**6)[-1]


def prepare(workload, cores):
    integrate = functools.partial(_integrate, workload.field, workload.start)

    def run(rows, columns):
        points = product(rows, columns)
        with ProcessPoolExecutor(cores) as processes:
            ends = np.array(list(processes.map(integrate, *(axis.tolist() for axis in points), chunksize=20)))
        return lambda: workload.read(ends, *points)

    return run
