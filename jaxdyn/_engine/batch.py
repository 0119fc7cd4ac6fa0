"""Records of arrays with the points on the last axis, and the state that a point carries between stages."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeVar

import numpy as np

from .._backend.runner import Runner
from .._integrate.stepping import Method
from .._outcomes import Outcome, Reason, Verdicts
from .._settings import Settings
from .._system.coordinates import System, chart_jacobian
from .notes import Notes

Result = TypeVar("Result")
Inputs = dict[str, np.ndarray]


def pick(array: np.ndarray, chosen: Any) -> np.ndarray:
    """The points that a mask or a list of positions chooses."""
    return array.compress(chosen, axis=-1) if chosen.dtype == bool else array.take(chosen, axis=-1)


def put(array: np.ndarray, positions: np.ndarray, values: Any) -> None:
    """`array[..., positions] = values`, a row at a time, which NumPy does four times as fast."""
    if array.ndim == 1:
        array[positions] = values
    else:
        for row, row_values in zip(array, values, strict=True):
            put(row, positions, row_values)


def by_kind(kind: np.ndarray, run: Callable[[bool, Inputs], Any], inputs: Inputs) -> Any:
    """Runs a kernel in one way where `kind` is false, and in another where it is true."""
    if kind.all() or not kind.any():
        return run(bool(kind[0]), inputs)
    parts = [run(each, {n: pick(a, kind == each) for n, a in inputs.items()}) for each in (False, True)]
    back = np.argsort(np.argsort(kind, kind="stable"))
    return type(parts[0])(*(pick(np.concatenate(pair, -1), back) for pair in zip(*parts, strict=True)))


def _unfloored_state(u: np.ndarray, sign: np.ndarray) -> np.ndarray:
    """The state below the floor that the field sees. What is too small for a float is still not zero."""
    return np.where(sign == 0, u, sign * np.maximum(np.exp(u), np.finfo(float).tiny))


@dataclasses.dataclass
class Batch:
    index: np.ndarray  # each point's place among the verdicts

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, chosen: np.ndarray) -> Self:
        positions = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return type(self)(**{name: array.take(positions, axis=-1) for name, array in vars(self).items()})

    def without(self, dropped: np.ndarray) -> Self:
        """The other points; this very batch if there is none to drop."""
        return self[~dropped] if dropped.any() else self

    def update(self, where: np.ndarray, **values: Any) -> None:
        for name, value in values.items():
            setattr(self, name, np.where(where, value, getattr(self, name)))

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        if len(batches) == 1:
            return batches[0]
        return cls(
            **{name: np.concatenate([vars(b)[name] for b in batches], -1) for name in vars(batches[0])}
        )


@dataclasses.dataclass
class Trajectories(Batch):
    u: np.ndarray
    sign: np.ndarray
    size: np.ndarray  # see Cursor.size
    peak: np.ndarray  # the largest magnitude so far, as a logarithm where u is one
    t: np.ndarray
    h: np.ndarray
    steps: np.ndarray
    tolerance: np.ndarray
    longest_step: np.ndarray
    slowest: np.ndarray  # the longest of the states' time scales at the start
    forcing_period: np.ndarray  # 0 where the field does not change with time
    stiff: np.ndarray
    spiral: np.ndarray  # see the module of that name
    vanishing: np.ndarray  # the states that are zero at the root that the point spirals towards
    swing: np.ndarray  # the largest relative range of a state, in each of the last two legs

    def onward(self) -> "Trajectories":
        """The same arrays, without those that a subclass adds."""
        fields = dataclasses.fields(Trajectories)
        return Trajectories(**{field.name: getattr(self, field.name) for field in fields})

    def magnitude(self, low: np.ndarray, high: np.ndarray, system: System) -> np.ndarray:
        """What a change in each coordinate is relative to."""
        if self.sign.all():
            return np.broadcast_to(1.0, low.shape)
        plain = np.maximum(np.maximum(np.abs(low), np.abs(high)), 1e9 * self.grain(system))
        return np.where((self.sign != 0) | system.angle, 1.0, plain)

    def grain(self, system: System) -> np.ndarray:
        """The rounding error that a signed state may have picked up, and below which it is not followed."""
        if system.population.all():
            return np.broadcast_to(1e-300, self.peak.shape)
        return np.where((self.sign == 0) & ~system.population, 1e-14 * self.peak, 0) + 1e-300

    def absent(self) -> np.ndarray:
        """The states that have been exactly zero all along."""
        return (self.sign == 0) & (self.peak == 0)


@dataclasses.dataclass
class Stretch(Trajectories):
    """Trajectories at the end of a leg, with what was seen on the way."""

    from_u: np.ndarray
    duration: np.ndarray
    length: np.ndarray  # in steps
    low: np.ndarray
    high: np.ndarray
    tail_low: np.ndarray
    tail_high: np.ndarray


class Case:
    """One call's model, points, device and verdicts, and the stages' notes on the points that linger."""

    def __init__(
        self, system: System, starts: np.ndarray, params: np.ndarray, settings: Settings, run: Runner
    ) -> None:
        self.system, self.settings, self.run = system, settings, run
        self.starts = np.ascontiguousarray(starts)
        self.verdicts = Verdicts.undecided(*starts.shape)
        self._params = np.ascontiguousarray(params)
        self.notes = Notes(*starts.shape)

    def params(self, index: np.ndarray) -> np.ndarray:
        return self._params.take(index, axis=-1)

    def forget(self, index: np.ndarray) -> None:
        """Takes back the points' verdicts and all notes on them."""
        self.notes.forget(index)
        for name, blank in vars(Verdicts.undecided(self.system.size, len(index))).items():
            getattr(self.verdicts, name)[..., index] = blank

    def integrate(
        self,
        kernel: Callable[..., Result],
        explicit: Method,
        lanes: int,
        *,
        stiff: np.ndarray,
        **inputs: np.ndarray,
    ) -> Result:
        """Runs an integrating kernel, the stiff points in a pool of their own so that the rest do not pay."""
        longest = float(inputs["steps"].max()) * self.system.size / 4

        def part(implicit: bool, inputs: Inputs) -> Any:
            method = Method(implicit=True) if implicit else explicit
            width, cost = (min(lanes, 16), 10 * longest) if implicit else (lanes, longest)
            return self.run(kernel, self.system, method, lanes=width, longest=max(cost, 1), **inputs)

        return by_kind(stiff, part, inputs)

    def jacobian(self, u: np.ndarray, p: np.ndarray, t: Any = 0, span: Any = 1, sign: Any = 0) -> np.ndarray:
        """The field's own Jacobian or, given a sign and a span, that in the integrated coordinates."""
        zero = np.zeros(u.shape)
        point = {"t": t + zero[0], "u": u, "span": span + zero, "sign": sign + zero, "p": p}
        return self.run(chart_jacobian, self.system, lanes=32, **point).matrix

    def attractor(
        self, index: np.ndarray, outcome: Any, t: np.ndarray, steps: np.ndarray, **columns: Any
    ) -> None:
        verdicts = self.verdicts
        self._close(index, outcome, Reason.NONE, t, steps)
        for name, values in columns.items():
            put(getattr(verdicts, name), index, values)
        populations = np.flatnonzero(self.system.population)
        if len(populations):
            verdicts.survivors[index] = sum((columns["maximum"][i] > 0) * (1 << int(i)) for i in populations)

    def no_attractor(self, points: Trajectories, outcome: Outcome, reason: Any) -> None:
        self._close(points.index, outcome, reason, points.t, points.steps)
        put(self.verdicts.final, points.index, self.reported(points.u, points.sign))

    def reported(self, u: np.ndarray, sign: np.ndarray) -> np.ndarray:
        """The state as an atlas gives it."""
        return self.wrapped(_unfloored_state(u, sign))

    def wrapped(self, y: np.ndarray) -> np.ndarray:
        return y - self.turns(y) if self.system.angle.any() else y

    def turns(self, y: np.ndarray) -> np.ndarray:
        """The whole turns to take from the angles to bring them into [-π, π)."""
        return np.where(self.system.angle, 2 * np.pi * np.floor(y / (2 * np.pi) + 0.5), 0)

    def extent(
        self, sign: np.ndarray, low: np.ndarray, high: np.ndarray, mean: np.ndarray, rotating: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The columns for an attractor whose coordinates run from `low` to `high`."""
        ends = [_unfloored_state(u, sign) for u in (low, high)]
        least, most = np.minimum(*ends), np.maximum(*ends)
        columns = {"minimum": least, "maximum": most, "mean": np.clip(mean, least, most)}
        if not self.system.angle.any():
            return columns
        shift = np.where(self.system.angle & rotating, np.nan, self.turns(mean))
        return {name: values - shift for name, values in columns.items()}

    def _close(self, index: np.ndarray, outcome: Any, reason: Any, t: np.ndarray, steps: np.ndarray) -> None:
        verdicts = self.verdicts
        verdicts.outcome[index], verdicts.reason[index] = outcome, reason
        verdicts.time[index], verdicts.steps[index] = t, steps
