"""`equilibria`: the table of a model's equilibria, at one parameter point or at many."""

import os
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from ..._errors import JaxdynError
from ..._model.model import Model
from ..._points.following import suited
from ..._system.invariants.notice import give_notice
from ..field import Field, defaults, refuse_clashes
from ..subject import Subject, subject_of
from . import linear_tests
from .families import dimensions, representatives
from .newton import Roots, absent, solve
from .search import distance_from_start, distinct, search
from .sliding import sliding_equilibria
from .spectrum import Spectra, spectra
from .structure import pinned_to_totals, with_hidden_angles

_COLUMNS = ("stability", "exponent", "eigenvalues", "type", "dimension", "polynomial", "hurwitz")
_MAX_POINTS = 1_000_000


def equilibria(
    model: Model, points: Any = None, *, out: str | os.PathLike[str] | None = None, progress: bool = False
) -> pd.DataFrame:
    """Every equilibrium that a search finds, unstable and boundary ones too, a row each.

    The columns are the states, `stability` (stable, unstable, neutral or singular), `exponent`,
    `eigenvalues`, `type`, `dimension` (1 for a curve of equilibria), `polynomial` and `hurwitz`, and for a
    non-negative model `survivors` and `invasion_<state>`. A search is not a proof that there are no others.
    On a jump of the field, one at which the two sides cancel has the `type` sliding.

    A reduced model's equilibria are those with its start's totals, and have the eigenvalues within them. A
    state that is set aside has a column `growth_<state>`.

    Args:
        model: A model without forcing or resets.
        points: A grid, a sample, a DataFrame or a table's path, over parameters. The result then also has
            `point` and a column for each varied name. A start that sets a total of a reduced model may vary
            too; its column is `start_<state>`.
        out: A Parquet file to write. It holds `eigenvalues_real` and `eigenvalues_imag`.
        progress: Whether to show a progress bar.

    Example:
        >>> jaxdyn.equilibria(jaxdyn.models.rosenzweig_macarthur)[["x", "y", "stability", "type"]].round(6)
             x    y stability    type
        0  0.0  0.0  unstable  saddle
        1  4.0  0.0  unstable  saddle
        2  1.0  1.5  unstable   focus
    """
    if isinstance(model, Model) and points is not None:
        model, points = suited(model, points)
    subject, params, leading = _parameter_rows(subject_of(model, "the search for equilibria"), points)
    field, extra = subject.field, subject.growth_columns
    extra += ["survivors", *(f"invasion_{name}" for name in model.states)] if model.nonnegative else []
    refuse_clashes([*model.states, *leading.columns[1:]], [*_COLUMNS, *extra, *leading.columns[:1]])
    path = None if out is None else _parquet_path(out)
    give_notice(model, subject.equations, stacklevel=2)
    tables, caveats = [], {}
    chunk = max(4096 >> max(int(field.populations.sum()) - 4, 0), 16)
    with np.errstate(all="ignore"), tqdm(total=len(params), unit=" points", disable=not progress) as bar:
        field = without_repeats(subject.model, field, params)
        for first in range(0, len(params), chunk):
            table, owner, notes = _table(subject, field, params[first : first + chunk])
            tables.append(pd.concat([leading.iloc[first + owner].reset_index(drop=True), table], axis=1))
            caveats.update(dict.fromkeys(notes))
            bar.update(min(chunk, len(params) - first))
    for caveat in caveats:
        warnings.warn(caveat, stacklevel=2)
    result = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    if path is not None:
        _write(result, path)
    return result


def without_repeats(model: Model, field: Field, params: np.ndarray) -> Field:
    folded = with_hidden_angles(field, params)
    if hidden := [name for name, new in zip(model.states, folded.angles & ~field.angles, strict=True) if new]:
        warnings.warn(
            f"The field of {model.name} has period 2 pi in {', '.join(hidden)}, so equilibria are listed "
            f"from -pi to pi only. Declare angles={tuple(hidden)!r} in the model.",
            stacklevel=3,
        )
    return folded


def survivors(names: Sequence[str], field: Field, y: np.ndarray) -> list[str]:
    return ["+".join(np.array(names)[row]) for row in field.populations & (y > 0)]


def _parameter_rows(subject: Subject, points: Any) -> tuple[Subject, np.ndarray, pd.DataFrame]:
    """The parameters at each point, and the columns that say which point it is."""
    if points is None:
        return subject.varying(()), defaults(subject.model)[None], pd.DataFrame(index=[0])
    if len(points) > _MAX_POINTS:
        raise JaxdynError(
            f"equilibria holds its table in memory, and takes at most {_MAX_POINTS:,} points, not "
            f"{len(points):,}. Give a coarser grid, or use sweep."
        )
    values = points._values(np.arange(len(points)))
    subject = subject.varying(values, "equilibria are sought from all starts; vary parameters")
    values = {subject.column(name): column for name, column in values.items()}
    subject = subject.opened({name: (column.min(), column.max()) for name, column in values.items()})
    params = np.tile(defaults(subject.model), (len(points), 1))
    for name, column in values.items():
        params[:, list(subject.model.params).index(name)] = column
    leading = pd.DataFrame({"point": np.arange(len(points))})
    labels = [] if points._labels is None else [points._labels.to_pandas()]
    return subject, params, pd.concat([leading, pd.DataFrame(values), *labels], axis=1)


