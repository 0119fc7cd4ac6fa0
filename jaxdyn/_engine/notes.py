"""What the stages remember of the points that linger. Most points end before any of it is needed."""

from typing import Any

import numpy as np

_STATES = -1


class _Note:
    """An array of zeros with this shape for each point, made when it is first read."""

    def __init__(self, *shape: int) -> None:
        self._shape = shape

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, notes: "Notes", owner: Any = None) -> np.ndarray:
        if self._name not in notes.made:
            shape = [notes.states if size == _STATES else size for size in self._shape]
            notes.made[self._name] = np.zeros((*shape, notes.points))
        return notes.made[self._name]


class Notes:
    # The choice of solver and steps.
    fastest_decay = _Note()
    implicit_retry_age = _Note()
    sliding_step = _Note()  # see Lanes.sliding_step

    # Divergence and heteroclinic cycles.
    growth = _Note(2, _STATES)  # each state's peak, and the legs running in which it has risen
    troughs = _Note(_STATES)
    deepest_return = _Note(3)  # its depth, the number of such records, and the steps at the last

    # What shooting has seen.
    saddle_loop = _Note()
    saddle_cycle = _Note(2)  # the time of the first sighting, and the period
    saddle_sightings = _Note()
    nearly_closed = _Note()
    no_torus = _Note()

    # Surveys for chaos and tori.
    stable_root = _Note()
    turning = _Note()
    last_box = _Note(2, _STATES)
    mean_step = _Note()
    survey_tolerance = _Note()
    tangent = _Note(_STATES)
    tally = _Note(5)
    totals = _Note(3, _STATES)  # least, most and integral
    averages = _Note(2, _STATES)  # windowed mean and spread
    fading = _Note(_STATES)
    candidate = _Note()  # the Outcome that the point gets unless shooting closes its orbit

    def __init__(self, states: int, points: int) -> None:
        self.states, self.points = states, points
        self.made: dict[str, np.ndarray] = {}

    def forget(self, index: np.ndarray) -> None:
        for note in self.made.values():
            note[..., index] = 0
