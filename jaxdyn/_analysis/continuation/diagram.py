"""Every branch of equilibria along one parameter, with its special points."""

import collections
import dataclasses

import numpy as np

from ..equilibria import seeds
from ..equilibria.families import dimensions
from ..equilibria.newton import iterate, solve
from ..equilibria.search import search
from ..equilibria.structure import pinned_to_totals
from ..field import Field
from .chart import Chart, Range, chart_for
from .crossings import crossings
from .curve import correct, lies_on, runs_away, trace_curve
from .normal_forms import Expansion
from .special_points import SpecialPoint, named

_MAX_BRANCHES = 300


@dataclasses.dataclass
class Diagram:
    branches: list[tuple[Chart, np.ndarray]]
    points: list[SpecialPoint]
    caveats: list[str]


def diagram(field: Field, params: np.ndarray, along: Range, slices: int = 48) -> Diagram:
    """Follows a branch from each equilibrium found on slices of the range, and from each branch point."""
    positions = _positions(along, slices)
    rows = _rows(params, along, positions)
    found = search(pinned_to_totals(field, rows), rows, thoroughness=slices / 150)
    field, roots = found.field, found.roots
    result = Diagram([], [], found.caveats)
    if len(np.unique(roots.owner[dimensions(field, rows, roots) > 0])) > 2:
        result.caveats.append(
            "Some equilibria form curves or surfaces at each parameter value. Only the isolated ones, such "
            "as a curve's ends on the boundary, are followed."
        )
    roots = roots[roots.nullity == 0]
    y, at = _on_small_loops(field, params, along)
    y, at = np.concatenate([roots.y, y]), np.r_[positions[roots.owner], at]
    whole = chart_for(field, params, (along,), y)
    # The most nearly stable first, in case there are too many branches to follow.
    growth = np.linalg.eigvals(
        np.nan_to_num(field.stability(y, _rows(params, along, at)), posinf=0, neginf=0)
    ).real
    order = np.lexsort((np.abs(at - 0.5), (growth > 0).sum(1)))
    queue = collections.deque(zip(y[order], at[order], strict=True))
    by_face: dict[bytes, tuple[Chart, list[np.ndarray]]] = {}
    while queue:
        state, position = queue.popleft()
        chart = whole.on_face_of(state)
        chart, paths = by_face.setdefault(chart.present.tobytes(), (chart, []))
        seed = chart.coordinates(state, position)
        if any(lies_on(chart, chart.system, path, seed) or _beyond_end(path, seed) for path in paths):
            continue
        if len(result.branches) == _MAX_BRANCHES:
            result.caveats.append(
                f"Only {_MAX_BRANCHES} branches were followed, the most nearly stable first."
            )
            break
        path = trace_curve(chart, chart.system, seed)
        if len(path) > 2:
            paths.append(path)
            queue.extend([] if runs_away(chart, path) else _add_branch(result, chart, path))
    result.points.sort(key=lambda point: point.w[-1])
    return result


