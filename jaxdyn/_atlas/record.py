"""What an atlas records about how it was made."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from .._points.points import Axis

FORMAT_VERSION = 1

_MODEL_FIELDS = (
    *("name", "description", "states", "params", "nonnegative", "angles", "forcing_period"),
    *("meanings", "source", "fingerprint", "derivatives", "reduced", "text"),
    *("outputs", "aside", "references", "totals", "resets"),
)
# Those that an older record may lack.
_ADDED_FIELDS: dict[str, Any] = {"derivatives": None, "reduced": False, "text": None, "choice": None}
_ADDED_FIELDS |= {"outputs": {}, "aside": [], "references": {}, "totals": [], "following": {}, "resets": []}
_POINTS_FIELDS = ("kind", "count", "labels", "seed", "digest", "following")


@dataclasses.dataclass(frozen=True)
class Record:
    name: str
    description: str
    states: dict[str, float]  # with the starting values that hold where an axis gives none
    params: dict[str, float]
    nonnegative: bool
    angles: list[str]
    forcing_period: float | str | None  # a function's source text, which is never run
    resets: list[dict[str, Any]]  # those of the long run: `when` or `every`, and `to`, in the same form
    meanings: dict[str, str]
    source: str | None
    fingerprint: str  # of the field's values
    derivatives: str | None  # of the rules for its derivatives; None if it has none, or they are not recorded
    reduced: bool
    text: dict[str, Any] | None  # the fields of `Text`, for a model that was read from one
    outputs: dict[str, str]  # each one's fingerprint
    # The next three are empty unless the model is reduced.
    aside: list[str]  # the counters and the references
    references: dict[str, dict[str, float]]  # for each, the multiple of it that is taken from other states
    totals: list[dict[str, float]]  # the weights of the other states, at the values in `params`

    kind: str  # "grid", "sample" or "table"
    count: int  # of points in the whole sweep, saved or not
    axes: tuple[Axis, ...]
    labels: list[str]
    seed: int | None
    digest: str | None
    following: dict[str, str]  # the starts that are computed from what is varied; each formula's digest

    settings: dict[str, Any]
    versions: dict[str, str]
    devices: str
    created: str
    identity: str  # random, and in every part: tells this atlas's parts from another's
    refined_max_steps: int | None = None
    # The `device` as `sweep` takes it, the make of that `hardware`, and the `reason` for choosing it.
    choice: dict[str, str] | None = None

    @property
    def forced(self) -> bool:
        """Whether the model has a forcing period, or a periodic reset."""
        return self.forcing_period is not None or any("every" in reset for reset in self.resets)

    @property
    def peaks(self) -> list[str]:
        """The states and outputs whose maxima were asked for."""
        return self.settings.get("peaks", [])

    @property
    def varied(self) -> list[str]:
        return [name for axis in self.axes for name in axis.names]

    @property
    def given(self) -> list[str]:
        """The parameters and starts that differ between points, and so have a column."""
        return [*self.varied, *self.following]

    @property
    def populations(self) -> list[str]:
        """The states that `survivors` can name."""
        return [name for name in self.states if self.nonnegative and name not in self.angles]

    @property
    def counters(self) -> list[str]:
        return [name for name in self.aside if name not in self.references]

    @property
    def shape(self) -> tuple[int, ...]:
        """A grid's size along each axis; for a sample or a table, the number of points."""
        return tuple(len(axis.values) for axis in self.axes if axis.values is not None) or (self.count,)

    def without_counters(self, survivors: str) -> str:
        counters = self.counters
        return "+".join(name for name in survivors.split("+") if name not in counters)

    def is_of(self, fingerprint: str, derivatives: str | None) -> bool:
        """Whether these are the recorded equations, as far as the record can tell."""
        return self.fingerprint == fingerprint and self.derivatives in (None, derivatives)

    def to_json(self) -> dict[str, Any]:
        fields = dict(vars(self))
        axes = [axis.to_json() for axis in fields.pop("axes")]
        model = {name: fields.pop(name) for name in _MODEL_FIELDS}
        points = {name: fields.pop(name) for name in _POINTS_FIELDS}
        return {"format_version": FORMAT_VERSION, "model": model, "points": points | {"axes": axes}, **fields}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Record":
        fields = {**_ADDED_FIELDS, **stored, **stored["model"], **stored["points"]}
        fields["axes"] = tuple(map(Axis.from_json, fields["axes"]))
        return cls(**{field.name: fields[field.name] for field in dataclasses.fields(cls)})
