"""What a point carries from leg to leg."""

import dataclasses

import numpy as np

from .._system.coordinates import System
from .._system.linalg import TINY
from .batch import Array, Record, blank
from .criteria import Accuracy

_GRAINS = 1e9  # the least magnitude of a signed state, in grains
# The least amplitudes. A forced orbit may be a single point, so its size sets no scale.
_LEAST_AMPLITUDE, _LEAST_FORCED_AMPLITUDE = 1e-14, 1e-3
LEAST_SPAN = 1e-3  # of the largest relative range, so that a state at rest does not magnify its noise


@dataclasses.dataclass
class Trajectories(Record):
    index: Array = blank(0)  # each point's place among the verdicts
    u: Array = blank(rank=1)
    sign: Array = blank(rank=1)
    size: Array = blank(rank=1)  # see Cursor.size
    peak: Array = blank(rank=1)  # the largest magnitude so far, as a logarithm where u is one
    t: Array = blank()
    h: Array = blank()
    steps: Array = blank()
    tolerance: Array = blank()
    slowest: Array = blank()  # the longest of the states' time scales at the start
    forcing_period: Array = blank()  # 0 where the field does not change with time
    emptied: Array = blank(False, rank=1)  # populations that a reset has made zero: no logarithms any more
    # Set by the step control.
    longest_step: Array = blank(np.inf)
    sliding_step: Array = blank()  # see Lanes.sliding_step
    stiff: Array = blank(False)
    # Set by the extinction, the divergence, the equilibrium, the periodic and the aperiodic detector.
    extinct: Array = blank(False, rank=1)
    escaping: Array = blank(False)  # its peaks rise too fast for shooting to close anything
    ringing_down: Array = blank(False)
    oscillating: Array = blank(False)
    stretching: Array = blank(False)  # neighbouring ways part too fast for shooting to close anything
    seems_chaotic: Array = blank(False)
    seems_toroidal: Array = blank(False)

    def __len__(self) -> int:
        return len(self.index)

    def onward(self) -> "Trajectories":
        """The same arrays, without those that a subclass adds."""
        return Trajectories(**{f.name: getattr(self, f.name) for f in dataclasses.fields(Trajectories)})

    def magnitude(self, low: Array, high: Array, system: System) -> Array:
        """What a change in each coordinate is relative to."""
        if self.sign.all():
            return np.broadcast_to(1.0, low.shape)
        plain = np.maximum(np.maximum(np.abs(low), np.abs(high)), _GRAINS * self.grain(system))
        return np.where((self.sign != 0) | system.angle, 1.0, plain)

    def ranges(self, low: Array, high: Array, system: System) -> tuple[Array, Array, Array]:
        """Each coordinate's range and magnitude, and the amplitude: their largest ratio, up to 1."""
        extent = high - low
        if system.angle.any():
            extent = np.where(system.angle, np.minimum(extent, 2 * np.pi), extent)
        magnitude = self.magnitude(low, high, system)
        least = np.where(self.forcing_period > 0, _LEAST_FORCED_AMPLITUDE, _LEAST_AMPLITUDE)
        return extent, magnitude, np.clip((extent / magnitude).max(axis=0), least, 1)

    def grain(self, system: System) -> Array:
        if system.population.all():
            return np.broadcast_to(TINY, self.peak.shape)
        return np.where((self.sign == 0) & ~system.population, Accuracy.GRAIN * self.peak, 0) + TINY

    def absent(self) -> Array:
        """The states that have been exactly zero all along."""
        return (self.sign == 0) & (self.peak == 0)


@dataclasses.dataclass
class Stretch(Trajectories):
    """Trajectories at the end of a leg, with what was seen on the way."""

    from_u: Array = blank(rank=1)
    duration: Array = blank()
    length: Array = blank()  # in steps
    events: Array = blank()
    jam: Array = blank()  # see `Jam`
    low: Array = blank(rank=1)
    high: Array = blank(rank=1)
    tail_low: Array = blank(rank=1)
    tail_high: Array = blank(rank=1)
    # Set by the equilibrium detector, where it has found a stable root.
    ringing: Array = blank(np.inf)
    near_linear: Array = blank(False)  # whether the field is, all the way to it


@dataclasses.dataclass
class Unclosed(Trajectories):
    """Trajectories that shooting has handed back as they were, with what the laps showed."""

    searched: Array = blank(False)  # laps have followed the trajectory itself for long enough to tell a torus
    nearly_closed: Array = blank(False)
    hyperbolic: Array = blank(False)  # a close return was like a saddle's or a sink's
    spurious: Array = blank(False)  # only the solver's errors closed them
