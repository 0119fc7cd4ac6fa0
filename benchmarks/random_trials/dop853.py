"""Dormand and Prince's method of order 8, compiled once by Numba for every field.

A field is the address of a C function (t, y, p, rates). Populations are carried as their logarithms.
"""

import math

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from scipy.integrate._ivp import dop853_coefficients as tableau

STAGES = tableau.N_STAGES
NODES = np.ascontiguousarray(tableau.C[:STAGES])
# Row j has stage j's weight in each sum: one for each stage, the solution, and two estimates of the error.
SOLUTION, ERROR_3, ERROR_5, FIRST_SLOPE, SUMS = range(STAGES, STAGES + 5)
WEIGHTS = np.column_stack(
    [tableau.A[:STAGES, :STAGES].T, tableau.B, tableau.E3[:STAGES], tableau.E5[:STAGES], np.eye(STAGES)[0]]
).copy()

WIDEST_GAP = 60.0  # between logarithms: e^-60 is lost in any sum
EXTINCT = -1e200  # stands for the logarithm of an exact zero
# A population this small that falls this fast, per head, is reaching zero in finite time.
VANISHING_LOG, VANISHING_RATE = -30.0, -1e6
LOG_ROUNDING = 1e-4  # the share of a deep logarithm's size that counts towards its tolerance
NEIGHBOUR_DISTANCE = 1e-7
MOST_REJECTIONS = 100
LONGEST_STEP = 1e6
WIDEST_TURN = 1.5  # of an angle in a step, so that no return is stepped over
STEPS_PER_FORCING = 6
CROSSING_ITERATIONS = 4
CROSSING_ACCURACY = 1e-4  # a correction this much smaller than the first leaves an error of its square
CLOSENESS = np.array([1e-3, 3e-5, 1e-6, 3e-8])  # the first return within each of these is recorded
NEAR_ANCHOR = 0.3  # crossings further away than this are not located

RAN, TOO_LARGE, BROKE_DOWN = range(3)

compiled = numba.njit(cache=True, error_model="numpy", fastmath={"contract"})
# These allocate nothing, and counting references to their arrays would cost more than their arithmetic.
inner = numba.njit(error_model="numpy", fastmath={"contract"}, _nrt=False, forceinline=True)


@intrinsic
def _call(typing_context, address, t, y, p, rates):
    def generate(context, builder, signature, arguments):
        pointers = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[2:], arguments[2:], strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [ir.DoubleType(), *(pointer.type for pointer in pointers)])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), [arguments[1], *pointers])
        return context.get_dummy_value()

    return numba.void(address, numba.float64, y, p, rates), generate


@inner
def _narrowed_log(u, i):
    """u[i], with each gap between zero and it cut to WIDEST_GAP: ratios that matter stay, and none is 0/0."""
    total, level = 0.0, u[i]
    while level < 0:
        above = 0.0
        for j in range(u.size):
            if level < u[j] < above:
                above = u[j]
        total -= min(above - level, WIDEST_GAP)
        level = above
    return total


@inner
def _rates(address, p, logs, t, u, x, out):
    for i in range(u.size):
        if not logs:
            x[i] = u[i]
        elif u[i] <= EXTINCT:
            x[i] = 0.0
        else:
            x[i] = math.exp(_narrowed_log(u, i) if u[i] < -WIDEST_GAP else u[i])
    _call(address, t, x, p, out)
    if logs:
        for i in range(u.size):
            out[i] = 0.0 if u[i] <= EXTINCT else out[i] / x[i]


@compiled
def rates(address, p, logs, t, u):
    out = np.empty(u.size)
    _rates(address, p, logs, t, u, np.empty(u.size), out)
    return out


@compiled
def jacobian(address, p, logs, t, u, deltas):
    """By central differences."""
    matrix = np.empty((u.size, u.size))
    for j in range(u.size):
        ahead, behind = u.copy(), u.copy()
        ahead[j] += deltas[j]
        behind[j] -= deltas[j]
        forward, backward = rates(address, p, logs, t, ahead), rates(address, p, logs, t, behind)
        for i in range(u.size):
            matrix[i, j] = (forward[i] - backward[i]) / (2 * deltas[j])
    return matrix


@numba.njit(error_model="numpy", fastmath={"contract"}, _nrt=False)
def _step(address, p, logs, t, u, h, k, x, slope, new):
    """Writes the state after a step h to `new`, and each state's weighted sums of the stages to `k`."""
    for i in range(u.size):
        for j in range(SUMS):
            k[i, j] = 0.0
        new[i] = u[i]
    for stage in range(STAGES):
        _rates(address, p, logs, t + NODES[stage] * h, new, x, slope)
        for i in range(u.size):
            rate = slope[i]
            for j in range(SUMS):
                k[i, j] += WEIGHTS[stage, j] * rate
            new[i] = u[i] + h * k[i, stage + 1]


@inner
def _error(u, new, h, k, logs, tolerance, floor):
    """Hairer's blend of the estimates of orders 5 and 3, over the tolerance."""
    fifth = third = 0.0
    for i in range(u.size):
        allowed = tolerance * (1 + abs(u[i]) * LOG_ROUNDING if logs else floor + max(abs(u[i]), abs(new[i])))
        fifth += (h * k[i, ERROR_5] / allowed) ** 2
        third += (h * k[i, ERROR_3] / allowed) ** 2
        if not math.isfinite(new[i]):
            return math.inf
    return 0.0 if fifth == 0 else fifth / math.sqrt((fifth + 0.01 * third) * u.size)


@inner
def _apart(a, b, is_angle):
    gap = a - b
    return gap - 2 * math.pi * np.rint(gap / (2 * math.pi)) if is_angle else gap


