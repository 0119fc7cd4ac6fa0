"""Answers from SciPy, by long integration at tight tolerance. Nothing here uses jaxdyn's engine.

From the tests folder, `python -m zoo.reference` adds the computed cases that scipy_answers.json lacks;
`python -m zoo.reference SYSTEM ...` computes those systems again.
"""

import json
import sys

import jax
import numpy as np
from scipy import integrate, optimize

from .cases import CHAOS, CYCLE, NEUTRAL, NEUTRAL_CYCLE, STABLE, TORUS, UNSTABLE, UNSTABLE_CYCLE
from .harness import ANSWERS
from .systems import SYSTEMS


class Flow:
    """One point of a model, as NumPy functions for SciPy."""

    def __init__(self, model, stiff=False):
        self.model, self.stiff = model, stiff
        self.start = np.array(list(model.states.values()))
        self.angles = np.array([name in model.angles for name in model.states])
        period = model.forcing_period
        self.forcing = float(period(model.params)) if callable(period) else period
        self.atol = 1e-150 if model.nonnegative and not stiff else 1e-14

        def field(t, y):
            return model.field(t, y, model.params)

        def variational(t, z):
            y, tangents = z[: len(self.start)], z[len(self.start) : -1].reshape(len(self.start), -1)
            jacobian = jax.jacfwd(field, 1)(t, y)
            return jax.numpy.hstack([field(t, y), (jacobian @ tangents).ravel(), jacobian.trace()])

        def stretching(t, z):
            y, unit = z[:-1].reshape(2, -1)
            rate, pushed = jax.jvp(lambda y: field(t, y), (y,), (unit,))
            growth = unit @ pushed / (unit @ unit)
            return jax.numpy.hstack([rate, pushed - growth * unit, growth])

        self.rate, self.jacobian = _for_scipy(field), _for_scipy(jax.jacfwd(field, 1))
        self.variational, self.stretching = _for_scipy(variational), _for_scipy(stretching)

    def solve(self, rate, start, duration, rtol=1e-12, atol=None, **options):
        method, atol = "LSODA" if self.stiff else "DOP853", self.atol if atol is None else atol
        options |= {"rtol": rtol, "atol": atol, "first_step": 1e-12 * duration}
        solution = integrate.solve_ivp(rate, (0, duration), start, method, **options)
        assert solution.success, solution.message
        return solution

    def sample(self, rate, start, times, rtol=1e-12, atol=None):
        return self.solve(rate, start, times[-1], rtol, atol, t_eval=times).y.T

    def gap(self, y, other):
        return np.where(self.angles, (y - other + np.pi) % (2 * np.pi) - np.pi, y - other)


def _for_scipy(function):
    compiled = jax.jit(function)
    return lambda t, y: np.asarray(compiled(float(t), y))


def answer(model, horizon, stiff=False):
    """The outcome and figures of the model's default point, whose transient is over by `horizon`."""
    with jax.enable_x64(True):
        flow = Flow(model, stiff)
        if flow.forcing:
            horizon = 16 * flow.forcing * np.ceil(horizon / flow.forcing / 16)
        path = flow.sample(flow.rate, flow.start, np.linspace(0, horizon, 1001))
        late = path[-100:]
        dead = model.nonnegative & (late.max(axis=0) <= 1e-13 * path.max(axis=0))
        end = np.where(dead, 0, path[-1])
        ranges = np.where(dead, 0, np.ptp(late, axis=0))
        if np.all(ranges <= 1e-8 * np.abs(path).max(axis=0)):
            outcome, figures = _equilibrium(flow, end)
        else:
            scale = np.where(flow.angles | (ranges == 0), 1, ranges)
            period = _period(flow, end, scale, horizon / 8)
            outcome, figures = _cycle(flow, end, period) if period else _aperiodic(flow, end, horizon)
    if model.nonnegative:
        figures["survivors"] = "+".join(np.array(list(model.states))[~dead])
    return outcome, figures


def _equilibrium(flow, end):
    eigenvalues = np.linalg.eigvals(flow.jacobian(0, end))
    leading = eigenvalues.real.max()
    if abs(leading) < 1e-12 * np.abs(eigenvalues).max():
        return NEUTRAL, {"final": end}
    root = optimize.root(lambda y: flow.rate(0, y), end, jac=lambda y: flow.jacobian(0, y), tol=1e-14).x
    final = flow.gap(np.where(np.abs(end) < 1e-12 * np.abs(end).max(), 0, root), 0)
    return STABLE if leading < 0 else UNSTABLE, {"final": final, "exponent": leading}


