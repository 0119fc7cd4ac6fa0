"""Numba: Dormand-Prince 5(4) written out by hand, in a `prange` loop with fast math."""

import numba
import numpy as np

from .workloads import ATOL, HORIZON, RTOL, product

_BLOCK = 50  # points to one allocation and one turn of the scheduler


def prepare(workload, cores):
    field = numba.njit(workload.field, fastmath=True, error_model="numpy", inline="always")
    start = workload.start
    n = len(start)

    @numba.njit(fastmath=True, error_model="numpy")
    def integrate(y, z, a, b):
        t, h, k1 = 0.0, 0.01, field(y, a, b)
        while t < HORIZON and h > 1e-12:
            h = min(h, HORIZON - t)
            for i in range(n):
                z[i] = y[i] + h * (1 / 5 * k1[i])
            k2 = field(z, a, b)
            for i in range(n):
                z[i] = y[i] + h * (3 / 40 * k1[i] + 9 / 40 * k2[i])
            k3 = field(z, a, b)
            for i in range(n):
                z[i] = y[i] + h * (44 / 45 * k1[i] - 56 / 15 * k2[i] + 32 / 9 * k3[i])
            k4 = field(z, a, b)
            for i in range(n):
                early = 19372 / 6561 * k1[i] - 25360 / 2187 * k2[i] + 64448 / 6561 * k3[i]
                z[i] = y[i] + h * (early - 212 / 729 * k4[i])
            k5 = field(z, a, b)
            for i in range(n):
                early = 9017 / 3168 * k1[i] - 355 / 33 * k2[i] + 46732 / 5247 * k3[i]
                z[i] = y[i] + h * (early + 49 / 176 * k4[i] - 5103 / 18656 * k5[i])
            k6 = field(z, a, b)
            for i in range(n):
                early = 35 / 384 * k1[i] + 500 / 1113 * k3[i] + 125 / 192 * k4[i]
                z[i] = y[i] + h * (early - 2187 / 6784 * k5[i] + 11 / 84 * k6[i])
            k7 = field(z, a, b)
            square = 1e-20
            for i in range(n):
                early = 71 / 57600 * k1[i] - 71 / 16695 * k3[i] + 71 / 1920 * k4[i]
                error = h * (early - 17253 / 339200 * k5[i] + 22 / 525 * k6[i] - 1 / 40 * k7[i])
                square += (error / (ATOL + RTOL * max(abs(y[i]), abs(z[i])))) ** 2 / n
            if square <= 1:
                t, k1 = t + h, k7
                for i in range(n):
                    y[i] = z[i]
            h *= min(5.0, max(0.2, 0.9 * square**-0.1))

    @numba.njit(parallel=True)
    def integrate_all(first, second, ends):
        for block in numba.prange(-(-len(ends) // _BLOCK)):
            stage = np.empty(n)
            for point in range(block * _BLOCK, min((block + 1) * _BLOCK, len(ends))):
                integrate(ends[point], stage, first[point], second[point])

    def run(rows, columns):
        points = product(rows, columns)
        ends = np.tile(start, (len(points[0]), 1))
        numba.set_num_threads(min(cores, numba.config.NUMBA_NUM_THREADS))
        with numba.parallel_chunksize(1):
            integrate_all(*points, ends)
        return lambda: workload.read(ends, *points)

    return run