@inner
def _distance(u, anchor, weights, angles):
    largest = 0.0
    for i in range(u.size):
        largest = max(largest, abs(_apart(u[i], anchor[i], angles[i])) * weights[i])
    return largest


@inner
def _side(u, anchor, normal, angles):
    total = 0.0
    for i in range(u.size):
        total += _apart(u[i], anchor[i], angles[i]) * normal[i]
    return total


@compiled
def slide_to_plane(address, p, logs, angles, u, anchor, normal):
    """Moves u along an autonomous flow, by less than about a step, to the plane. Gives the time taken."""
    k, x, slope, new = np.empty((u.size, SUMS)), np.empty(u.size), np.empty(u.size), np.empty(u.size)
    taken = 0.0
    for _ in range(CROSSING_ITERATIONS):
        _rates(address, p, logs, 0.0, u, x, slope)
        speed = 0.0
        for i in range(u.size):
            speed += slope[i] * normal[i]
        h = -_side(u, anchor, normal, angles) / speed
        _step(address, p, logs, 0.0, u, h, k, x, slope, new)
        for i in range(u.size):
            u[i] = new[i]
        taken += h
        if abs(h) < CROSSING_ACCURACY * abs(taken):
            break
    return taken


@compiled
def advance(
    address, p, logs, angles, forcing, u, h, duration, steps, tolerance, floor, longest, limit,
    weights, anchor, normal, offset, box, returns,
):  # fmt: skip
    """Moves u on for `duration`, or for `steps` and then to phase zero, or until a state passes `limit`.

    The tolerance is relative for states above `floor`, and absolute below it and for logarithms.
    `forcing` is the field's period, or 0. `box` gets the lowest and highest states. Unless `anchor` is empty,
    `returns` gets the times of the first returns to it within each CLOSENESS: at phase zero, or else on the
    plane with that `normal`. Unless `offset` is empty, a neighbour in that direction takes the same steps
    and is pulled back after each. Distances are the largest of the differences times `weights`.

    Gives the status, the time, the steps, the next step's size, the nearest return's distance, and the
    logarithm of the neighbour's growth at the end and at its peak.
    """
    n = u.size
    k, x, slope, new = np.empty((n, SUMS)), np.empty(n), np.empty(n), np.empty(n)
    other, moved = np.empty(n), np.empty(n)
    time = phase = growth = peak = 0.0
    taken = rejections = laps = 0
    nearest = math.inf
    status = RAN
    longest = min(longest, forcing / STEPS_PER_FORCING if forcing else LONGEST_STEP)
    side = _side(u, anchor, normal, angles) if anchor.size else 0.0
    for i in range(n):
        box[0, i] = box[1, i] = u[i]
    while True:
        left = forcing - phase if forcing else duration - time
        h = min(h, longest)
        lands = h >= left
        span = left if lands else h
        _step(address, p, logs, phase, u, span, k, x, slope, new)
        error = _error(u, new, span, k, logs, tolerance, floor)
        if not error <= 1:
            h = span * (max(0.2, 0.9 * error**-0.125) if math.isfinite(error) else 0.2)
            rejections += 1
            if rejections > MOST_REJECTIONS:
                status = BROKE_DOWN
                break
            continue
        if not lands:
            h = span * min(1.0 if rejections else 5.0, 0.85 / math.sqrt(math.sqrt(math.sqrt(error))))
        rejections = 0
        for i in range(n):
            if logs and new[i] < VANISHING_LOG and k[i, FIRST_SLOPE] < VANISHING_RATE:
                new[i] = EXTINCT
            if angles[i]:
                h = min(h, WIDEST_TURN / abs(k[i, SOLUTION]))

        if offset.size:
            for i in range(n):
                other[i] = u[i] + NEIGHBOUR_DISTANCE * offset[i]
            _step(address, p, logs, phase, other, span, k, x, slope, moved)
            size = 0.0
            for i in range(n):
                offset[i] = (moved[i] - new[i]) / NEIGHBOUR_DISTANCE if weights[i] else 0.0
                size += (offset[i] * weights[i]) ** 2
            size = math.sqrt(size)
            if 0 < size < math.inf:
                growth += math.log(size)
                peak = max(peak, growth)
                for i in range(n):
                    offset[i] /= size

        taken += 1
        time += span
        if forcing:
            phase = 0.0 if lands else phase + span
            laps += lands
            time = laps * forcing + phase
        if anchor.size:
            distance, when = math.inf, time
            if forcing and lands:
                distance = _distance(new, anchor, weights, angles)
            elif not forcing:
                before, side = side, _side(new, anchor, normal, angles)
                if before < 0 <= side:
                    share = before / (before - side)
                    for i in range(n):
                        other[i] = u[i] + share * (new[i] - u[i])
                    if _distance(other, anchor, weights, angles) < NEAR_ANCHOR:
                        _step(address, p, logs, 0.0, u, share * span, k, x, slope, other)
                        slid = slide_to_plane(address, p, logs, angles, other, anchor, normal)
                        if abs(slid) <= span:
                            distance = _distance(other, anchor, weights, angles)
                            when = time - (1 - share) * span + slid
            if distance < nearest:
                for level in range(CLOSENESS.size):
                    if distance < CLOSENESS[level] <= nearest:
                        returns[level] = when
                nearest = distance

        for i in range(n):
            u[i] = _apart(new[i], 0.0, angles[i])
            box[0, i], box[1, i] = min(box[0, i], u[i]), max(box[1, i], u[i])
            if (u[i] if logs else abs(u[i])) > limit:
                status = TOO_LARGE
        if forcing:
            done = lands and (taken >= steps or time > duration - forcing / 2)
        else:
            done = lands or taken >= steps
        if done or status != RAN:
            break
    return status, time, taken, h, nearest, growth, peak
