"""One tight integration: by diffrax where the field is continuous, and through its events where it is not."""

import numpy as np

from .._model.equations import _uses_first_input
from .._model.host import float64_on_cpu
from .._settings import Settings
from .._trajectory.run import Solution, solve
from .course import Course
from .flow import Flow
from .follower import STALLED, Follower

RTOL = 1e-10
_LONGEST_TURN = 0.5  # of an angle in one step, so that no return is stepped over
_STOPS = 256
_ON_CORNER = 1e-6  # of a state
_STEPS_A_PERIOD = 8  # at least, so that a switch in time is not stepped over where the state is at rest


def run(flow: Flow, start: np.ndarray, horizon: float, max_steps: int, since: float = 0) -> Solution:
    return run_through(flow, start, np.linspace(since, horizon, _STOPS + 1), max_steps, _LONGEST_TURN)


def run_through(
    flow: Flow, start: np.ndarray, stops: np.ndarray, max_steps: int, longest_turn: float = np.inf
) -> Solution:
    """With a row at each of `stops`."""
    if flow.has_events:
        course = _located(flow, start, stops, max_steps, longest_turn)
        # Comparisons that only guard a formula leave the run to the solver that knows singular points.
        if course.jumped or flow.equations.resets or course.trouble != STALLED:
            return course
    solution = solve(flow.equations, start, flow.params, stops, Settings(max_steps), RTOL, longest_turn)
    if solution.trouble and not flow.has_events and _ends_on_a_corner(flow, solution):
        course = _located(flow, start, stops, max_steps, longest_turn)
        return course if course.t[-1] > solution.t[-1] else solution
    return solution


def _located(flow: Flow, start: np.ndarray, stops: np.ndarray, max_steps: int, longest_turn: float) -> Course:
    assert flow.switches is not None
    traced = filter(None, [flow.equations.field_jaxpr, flow.equations.resets_jaxpr])
    longest = np.inf
    if any(_uses_first_input(each.jaxpr) for each in traced):
        longest = min((flow.forcing or np.inf) / _STEPS_A_PERIOD, (stops[-1] - stops[0]) / _STOPS)
    with float64_on_cpu(), np.errstate(all="ignore"):
        return Follower(flow.switches, start, stops, RTOL, (longest, longest_turn)).follow(max_steps)


def _ends_on_a_corner(flow: Flow, solution: Solution) -> bool:
    """Steps that are taken blindly stall where a field turns stiff at a corner."""
    point = np.append(solution.t[-1], solution.y[-1])
    return bool(flow.switches and flow.switches.borders(point, np.abs(np.append(0, point[1:])), _ON_CORNER))
