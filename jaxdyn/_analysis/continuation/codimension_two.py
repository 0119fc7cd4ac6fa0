"""`codimension_two`: the table of the points where curves of bifurcations meet or change their nature."""

from typing import Any

import numpy as np
import pandas as pd

from ..._model.model import Model
from ..field import refuse_clashes
from .bifurcations import _curves, _places, _with_axes
from .centres import centres

_FREQUENCIES = ("frequency", "second_frequency")


def codimension_two(model: Model, /, **plane: Any) -> pd.DataFrame:
    """The points of codimension two on the curves that `bifurcation_curves` follows, a row each.

    `kind` is `cusp`, `bogdanov_takens`, `bautin` (generalised Hopf), `zero_hopf` or `double_hopf`. A row also
    has both parameters, the states, the angular `frequency` of an imaginary pair, a double Hopf point's lower
    `second_frequency`, and `changes_stability` (whether no other eigenvalue is unstable there).

    Example:
        >>> model = jaxdyn.Model(lambda t, y, p: p["a"] + p["b"] * y - y**3, {"x": 1}, {"a": 0, "b": 1})
        >>> points = jaxdyn.codimension_two(model, a=(-1, 1), b=(-1, 1))
        >>> list(points["kind"]), np.allclose(points[["a", "b"]], 0, atol=1e-6)
        (['cusp'], True)
    """
    refuse_clashes([*getattr(model, "states", ()), *plane], _FREQUENCIES)
    subject, ranges, curves = _curves(model, plane)
    with np.errstate(all="ignore"):
        found = centres(curves)
    rows = [
        {
            "kind": centre.kind,
            **{name: column[0] for name, column in _places(subject, centre.chart, centre.w[None]).items()},
            **dict(zip(_FREQUENCIES, centre.frequencies, strict=False)),
            "changes_stability": centre.changes_stability,
        }
        for centre in found
    ]
    place = [*(name for each in ranges for name in each.names), *model.states]
    figures = [*subject.growth_columns, *_FREQUENCIES]
    columns = ["kind", *place, *["survivors"] * subject.whole.nonnegative, *figures, "changes_stability"]
    types = dict.fromkeys([*place, *figures], float) | {"changes_stability": bool}
    return _with_axes(pd.DataFrame(rows, columns=columns).astype(types), subject, ranges)