def _add_branch(result: Diagram, chart: Chart, path: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """Adds the branch and its special points, and returns seeds on the branches that cross it."""
    path, found = crossings(chart, path)
    side_seeds = []
    for crossing in found:
        point = named(chart, crossing)
        point.branch = len(result.branches)
        if point.kind in ("transcritical", "pitchfork"):
            side_seeds += _side_seeds(point, path[crossing.segment + 1] - path[crossing.segment])
        if not any(point.coincides_with(other) for other in result.points):
            result.points.append(point)
    found.sort(key=lambda crossing: float(np.linalg.norm(crossing.w - path[crossing.segment])))
    places = np.array([crossing.segment + 1 for crossing in found], int)
    path = np.insert(
        path, places, np.reshape([crossing.w for crossing in found], (-1, path.shape[1])), axis=0
    )
    result.branches.append((chart, path))
    return side_seeds


def _side_seeds(point: SpecialPoint, chord: np.ndarray) -> list[tuple[np.ndarray, float]]:
    expansion = Expansion(point.chart, point.w)
    y, found = point.chart.state(point.w), []
    null = expansion.displacement(np.nan_to_num(expansion.eigenvectors(point.block, 0j)[0].real))
    on_boundary = not point.chart.present[point.block[0]]
    for distance in (1e-2, 1e-4) if on_boundary else (4e-3, -4e-3):
        moved = y + distance * null
        chart = point.chart.on_face_of(moved)
        guess = chart.coordinates(moved, point.w[-1])
        if on_boundary:
            normal = np.r_[np.isin(np.flatnonzero(chart.present), point.block), 0.0]
        else:
            normal = chart.difference(guess, point.w)
            normal -= chord * (normal @ chord) / (chord @ chord)
            guess = point.w + normal * abs(distance) / np.linalg.norm(normal)
        landed = correct(chart.system, guess, normal)
        # A branch that stands upright is a curve of equilibria at that one value.
        if landed is not None and 0 < landed[0][-1] < 1 and abs(landed[0][-1] - point.w[-1]) > 1e-12:
            found.append((chart.state(landed[0]), landed[0][-1]))
    return found


def _beyond_end(path: np.ndarray, w: np.ndarray) -> bool:
    """Whether `w` is further along a tail that was cut off because the parameter had stopped."""
    for end, before in ((path[0], path[1]), (path[-1], path[-2])):
        tail, offset = end - before, w - end
        if abs(offset[-1]) < 1e-5 and offset @ tail > 0.999 * np.linalg.norm(offset) * np.linalg.norm(tail):
            return True
    return False


def _positions(along: Range, slices: int) -> np.ndarray:
    """Slices that miss round numbers, with more at the ends and about a parameter value of zero."""
    positions = [(np.arange(slices) + 0.382) / slices, np.array([1.3e-4, 1 - 1.3e-4])]
    if along.low <= 0 <= along.high:
        offsets = 1.3 * 10.0 ** np.arange(-6, -1)
        positions += [along.position(0.0) + offsets, along.position(0.0) - offsets]
    joined = np.sort(np.concatenate(positions))
    return joined[(joined > 0) & (joined < 1)]


def _rows(params: np.ndarray, along: Range, positions: np.ndarray) -> np.ndarray:
    rows = np.tile(params, (len(positions), 1))
    rows[:, along.indices] = along.value(positions)[:, None]
    return rows


@dataclasses.dataclass(frozen=True)
class _WithFreeParameter(Field):
    """The field with the position in a range as one more state, whose rate is zero."""

    inner: Field | None = None
    freed: Range | None = None

    def __call__(self, y: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        assert self.inner is not None and self.freed is not None
        rates, jacobians = self.inner(y[:, :-1], _rows(p[0], self.freed, y[:, -1]))
        ahead = self.inner(y[:, :-1], _rows(p[0], self.freed, y[:, -1] + 1e-7))[0]
        jacobians = np.concatenate([jacobians, (ahead - rates)[:, :, None] / 1e-7], axis=2)
        return np.pad(rates, ((0, 0), (0, 1))), np.pad(jacobians, ((0, 0), (0, 1), (0, 0)))


def _on_small_loops(field: Field, params: np.ndarray, along: Range) -> tuple[np.ndarray, np.ndarray]:
    """Equilibria found with the parameter left free, which reaches an isola that lies between two slices."""
    rng = np.random.default_rng(0)
    count = 1024 // max(len(field.start), 4)
    y = seeds.scattered(field, count, rng)
    y[count // 2 :] *= ~field.populations | (rng.random(y[count // 2 :].shape) < 0.6)
    widened = _WithFreeParameter(
        field.equations,
        np.append(field.start, 0.5),
        np.append(field.scale, 0.5),
        np.append(field.populations, False),
        np.append(field.angles, False),
        inner=field,
        freed=along,
    )
    positions = rng.random(count)
    y = field.onto_levels(y, _rows(params, along, positions))
    ends, _, converged = iterate(widened, np.column_stack([y, positions]), np.tile(params, (count, 1)))
    ends = ends[converged & (ends[:, -1] > 1e-6) & (ends[:, -1] < 1 - 1e-6)]
    roots = solve(field, _rows(params, along, ends[:, -1]), np.arange(len(ends)), ends[:, :-1])[0]
    # These seeds gather at branch points, where a branch cannot be started.
    roots = roots[(roots.nullity == 0) & (roots.error < 1e-11 * field.size(roots.y)).all(1)]
    return roots.y, ends[roots.owner, -1]