def _period(flow, end, scale, longest):
    """The time of the first return to `end`, or None."""
    if flow.forcing:
        times = flow.forcing * np.arange(17)
        times, returns = times[1:], flow.sample(flow.rate, end, times)[1:]
    else:
        normal = flow.rate(0, end) / scale**2

        def section(t, y):
            return flow.gap(y, end) @ normal if t > 0 else 1.0

        section.direction = 1
        solution = flow.solve(flow.rate, end, longest, events=section)
        times, returns = solution.t_events[0], solution.y_events[0]
    closed = [t for t, y in zip(times, returns, strict=True) if np.abs(flow.gap(y, end) / scale).max() < 1e-7]
    return closed[0] if closed else None


def _cycle(flow, end, period):
    size = len(end)
    solution = flow.solve(flow.rate, end, period, dense_output=True)
    times = np.interp(np.arange(0, len(solution.t) - 0.99, 1 / 64), np.arange(len(solution.t)), solution.t)
    orbit = solution.sol(times)
    mean = integrate.simpson(orbit, x=times) / period
    shift = np.where(np.abs(orbit[:, -1] - end) * flow.angles > 1, np.nan, flow.gap(mean, 0) - mean)
    figures = {
        "period": period,
        "min": orbit.min(1) + shift,
        "max": orbit.max(1) + shift,
        "mean": mean + shift,
    }

    atol = np.r_[np.full(size, flow.atol), np.full(size**2 + 1, 1e-13)]
    after = flow.sample(flow.variational, np.r_[end, np.eye(size).ravel(), 0], [0, period], atol=atol)[-1]
    multipliers = np.linalg.eigvals(after[size:-1].reshape(size, size))
    if not flow.forcing:
        multipliers = np.delete(multipliers, np.abs(multipliers - 1).argmin())
    by_liouville = len(multipliers) == 1  # exact however small the multiplier is
    growth = after[-1] if by_liouville else np.log(np.abs(multipliers).max())
    if abs(growth) < 1e-4:
        return NEUTRAL_CYCLE, figures
    if by_liouville or growth > -12:
        figures["exponent"] = {"value": growth / period, "tolerance": (2e-3 * abs(growth) + 1e-4) / period}
    return CYCLE if growth < 0 else UNSTABLE_CYCLE, figures


def _aperiodic(flow, end, horizon, blocks=20):
    size, duration = len(end), 4 * horizon
    atol = np.r_[np.full(size, flow.atol), np.full(size + 1, 1e-8)]
    start = np.r_[end, np.cos(1 + np.arange(size)), 0]
    logs = flow.sample(flow.stretching, start, np.linspace(0, duration, blocks + 1), 1e-8, atol)[:, -1]
    rates = np.diff(logs) / (duration / blocks)
    exponent, error = rates.mean(), rates.std(ddof=1) / np.sqrt(blocks)
    if logs[-1] > 30 and exponent > 4 * error:
        return CHAOS, {"exponent": {"value": exponent, "tolerance": 0.1 * exponent + 3 * error}}
    # Neighbours on a torus part no faster than linearly, so the logarithm hardly grows.
    return TORUS if abs(logs[-1] - logs[blocks // 2]) < 3 else "unsettled", {}


def _plain(value):
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, np.ndarray):
        return [_plain(each) for each in value]
    return value if isinstance(value, str) else None if np.isnan(value) else float(f"{value:.10g}")


def main(again):
    stored = json.loads(ANSWERS.read_text()) if ANSWERS.exists() else {}
    wanted = {
        f"{name}: {case.name}": (system, case)
        for name, system in SYSTEMS.items()
        for case in system.cases
        if case.horizon is not None
    }
    for key, (system, case) in wanted.items():
        if key in stored and system.model.name not in again:
            continue
        stored.pop(key, None)
        outcome, figures = answer(system.model.with_values(**case.values), case.horizon, system.stiff)
        if outcome == case.outcome:
            stored[key] = _plain(figures)
        verdict = outcome if key in stored else f"NOT STORED: {outcome}, but the case says {case.outcome}"
        print(key, "->", verdict, figures.get("period", ""), flush=True)
        lines = [f"{json.dumps(key)}: {json.dumps(stored[key])}" for key in wanted if key in stored]
        ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1:])
