"""libRoadRunner (CVODE): the peer on the networks and, at a tight tolerance, their judge."""

import time
import warnings

import numpy as np
import roadrunner
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

_PEER_TOLERANCE, _HORIZON, _PERIODS = 1e-6, 1e5, 40
_LINEAR_SOLVERS = ("dense", "klu")

_JUDGE_TOLERANCE, _MOST_STEPS = 1e-10, 300_000
_FIRST_TIME, _LONG_RUN = 1e-2, 1e9
_STILL, _NEGLIGIBLE = 1e-6, 1e-10  # of a state; of the largest
_SWING, _CLOSED = 1e-3, 2e-6  # a cycle's range over its size; the gap after a period, over the range


class Simulator:
    def __init__(self, sbml):
        began = time.perf_counter()
        self.runner = roadrunner.RoadRunner(sbml)
        self.compiling, model = time.perf_counter() - began, self.runner.model
        self.runner.integrator.maximum_num_steps = 10**7
        self._floor = self.runner.integrator.absolute_tolerance
        self._species = set(model.getFloatingSpeciesIds()) | set(model.getBoundarySpeciesIds())
        moving = dict.fromkeys([*model.getFloatingSpeciesIds(), *self.runner.getRateRuleIds()])
        names = [name for name in moving if name not in self.runner.getAssignmentRuleIds()]
        self.size, self.states = len(names), self._felt(names)

    def _felt(self, names):
        """The states that some rate depends on. Another may pile up for ever beside an attractor."""
        runner, felt = self.runner, []
        lift = 0.01 * (max(abs(runner[name]) for name in names) or 1)
        for name in names:
            runner[name] += lift
        rates = [runner[f"{each}'"] for each in names]
        for name in names:
            runner[name] *= 1.01
            before, rates = rates, [runner[f"{each}'"] for each in names]
            felt += [name] * (rates != before)
        return felt

    def _selection(self, name):
        is_concentration = name in self._species and not self.runner.getHasOnlySubstanceUnits(name)
        return f"[{name}]" if is_concentration else name

    def variable(self):
        """The name and value of the first start that is not zero, or else of such a parameter."""
        self.runner.reset()
        names = [*self.states, *self.runner.model.getGlobalParameterIds()]
        return next((name, value) for name in names if (value := self.runner[self._selection(name)]))

    def _set_up(self, tolerance, floor, every_step):
        integrator = self.runner.integrator
        integrator.relative_tolerance, integrator.absolute_tolerance = tolerance, floor
        integrator.variable_step_size = every_step
        integrator.max_output_rows = _MOST_STEPS
        self.runner.timeCourseSelections = ["time", *map(self._selection, self.states)]

    def peer(self, varied, values, period, seconds):
        """The seconds a point with its faster linear solver, on as many of the values as it has time for."""
        self._set_up(_PEER_TOLERANCE, self._floor, every_step=False)
        selection, length = self._selection(varied), period or _HORIZON
        costs = []
        for solver in _LINEAR_SOLVERS:
            self.runner.integrator.linear_solver = solver
            began, done = time.process_time(), 0
            for value in np.random.default_rng(0).permutation(values):
                self.runner.reset()
                self.runner[selection] = value
                # CVODE limits the steps of a call, so each takes one period.
                for piece in range(_PERIODS if period else 1):
                    self.runner.oneStep(piece * length, length, piece == 0)
                done += 1
                if time.process_time() - began > seconds / len(_LINEAR_SOLVERS):
                    break
            costs.append((time.process_time() - began) / done)
        return min(costs)

    def truth(self, varied, value):
        """As an entry of expected.json, from runs that each double the time. None if it cannot tell."""
        self._set_up(_JUDGE_TOLERANCE, self._floor / 100, every_step=True)
        self.runner.reset()
        self.runner[self._selection(varied)] = value
        now, until, steps = 0.0, _FIRST_TIME, 0
        while steps < _MOST_STEPS and now < 100 * _LONG_RUN:
            try:
                with warnings.catch_warnings(action="ignore"):  # that the steps ran out
                    course = np.array(self.runner.simulate(now, until))
            except RuntimeError:
                return None
            t, y = course[:, 0], course[:, 1:]
            now, until, steps = t[-1], 2 * t[-1], steps + len(t)
            size = np.abs(y).max(axis=0)
            swing = np.ptp(y, axis=0) / (size + _NEGLIGIBLE / _STILL * size.max() + 1e-300)
            if now >= _LONG_RUN and swing.max() < _STILL:
                return {"kind": "equilibrium", "final": dict(zip(self.states, y[-1], strict=True))}
            if swing.max() > _SWING and (period := _period(t, y[:, swing > _SWING])):
                return {"kind": "cycle", "period": period}
        return None


def _period(t, y):
    """The time back from the last crossing of a section to the latest at the same state, if there is one."""
    t, rows = np.unique(t, return_index=True)
    y = (y[rows] - y.min(axis=0)) / np.ptp(y, axis=0)
    # The smoothest crossings are those of the state whose mean is the most central.
    x = y[:, np.abs(np.trapezoid(y, t, axis=0) / np.ptp(t) - 0.5).argmin()] - 0.5
    times, states = [], []
    for before in np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))[::-1][:17]:
        near = slice(max(before - 3, 0), before + 5)
        times.append(brentq(CubicSpline(t[near], x[near]), t[before], t[before + 1], xtol=1e-300))
        states.append(CubicSpline(t[near], y[near])(times[-1]))
        if len(times) > 1 and np.abs(states[-1] - states[0]).max() < _CLOSED:
            return times[0] - times[-1]
    return None
