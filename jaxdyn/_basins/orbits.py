"""Attractors as sets of points, from the equations, for what an atlas's columns cannot settle."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._atlas.columns import computed_columns
from .._atlas.record import Record
from .._model.model import Model
from .._settings import Settings
from .frame import as_matrix, kept
from .rows import as_records
from .space import Space

if TYPE_CHECKING:
    from .._backend.runner import Runner
    from .._model.equations import Equations

_CYCLE_POINTS, _LAP_STEPS = 4096, 500  # the fewest
_CYCLE_TOLERANCE, _CLOUD_TOLERANCE = 1e-9, 1e-7
_OVERLAP, _CLOSED = 0.01, 5e-3  # within this share of its period, a lap comes this near to its start
_SIDE_BY_SIDE = 64
_MOST_STEPS = 100_000


class Orbits:
    """Follows attractors at one parameter point. Without equations, `cycle` and `cloud` give None."""

    def __init__(
        self,
        record: Record,
        model: Model | None,
        equations: "Equations | None",
        varied: dict[str, float],
    ) -> None:
        self._equations, self._kept = equations, kept(record)
        self._model = model.with_values(**varied)._afterwards() if model else None
        # A sweep cannot vary a state that has the name of one of its columns.
        self.can_sweep = model is not None and not {"point", *computed_columns(record)} & set(record.states)
        self._params = np.array(list((record.params | varied).values()), float)
        self._forced, self._declared_period = record.forced, record.forcing_period
        self._pulsed = any("every" in reset for reset in record.resets)
        self._laps: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        self._counters = record.counters
        self.totals = as_matrix(record, record.totals)  # their weights
        if equations is not None and record.totals:
            from .._system.structure import judged_within

            self.totals[:, self._kept] = judged_within(equations, self._params)

    def forcing_period(self, row: np.ndarray) -> float | None:
        """The period of the forcing that a row's attractor feels. With no amplitude, there is none."""
        if not self._forced:
            return None
        if self._equations is None:
            if self._pulsed or not isinstance(self._declared_period, float | int):
                return None
            turns = row["period"] / self._declared_period
            return self._declared_period if abs(turns - np.round(turns)) < 1e-9 else None
        from .._system.field import rates

        times = self._period * np.linspace(0, 1, 23, endpoint=False)
        y, p = (np.repeat(each[:, None], len(times), 1) for each in (row["final"][self._kept], self._params))
        found = self._run(rates, self._equations, t=times, y=y, p=p).f
        return self._period if np.ptp(found, axis=1).any() or self._equations.has_timed_resets() else None

    def prepare(self, rows: Sequence[np.ndarray]) -> None:
        """Follows these rows' cycles side by side, which costs little more than following one."""
        waiting: dict[float | None, list[np.ndarray]] = {}
        for row in rows if self._equations is not None else ():
            if _key(row) not in self._laps:
                waiting.setdefault(self.forcing_period(row), []).append(row)
        for forcing, alike in waiting.items():
            for some in np.array_split(np.array(alike), -(-len(alike) // _SIDE_BY_SIDE)):
                period = some["period"]
                lap: tuple[Any, ...]
                if forcing:
                    lap = period - forcing / 2, _MOST_STEPS, _CYCLE_TOLERANCE, period, 1, forcing
                else:
                    lap = (
                        (1 + _OVERLAP) * period,
                        _MOST_STEPS,
                        _CYCLE_TOLERANCE,
                        period / _LAP_STEPS,
                        64,
                        None,
                    )
                self._laps.update(zip(map(_key, some), self._courses(some, *lap), strict=True))

    def cycle(self, row: np.ndarray, space: Space, unit: np.ndarray) -> np.ndarray | None:
        """Points all round a row's cycle or, for a forced one, those at phase zero. None if it is lost."""
        if self._equations is None:
            return None
        self.prepare([row])
        (t, y), period = self._laps[_key(row)], row["period"]
        if forcing := self.forcing_period(row):
            back = t > period - forcing / 2
        else:
            y = y.copy()
            y[:, space.angles] = np.unwrap(y[:, space.angles], axis=0)
            length = np.append(0, np.linalg.norm(np.diff(space.embed(y, unit), axis=0), axis=1).cumsum())
            length = length[: np.searchsorted(t, (1 + _OVERLAP) * period) + 1]
            even = np.linspace(0, length[-1], max(_CYCLE_POINTS, int(500 * length[-1])))
            t, *columns = (np.interp(even, length, each[: len(length)]) for each in (t, *y.T))
            y, back = np.stack(columns, axis=1), t > (1 - _OVERLAP) * period
        gaps = np.linalg.norm(space.embed(y[back], unit) - space.embed(y[0], unit), axis=1)
        return y if (gaps < _CLOSED).any() else None

    def cloud(self, row: np.ndarray, steps: int = _MOST_STEPS) -> np.ndarray | None:
        """A long run on a row's attractor; for a forced one, at phase zero."""
        if self._equations is None:
            return None
        forcing, never = self.forcing_period(row), np.full(1, np.inf)
        run = (forcing * (steps // 10), 8, forcing) if forcing else (1000 * row["time"], 512, None)
        y = self._courses(np.array([row]), np.full(1, run[0]), steps, _CLOUD_TOLERANCE, never, *run[1:])[0][1]
        return y if len(y) >= 200 else None

    def ends(self, starts: np.ndarray) -> np.ndarray:
        """The records of a sweep from these states."""
        from .._sweep.sweep import sweep

        assert self._model is not None
        points = pd.DataFrame(starts, columns=list(self._model.states))
        populations = self._model._populations()
        points[populations] = points[populations].clip(lower=0)  # rounding errors
        atlas = sweep(self._model, points.drop(columns=self._counters), progress=False)
        return np.concatenate(
            [as_records(table, atlas._record, {}) for table in atlas._tables(atlas.columns)]
        )

    @functools.cached_property
    def _run(self) -> "Runner":
        import jax

        from .._backend.runner import Runner

        return Runner(jax.local_devices(backend="cpu")[0])

    @functools.cached_property
    def _period(self) -> float:
        import jax

        assert self._equations is not None
        with jax.enable_x64(True):
            return float(self._equations.period(self._params))

    def _courses(self, rows: np.ndarray, *how: Any) -> list[tuple[np.ndarray, np.ndarray]]:
        """From the rows' final states. `how` is the rest of the arguments of `courses`."""
        from .._engine.case import Case
        from .._engine.courses import courses
        from .._system.structure import system_for

        assert self._equations is not None
        starts, params = rows["final"].T[self._kept], np.repeat(self._params[:, None], len(rows), 1)
        size = np.fmax.reduce(np.abs([rows["min"], rows["max"], rows["final"]])).T[self._kept]
        with np.errstate(all="ignore"):
            case = Case(system_for(self._equations, self._run), starts, params, Settings(), self._run)
            return [(t, self._whole(y)) for t, y in courses(case, size, *how)]

    def _whole(self, core: np.ndarray) -> np.ndarray:
        states = np.zeros((len(core), len(self._kept)))
        states[:, self._kept] = core
        return states


def _key(row: np.ndarray) -> bytes:
    return row["final"].tobytes()


def equations_of(model: Model | None) -> "Equations | None":
    """Without the states that a reduced model sets aside."""
    if model is None:
        return None
    from .._model.equations import trace
    from .._system.invariants.reduction import set_aside

    return set_aside(trace(model)).core
