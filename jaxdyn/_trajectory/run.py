"""One solution of a model, by `diffrax.diffeqsolve`, with the solver and the error scales chosen for it."""

import dataclasses
import functools
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import optimistix

from .._model.equations import Equations
from .._model.host import float64_on_cpu
from .._settings import Settings
from .._system.invariants.projection import projected
from .._system.invariants.totals import totals_of
from . import singularities

# The solution is made in legs of this many steps; solver and error scales are chosen anew between them.
_LEG_STEPS = 2048
LEAST_ROWS = 1001
_ROUNDING = 1e-13  # of a state's size: an error that is never worth resolving
_SMALLEST = 1e-290  # a rarer population has the per-capita rates of this one
_STEPS_WORTH_COMPILING = 100_000
_MOST_CRAWLING_LEGS = 250
_LAST_MOMENT = 1e6  # roundings of the time: a population with less than this left to live has reached zero
_COLLAPSED = np.log(1e250)  # e-folds below their sizes, for populations that vanish together

# diffrax would hold the stages' rates to the states' tolerances, which the rounding errors of a stiff field
# exceed. The step's own error estimate guards the iteration instead.
_IMPLICIT = diffrax.Kvaerno5(root_finder=optimistix.Newton(rtol=0, atol=np.inf))


@dataclasses.dataclass
class Solution:
    t: np.ndarray
    y: np.ndarray  # (rows, states)
    trouble: str  # why it ends early, if it does