def _table(subject: Subject, field: Field, params: np.ndarray) -> tuple[pd.DataFrame, np.ndarray, list[str]]:
    found = search(field, params)
    field, roots = found.field, found.roots
    rank = distance_from_start(field, roots.y)
    pinned = pinned_to_totals(field, params)
    if pinned.totals is not None:
        # A family is best shown by the member that has the start's totals.
        reachable = search(pinned, params).roots
        reachable = reachable[reachable.nullity == 0]
        reachable = solve(field, params, reachable.owner, reachable.y)[0]
        roots, rank = reachable + roots, np.r_[np.full(len(reachable), -1.0), rank]
        kept = np.union1d(distinct(field, roots), np.flatnonzero((rank < 0) & (roots.nullity > 0)))
        roots, rank = roots[kept], rank[kept]
    dimension = dimensions(field, params, roots)
    # On a family every member is exact; only an isolated multiple root is blurred.
    roots.error[dimension > 0] *= 1e-5
    stability = spectra(field, roots.y, params[roots.owner], roots.error).stability
    rows = representatives(field, params, roots, dimension, stability, rank)
    zero = absent(field, roots.y[rows])
    keys = (*np.round(roots.y[rows] / field.scale, 9).T[::-1], *zero.T[::-1], -zero.sum(1), roots.owner[rows])
    rows = rows[np.lexsort(keys)]
    roots, dimension = roots[rows], dimension[rows]
    linear = spectra(field, roots.y, params[roots.owner], roots.error)
    table = _described(subject, field, params, roots, dimension, linear)
    sliding, caveats = sliding_equilibria(field, params)
    if sliding is None:
        return table, roots.owner, found.caveats + caveats
    more = _described(subject, field, params, *sliding).assign(type="sliding", polynomial=None, hurwitz=None)
    # A counter's rate may jump on the surface too.
    more[subject.growth_columns] = np.nan
    owner = np.r_[roots.owner, sliding.roots.owner]
    order = np.argsort(owner, kind="stable")
    table = pd.concat([table, more]) if len(table) else more
    return table.iloc[order].reset_index(drop=True), owner[order], found.caveats


def _described(
    subject: Subject, field: Field, params: np.ndarray, roots: Roots, dimension: np.ndarray, linear: Spectra
) -> pd.DataFrame:
    model = subject.model
    values = np.where(linear.signs == 0, linear.eigenvalues - linear.eigenvalues.real, linear.eigenvalues)
    polynomial = linear_tests.polynomials(values)

    def arrays(rows: np.ndarray) -> pd.Series:
        return pd.Series(
            [None if no else row for row, no in zip(rows, linear.singular, strict=True)], dtype=object
        )

    columns: dict[str, Any] = subject.states(roots.y + 0.0)
    columns |= {"stability": linear.stability, "exponent": values.real.max(1), "eigenvalues": arrays(values)}
    columns |= {"type": linear_tests.types(linear), "dimension": dimension}
    columns |= subject.growth(roots.y, params[roots.owner])
    if model.nonnegative:
        columns["survivors"] = np.array(survivors(list(model.states), field, roots.y), str)
        rates = linear_tests.invasion_rates(linear, absent(field, roots.y))
        columns |= {
            f"invasion_{name}": rates[:, i] for i, name in enumerate(model.states) if field.populations[i]
        }
    columns |= {
        "polynomial": arrays(polynomial),
        "hurwitz": arrays(linear_tests.hurwitz_determinants(polynomial)),
    }
    return pd.DataFrame(columns)


def _parquet_path(out: str | os.PathLike[str]) -> Path:
    path = Path(out).expanduser()
    if path.suffix != ".parquet" or path.is_dir():
        raise JaxdynError(
            f"The equilibria go in one Parquet file, such as equilibria.parquet, not in {path}."
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise JaxdynError(
            f"Cannot write in {path.parent}: {error.strerror}. Choose another folder."
        ) from error
    return path


def _write(table: pd.DataFrame, path: Path) -> None:
    parts = {
        f"eigenvalues_{part.__name__}": table["eigenvalues"].map(part, na_action="ignore")
        for part in (np.real, np.imag)
    }
    with tempfile.TemporaryDirectory(dir=path.parent, prefix="_") as scratch:
        table.drop(columns="eigenvalues").assign(**parts).to_parquet(Path(scratch, path.name), index=False)
        Path(scratch, path.name).replace(path)
