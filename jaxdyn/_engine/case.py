"""One call of the engine: its model, points and device, the detectors' memories, and the verdicts."""

import copy
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._backend.runner import Runner
from .._backend.signature import Signature, layout
from .._integrate.stepping import Method
from .._model.regimes import Regime
from .._outcomes import Outcome, Reason, Verdicts
from .._settings import Settings
from .._system import dense
from .._system.coordinates import NO_SPAN, System, chart_jacobian, in_one_regime
from .._system.dense.totals import HostElimination, chart_jacobian_on_host
from .._system.field import rates
from .._system.levels import correction, with_levels, within_level
from .._system.surfaces import regimes_at
from .batch import Array, Inputs, Record, by_kind, pick, put
from .trajectories import Trajectories

Result = TypeVar("Result")
Memory = TypeVar("Memory", bound=Record)

_IMPLICIT_COST, _IMPLICIT_LANES = 10, 16  # an implicit step, in explicit ones
_CORRECTIONS = 4  # each squares what is left
_NEUTRAL = {
    Outcome.STABLE_EQUILIBRIUM: Outcome.NEUTRAL_EQUILIBRIUM,
    Outcome.LIMIT_CYCLE: Outcome.NEUTRAL_CYCLE,
}


class Case:
    def __init__(self, system: System, starts: Array, params: Array, settings: Settings, run: Runner) -> None:
        self.system, self.settings, self.run = system, settings, run
        self.starts, self._params = map(np.ascontiguousarray, (starts, with_levels(system, starts, params)))
        self.verdicts = Verdicts.undecided(*starts.shape)
        self.large = dense.suits(system.size)  # whether its dense algebra is the host's
        self._memories: dict[type, Any] = {}

    def params(self, index: Array) -> Array:
        return pick(self._params, index)

    def memory(self, kind: type[Memory]) -> Memory:
        """A record of this kind for all the points. It is made on first use, which most never come to."""
        if kind not in self._memories:
            self._memories[kind] = kind.new(self.starts.shape)
        return self._memories[kind]

    def forget(self, index: Array) -> None:
        """Sets the points' verdicts aside, and takes back all that is remembered of them."""
        for memory in self._memories.values():
            put(memory, index, memory.new((self.system.size, len(index))))
        _copy(self.verdicts, index, self._set_aside, index)
        _copy(Verdicts.undecided(self.system.size, len(index)), np.arange(len(index)), self.verdicts, index)

    def reinstate(self, points: Trajectories) -> Array:
        """Gives back the verdicts that were set aside, and says which points had one."""
        had = self._set_aside.outcome[points.index] != Outcome.UNDECIDED
        _copy(self._set_aside, points.index[had], self.verdicts, points.index[had])
        self.verdicts.steps[points.index[had]] = points.steps[had]
        return had

    @functools.cached_property
    def _set_aside(self) -> Verdicts:
        return Verdicts.undecided(*self.starts.shape)

    @functools.cached_property
    def operations(self) -> float:
        """In the field's translation; infinite where XLA compiles it."""
        inputs = layout({"t": np.zeros(1), "y": self.starts, "p": self._params})
        field = self.run.compiled(Signature(rates, (self.system.equations,), inputs))
        return getattr(field, "operations", np.inf)

    def lanes(self, by_size: dict[int, int], beyond: int) -> int:
        """A kernel's width, from a table by the most states that it suits."""
        return next((lanes for size, lanes in by_size.items() if self.system.size <= size), beyond)

    def integrate(
        self,
        kernel: Callable[..., Result],
        explicit: Method,
        lanes: int,
        *statics: Any,
        stiff: Array,
        **inputs: Array,
    ) -> Result:
        """Runs an integrating kernel, the stiff points in a pool of their own so that the rest do not pay."""
        longest = float(inputs["steps"].max()) * self.system.size / 4

        def part(implicit: bool, inputs: Inputs) -> Any:
            method = Method(implicit=True) if implicit else explicit
            width, cost = (min(lanes, _IMPLICIT_LANES), _IMPLICIT_COST) if implicit else (lanes, 1)
            return self.run(
                kernel, self.system, method, *statics, lanes=width, longest=max(cost * longest, 1), **inputs
            )

        return by_kind(stiff, part, inputs)

    def regime(self, t: Array, y: Array, p: Array) -> Regime:
        """In a model with events, the smooth piece that holds at these states."""
        assert self.system.locked is not None
        return self.system.locked.regime(self.run(regimes_at, self.system, lanes=32, t=t, y=y, p=p).rows)

    def with_regime(self, p: Array, regime: Regime, y: Array) -> Array:
        """The parameters of `in_one_regime`. A total that resets can change is as it is at `y`."""
        count = self.system.equations.params
        p = np.vstack([p[:count], regime.rows(np), p[count:]])
        return with_levels(in_one_regime(self.system), y, p) if self.system.between_resets else p

    @functools.cached_property
    def in_regimes(self) -> "Case":
        """The same points, memories and verdicts, with each point in the regime that it was last held in."""
        assert self.system.locked is not None
        twin, rows = copy.copy(self), self.system.locked.params - self.system.equations.params
        twin.system = in_one_regime(self.system)
        twin._params = self.with_regime(
            self._params, Regime(np.zeros((rows, self.starts.shape[1]))), self.starts
        )
        return twin

    def hold(self, index: Array, regime: Regime, y: Array) -> None:
        put(self.in_regimes._params, index, self.with_regime(self.params(index), regime, y))

    def held(self, index: Array) -> Regime:
        assert self.system.locked is not None
        return self.system.locked.regime(self.in_regimes.params(index)[: self.system.locked.params])

    def _flowing(self, t: Array, y: Array, p: Array) -> tuple[System, Array]:
        """The system and the parameters that give the true motion here, which may be a sliding one."""
        if self.system.locked and self.system.locked.slides:
            return self.in_regimes.system, self.with_regime(p, self.regime(t, y, p), y)
        return self.system, p

    def field(self, points: Trajectories, y: Array) -> Array:
        return self.rates(y, self.params(points.index), points.t)

    def jacobian(self, u: Array, p: Array, t: Any = 0, span: Any = 1, sign: Any = 0) -> Array:
        """The field's own Jacobian or, given a sign and a span, that in the integrated coordinates."""
        zero = np.zeros(u.shape)
        system, p = (
            self._flowing(t + zero[0], self.system.state(u, sign), p)
            if self.system.locked
            else (self.system, p)
        )
        point = {"t": t + zero[0], "u": u, "span": span + zero, "sign": sign + zero, "p": p}
        if self.large:
            return chart_jacobian_on_host(self.run, system, **point)
        return self.run(chart_jacobian, system, lanes=32, **point).matrix

    def rates(self, y: Array, p: Array, t: Array | None = None) -> Array:
        t = np.zeros(y.shape[1]) if t is None else t
        system, p = self._flowing(t, y, p)
        p = p[: system.equations.params]
        return system.at_zeros(self.run(rates, system.equations, t=t, y=y, p=p).f, y)

    def linearised(self, y: Array, p: Array) -> tuple[Array, Array]:
        """The rates and the Jacobian at time zero, within the totals."""
        if not self.system.totals:
            return self.rates(y, p), self.jacobian(y, p)
        if self.large:
            f, matrix = HostElimination(self.run, self.system, np.abs(y) + NO_SPAN, 1 + 0 * y, p).linearised(
                y
            )
        else:
            f, matrix = self.run(within_level, self.system, lanes=32, y=y, p=p)
        return self.system.at_zeros(f, y), matrix

    def on_level(self, points: Trajectories, u: Array) -> Array:
        """The coordinates moved back to the points' totals, which a straight line in logarithms leaves."""
        for _ in range(_CORRECTIONS if self.system.totals else 0):
            y = self.system.state(u, points.sign)
            size = np.where(self.system.population | (points.sign != 0), np.abs(y), points.size)
            change = correction(self.system, y, size, self.params(points.index), np)
            u = u + change * np.where(points.sign == 0, size, points.sign)
        return u

    def attractor(self, points: Trajectories, chosen: Array, outcome: Any, **columns: Array) -> None:
        """Records the verdicts of the points at the positions `chosen`, for which the rest is given."""
        index = points.index[chosen]
        if self.system.totals and not self.system.equations.reduced:
            # Across the totals nothing grows or decays.
            outcome = np.select([outcome == kind for kind in _NEUTRAL], list(_NEUTRAL.values()), outcome)
            columns["exponent"] = np.maximum(columns["exponent"], 0)
        self._close(index, outcome, Reason.NONE, points.t[chosen], points.steps[chosen])
        for name, values in columns.items():
            put(getattr(self.verdicts, name), index, values)
        put(self.verdicts.survivors, index, self.system.population & (columns["maximum"] > 0))

    def no_attractor(self, points: Trajectories, chosen: Array, outcome: Outcome, reason: Any) -> None:
        if chosen.any():
            points = points.onward()[chosen]
            self._close(points.index, outcome, reason, points.t, points.steps)
            put(self.verdicts.final, points.index, self.reported(points.u, points.sign))

    def reported(self, u: Array, sign: Array) -> Array:
        """The state as an atlas gives it."""
        return self.system.wrapped(self.system.unfloored_state(u, sign))

    def extent(self, sign: Array, low: Array, high: Array, mean: Array, rotating: Array) -> Inputs:
        """The columns for an attractor whose coordinates run from `low` to `high`."""
        ends = [self.system.unfloored_state(u, sign) for u in (low, high)]
        least, most = np.minimum(*ends), np.maximum(*ends)
        columns = {"minimum": least, "maximum": most, "mean": np.clip(mean, least, most)}
        if not self.system.angle.any():
            return columns
        shift = np.where(self.system.angle & rotating, np.nan, self.system.turns(mean))
        return {name: values - shift for name, values in columns.items()}

    def _close(self, index: Array, outcome: Any, reason: Any, t: Array, steps: Array) -> None:
        verdicts = self.verdicts
        verdicts.outcome[index], verdicts.reason[index] = outcome, reason
        verdicts.time[index], verdicts.steps[index] = t, steps


def _copy(source: Verdicts, rows: Array, target: Verdicts, to: Array) -> None:
    for name, column in vars(source).items():
        put(getattr(target, name), to, pick(column, rows))