def last_rows(t: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A mask of the last row at each of `times`, which is that after any reset."""
    return np.isin(t, times) & np.append(np.diff(t) > 0, True)


def solve(
    equations: Equations,
    start: np.ndarray,
    p: np.ndarray,
    stops: np.ndarray,
    settings: Settings,
    rtol: float,
    longest_turn: float = np.inf,
) -> Solution:
    """Every step from the first of `stops` to the last, with a step ending on each of them.

    No step moves an angle by more than `longest_turn`; a steady rotation has no error to keep steps short.
    """
    with float64_on_cpu(), np.errstate(all="ignore"):
        run = _Run(equations, start, p, stops, settings.solver, rtol, longest_turn)
        trouble = ""
        while run.t < stops[-1] and not trouble:
            budget = settings.max_steps - run.steps
            trouble = run.advance(budget) if budget > 0 else f"max_steps = {settings.max_steps} ran out"
    return Solution(np.concatenate(run.times), np.concatenate(run.states), trouble)


class _Run:
    """A solution in the making.

    A population that cannot reach zero is integrated as its logarithm, and any other to a purely relative
    error. Should that stall, as when the field itself rounds tiny values badly, the next leg treats
    populations as ordinary states. A state whose field ends at zero, as a draining tank's, counts as a
    population.

    Steps in logarithms do not keep a conserved total, so each leg is projected onto the start's totals.
    """

    def __init__(
        self,
        equations: Equations,
        y: np.ndarray,
        p: np.ndarray,
        stops: np.ndarray,
        solver: Any,
        rtol: float,
        longest_turn: float,
    ) -> None:
        self.equations, self.p, self.stops, self.solver, self.rtol = equations, p, stops, solver, rtol
        self.t, self.y, self.steps = stops[0], y, 0
        self.times, self.states = [stops[:1]], [y[None]]
        self.populations = np.array(equations.nonnegative)
        self.stiff = self.plain = False
        self.longest_turn, self.longest_step = longest_turn, np.inf
        self.crawling = 0  # legs in a row at a hopeless pace
        self.size = np.where(y != 0, np.abs(y), np.abs(y).max() or 1)
        self.size, self.step = self._first_scales()
        self.populations, self.closed = self._faces()
        self.in_ratio = self._in_ratio(self.populations, self.size)
        self.logs = np.where(y > 0, np.log(y), -np.inf)  # goes on where y has underflowed
        weights = totals_of(equations).weights(p[:, None])[..., 0]
        self.weights = weights[np.isfinite(weights).all(1)]
        self.totals = self.weights @ y

    def advance(self, budget: int) -> str:
        """Adds a leg. Returns the reason if there is no going on."""
        relative = self.populations & (self.logs > -np.inf) & (not self.plain)
        logged = relative & self.closed
        absolute = logged | np.array(self.equations.angles)
        atol = np.where(absolute, self.rtol, np.where(relative, _SMALLEST, _ROUNDING * self.size))
        rtol = np.where(absolute, 1e-15, self.rtol)
        ahead = self.stops[np.searchsorted(self.stops, self.t, "right") :][:_LEG_STEPS]
        ahead = np.pad(ahead, (0, _LEG_STEPS - len(ahead)), "edge")
        if (self.populations & ~self.closed & (self.y == 0)).any() and not self.steps:
            ahead[:] = min(ahead[0], self.t + 100 * self.step)  # just until they have a size of their own
        solver = self.solver or (_IMPLICIT if self.stiff else diffrax.Tsit5())
        start = np.where(logged, self.logs, self.y)
        control = rtol, atol, np.float64(self.longest_step)
        extinct = self.closed & (self.logs == -np.inf)
        args = self.p, self.size, self.populations, logged, extinct
        compiled = _leg(self.equations, solver, tuple(self.in_ratio.tolist()))
        leg = compiled(self.t, self.step, start, args, control, ahead)
        t, u, attempts = map(np.asarray, leg)
        strides = self._strides(t, u, start)
        self.steps += int(strides.argmax()) + 1 if strides.any() else int(attempts)
        y = np.where(logged, np.exp(u), u)
        negative = self.populations & ~self.closed & (y < -1e-6 * self.size)
        sound = np.isfinite(t) & np.isfinite(y).all(1) & ~negative.any(1) & ~strides
        kept = np.logical_and.accumulate(sound) & (np.diff(t, prepend=self.t) > 0)
        last, collapsed = self._collapse(np.where(logged, u, np.log(y)), y, kept)
        kept[last + 1 :] = False
        t, u, y = t[kept], u[kept], np.where(self.populations, np.maximum(y[kept], 0), y[kept])
        steps = np.diff(t, prepend=self.t)
        if len(t) and len(self.totals):
            drifted, y = y, projected(y, self.weights, self.totals, self.populations, np.abs(y))
            u = u + np.where(logged & (drifted > 0), np.log(y / drifted), 0)
        if len(t):
            self.times.append(t)
            self.states.append(y)
            self.t, self.y, self.step = t[-1], y[-1], steps[-3:].max()
            self.logs = np.where(logged, u[-1], np.log(self.y))
            self.size = np.maximum(self.size, np.abs(y).max(0))
        if collapsed.any():
            self._extinguish(collapsed)
            return ""
        if negative[np.isfinite(leg[0])].any():
            return "the field takes a population below zero"
        if self.t == ahead[-1] or strides.any():
            return ""
        return self._change_tactics(t, y, steps, logged, budget)

    def _strides(self, t: np.ndarray, u: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Which steps turned an angle too far. Limits the next leg's steps by the speeds seen."""
        turns = np.abs(np.diff(u, axis=0, prepend=start[None]))[:, list(self.equations.angles)]
        turns = np.where(np.isfinite(t), turns.max(1, initial=0), 0)
        speed = np.nan_to_num(turns / np.diff(t, prepend=self.t), posinf=0).max()
        self.longest_step = self.longest_turn / 2 / speed
        return turns > self.longest_turn

    def _change_tactics(
        self, t: np.ndarray, y: np.ndarray, steps: np.ndarray, logged: np.ndarray, budget: int
    ) -> str:
        if len(t) < _LEG_STEPS // 16 or np.median(steps) < 16 * np.spacing(abs(self.t)):
            if (spent := self._spent()).any():
                self._extinguish(spent)
                return ""
            if not self._allow_for_jump() and (self.plain or not self.populations.any()):
                return "the state grows without bound, or the field is not finite or not smooth there"
            self.plain = True
            return ""
        steps_left = (self.stops[-1] - self.t) / steps.mean()
        self.crawling = self.crawling + 1 if steps_left > 1000 * budget else 0
        if self.crawling > _MOST_CRAWLING_LEGS:
            return "the steps are far too short, as when the state slides along a jump in the field"
        if steps_left > min(_STEPS_WORTH_COMPILING, budget) or self.stiff or self.plain:
            rows = np.linspace(0, len(t) - 1, 9).astype(int)
            # An explicit step that is as long as the fastest time scale is held back by stability alone.
            reach = np.median([steps[i] * self._fastest_rate(t[i], y[i], logged) for i in rows])
            self.stiff = reach > (0.1 if self.stiff else 0.5)
            tiny = (self.populations & (self.y > 0) & (self.y < 1e-6 * self.size)).any()
            self.plain = bool(tiny and (self.plain or (reach < 1e-3 and steps_left > budget)))
        return ""

    def _spent(self) -> np.ndarray:
        """The populations that are about to reach zero in finite time, and will stay there."""
        moment = _LAST_MOMENT * np.spacing(abs(self.t))
        spent = self.populations & (self.y > 0) & (self.y < -moment * self._linearise(self.t, self.y)[0])
        return spent & (self._linearise(self.t, np.where(spent, 0, self.y))[0] == 0)

    def _collapse(self, logs: np.ndarray, y: np.ndarray, kept: np.ndarray) -> tuple[int, np.ndarray]:
        """The row of a leg at which populations that live on their ratios are gone, and which they are."""
        depth = np.where(self.in_ratio & np.isfinite(logs), np.log(self.size) - logs, 0)
        for row in np.flatnonzero(kept & ((depth > _COLLAPSED).sum(1) >= 2))[:1]:
            return row, self._in_ratio(depth[row] > _COLLAPSED / 2, y[row])
        return len(kept), np.zeros_like(self.in_ratio)

    def _extinguish(self, gone: np.ndarray) -> None:
        self.y, self.logs = np.where(gone, 0, self.y), np.where(gone, -np.inf, self.logs)
        self.step = max(self.step, _LAST_MOMENT * np.spacing(abs(self.t)))

    def _allow_for_jump(self) -> bool:
        """Whether a jump in the field is about to move a state from near zero, which then gets a size.

        No step is shorter than the rounding of the time, so such a state's error cannot be arbitrarily small.
        """
        instant = 1000 * np.spacing(abs(self.t))
        before = self._linearise(self.t, self.y)[0]
        after = self._linearise(self.t + instant, self.y + instant * before)[0]
        needed = np.nan_to_num(np.abs(after - before), posinf=0) * instant / _ROUNDING
        grows = (np.abs(self.y) <= 1e-3 * self.size) & (needed > 2 * self.size)
        self.size = np.where(grows, needed, self.size)
        return bool(grows.any())

    def _linearise(self, t: float, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        both = _linearisation(self.equations)(np.float64(t), y, self.p, self.size, self.populations)
        return np.asarray(both[0]), np.nan_to_num(np.asarray(both[1]), posinf=0, neginf=0)

    def _fastest_rate(self, t: float, y: np.ndarray, logged: np.ndarray) -> float:
        y = np.where(logged, np.maximum(y, _SMALLEST), y)
        rate, jacobian = self._linearise(t, y)
        per_capita = np.nan_to_num(np.where(logged, rate / y, 0))
        return np.abs(np.linalg.eigvals(jacobian - np.diag(per_capita))).max()

    def _probe_times(self) -> np.ndarray:
        return self.t + (self.stops[-1] - self.t) * np.array([0, 0.0137, 0.382, 0.854])

    def _first_scales(self) -> tuple[np.ndarray, float]:
        """A size for each state and a first step, in the model's own units, also for states at zero."""
        span = self.stops[-1] - self.t
        rates, jacobians = zip(*(self._linearise(t, self.y) for t in self._probe_times()), strict=True)
        moment = 1 / max(np.abs(np.linalg.eigvals(jacobians[0])).max(), LEAST_ROWS / span)
        size = np.maximum(np.abs(self.y), moment * np.nan_to_num(np.abs(rates), posinf=0).max(0))
        for _ in size:
            size = np.where(size > 0, size, moment * np.abs(jacobians[0]) @ size)
        return np.where(size > 0, size, 1e-6 * (size.max() or 1)), 1e-3 * moment

    def _faces(self) -> tuple[np.ndarray, np.ndarray]:
        """The states that cannot go below zero, and those of them whose rate is zero when they are."""
        factors = np.random.default_rng(0).lognormal(size=(4, len(self.y)))

        def rates(state: int, factor: float) -> np.ndarray:
            probes = np.where(np.arange(len(self.y)) == state, factor, factors) * self.size
            return np.array([self._linearise(*at)[0] for at in zip(self._probe_times(), probes, strict=True)])

        populations, closed = self.populations.copy(), np.zeros_like(self.populations)
        for state in np.flatnonzero(self.y >= 0).tolist():
            on_face = rates(state, 0)
            if not populations[state] and np.isfinite(on_face).all() and (on_face[:, state] >= 0).all():
                populations[state] = np.isnan(rates(state, -1e-3)).any(1).all()
            closed[state] = populations[state] and not on_face[:, state].any()
        return populations, closed

    def _in_ratio(self, rare: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Those of the `rare` on whose ratios, however rare they are, a rate per head depends."""
        watched, found = rare & self.closed, np.zeros_like(rare)
        if rare.sum() < 2 or not watched.any():
            return found

        def per_head(share: np.ndarray | float) -> np.ndarray:
            probe = np.where(rare, share * self.size, y)
            return np.where(watched, self._linearise(self.t, probe)[0] / probe, 0)

        usual = per_head(singularities.TRACE)
        watched &= np.isclose(per_head(1e-10 * singularities.TRACE), usual, rtol=1e-6, atol=0)
        for state in np.flatnonzero(rare):
            leaning = per_head(singularities.TRACE * (1 + (np.arange(len(y)) == state)))
            moved = watched & ~np.isclose(leaning, usual, rtol=1e-6, atol=0)
            found[state] |= moved.any()
            found |= moved
        return found


@functools.lru_cache(maxsize=16)
def _linearisation(equations: Equations) -> Any:
    return jax.jit(functools.partial(singularities.linearise, equations))


@functools.lru_cache(maxsize=16)
def _leg(equations: Equations, solver: Any, in_ratio: tuple[bool, ...]) -> Any:
    def field(t: Any, u: Any, args: Any) -> jax.Array:
        p, size, populations, logged, extinct = args
        y = jnp.where(logged, jnp.maximum(jnp.exp(jnp.where(logged, u, 0)), _SMALLEST), u)
        seen = y = jnp.where(extinct | (populations & (y < 0)), 0, y)
        if any(in_ratio):
            present = np.array(in_ratio) & (y > 0)
            logs = jnp.where(logged, u, jnp.log(jnp.where(present, y, 1)))
            seen = singularities.lifted(y, logs, present, size)
        rate = jnp.where(extinct, 0, singularities.rate(equations, t, seen, p, size, populations))
        per_head = logged | (seen != y)
        return rate / jnp.where(per_head, seen, 1) * jnp.where(per_head & ~logged, y, 1)

    def leg(t: Any, step: Any, u: Any, args: Any, control: Any, stops: Any) -> Any:
        rtol, atol, longest_step = control
        controller = diffrax.PIDController(rtol=rtol, atol=atol, dtmax=longest_step)
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(field),
            solver,
            t,
            stops[-1],
            step,
            u,
            args,
            saveat=diffrax.SaveAt(steps=True),
            stepsize_controller=diffrax.ClipStepSizeController(controller, step_ts=stops),
            adjoint=diffrax.ForwardMode(),
            max_steps=_LEG_STEPS,
            throw=False,
        )
        return solution.ts, solution.ys, solution.stats["num_steps"]

    return jax.jit(leg)
