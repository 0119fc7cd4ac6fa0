"""A hand-written OpenCL kernel, a thread a point, that takes the steps of jaxdyn's explicit stepper.

It has the same pair, error norm and controller, and the same logarithms of populations. It keeps nothing but
the last state.
"""

import diffrax
import numpy as np
import pyopencl as cl

FIELDS = {
    "enrichment": """
        double prey = exp(y[0]), predator = exp(y[1]), hunger = 1 / (1 + prey);
        f[0] = 1 - prey / a - predator * hunger;
        f[1] = prey * hunger - b;""",
    "web": """
        double x1 = exp(y[0]), x2 = exp(y[1]), y1 = exp(y[2]), y2 = exp(y[3]);
        double share = 1 / (x1 + x2), h = x1 * x2 * share;
        f[0] = 0.5 - 0.5 / 1.9 * x1 - (0.2 * y1 + 0.21 * y2) * x2 * share;
        f[1] = 0.51 - 0.51 / 1.8 * x2 - (0.49 * y1 + 0.5 * y2) * x1 * share;
        f[2] = 0.19 * h - a - 0.12 * y2;
        f[3] = 0.2 * h - b + 0.1 * y1;""",
    "rossler": """
        f[0] = -y[1] - y[2];
        f[1] = y[0] + a * y[1];
        f[2] = 0.2 + y[2] * (y[0] - b);""",
}
KERNEL = """
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#define EACH _Pragma("unroll") for (int i = 0; i < N; i++)
#define ROW(r) rows[(r) * count + point]
#define LARGER(x, y) ((x) > (y) ? (x) : (y))
#define SMALLER(x, y) ((x) < (y) ? (x) : (y))
// The logarithm and the exponential to a few percent, from a double's top 32 bits.
#define BIAS 1072648159.0
#define UNIT (0.6931471805599453 / 1048576)

static inline __attribute__((always_inline)) void field(const double *y, double a, double b, double *f) {
    FIELD
}

__kernel void march(__global double *rows, int count, int steps, double tolerance) {
    int point = get_global_id(0);
    if (point >= count) return;
    double y[N], z[N], size[N], grain[N], k0[N], k1[N], k2[N], k3[N], k4[N], k5[N], k6[N];
    double t = 0, h = ROW(0), longest = ROW(1), a = ROW(2), b = ROW(3), last = -2;
    EACH { y[i] = ROW(4 + i); size[i] = fabs(y[i]); grain[i] = ROW(4 + N + i); }
    field(y, a, b, k0);
    for (int step = 0; step < steps; step++) {
        h = SMALLER(h, longest);
        STAGES
        double squared = 0;
        EACH {
            double scale = LOGARITHMS ? 1 : LARGER(size[i], fabs(z[i]));
            double allowed = tolerance * scale + grain[i] + 1e-15 * fabs(z[i]);
            double error = h * (ERROR) / allowed;
            squared += error * error;
        }
        squared *= 1.0 / N;
        squared = squared < 1e30 ? LARGER(squared, 1e-30) : 1e30;
        double error = 0.5 * UNIT * ((int)(as_long(squared) >> 32) - BIAS), growth = -0.2 * error;
        if (squared <= 1) {
            EACH { y[i] = z[i]; k0[i] = k6[i]; size[i] = LARGER(fabs(z[i]), 0.95 * size[i]); }
            t += h;
            growth = 0.04 * last - 0.17 * error;
            last = LARGER(error, -9.0);
        }
        double factor = 0.9 * as_double((long)(growth * (1 / UNIT) + (BIAS + 0.5)) << 32);
        h *= SMALLER(LARGER(factor, 0.1), 5.0);
    }
    ROW(0) = t;
    EACH ROW(1 + i) = y[i];
}
"""


def _sum(weights):
    return " + ".join(f"{float(weight)!r} * k{stage}[i]" for stage, weight in enumerate(weights) if weight)


def prepare(name, states, logarithms, context, group):
    """A function that takes `steps` steps from each point, and gives the times that they reach."""
    tableau = diffrax.Tsit5.tableau
    stages = [
        f"EACH z[i] = y[i] + h * ({_sum(weights)}); field(z, a, b, k{stage});"
        for stage, weights in enumerate(tableau.a_lower, 1)
    ]
    text = KERNEL.replace("FIELD", FIELDS[name]).replace("STAGES", "\n".join(stages))
    program = cl.Program(context, text.replace("ERROR", _sum(tableau.b_error)))
    program.build([f"-DN={states}", f"-DLOGARITHMS={logarithms:d}"])
    kernel, queue = cl.Kernel(program, "march"), cl.CommandQueue(context)

    def run(steps, *, h, longest_step, p, u, grain, tolerance, **_):
        rows, count = np.vstack([h, longest_step, p, u, grain]), len(h)
        buffer = cl.Buffer(context, cl.mem_flags.READ_WRITE | cl.mem_flags.COPY_HOST_PTR, hostbuf=rows)
        numbers = np.int32(count), np.int32(steps), tolerance[0]
        kernel(queue, (-(-count // group) * group,), (group,), buffer, *numbers)
        cl.enqueue_copy(queue, rows[: 1 + states], buffer)
        return rows[0]

    return run
