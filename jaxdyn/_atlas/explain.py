"""One row of an atlas in words: the verdict, and the evidence that it rests on."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._model.model import Model
from .._outcomes import Outcome, Reason
from .columns import STATE_PREFIXES
from .record import Record
from .summary import assignments

_MEANINGS = {term.name.lower(): term.meaning for term in (*Outcome, *Reason)}


def explanation(record: Record, row: Mapping[str, Any], model: Model | None = None) -> str:
    """`row` has None where a value does not apply. With the model, an equilibrium's spectrum is given too."""
    outcome, reason = row["outcome"], row["reason"]
    lines = [
        f"Point {row['point']} of {record.name}: {assignments({name: row[name] for name in record.varied})}",
        *(f"{label}: {row[label]}" for label in record.labels),
        "",
        f"Outcome: {outcome}" + (f" ({reason})" if reason else ""),
        textwrap.fill(f"{_MEANINGS.get(outcome, '')} {_MEANINGS.get(reason, '')}", 100),
    ]
    if row["survivors"] is not None:
        lines.append(f"Survivors: {row['survivors'] or 'none'}")
    evidence = list(_evidence(row))
    if model is not None and outcome.endswith("_equilibrium") and record.forcing_period is None:
        evidence += _linearisation(record, row, model)
    evidence.append(f"reached at time {row['time']:.6g}, after {row['steps']:,} steps")
    return "\n".join(
        [*lines, "", "Evidence:", *(f"  {line}" for line in evidence), "", *_states(record, row)]
    )


def _evidence(row: Mapping[str, Any]) -> Iterator[str]:
    exponent, period = row["exponent"], row["period"]
    if period is not None:
        yield f"period: {period:.7g}"
    if exponent is None:
        return
    if period is not None:
        multiplier = math.exp(min(exponent * period, 700))
        yield f"largest non-trivial Floquet multiplier: modulus {multiplier:.5g} (exponent {exponent:.6g})"
    elif row["outcome"].endswith("_equilibrium"):
        yield f"exponent, the largest real part of an eigenvalue: {exponent:.6g}"
    else:
        yield f"largest Lyapunov exponent: {exponent:.3g}"
    if exponent < 0 and row["outcome"] in ("stable_equilibrium", "limit_cycle"):
        yield f"return time, in which a small push shrinks by a factor e: {-1 / exponent:.4g}"


def _linearisation(record: Record, row: Mapping[str, Any], model: Model) -> list[str]:
    import jax

    from .._model.equations import trace

    equations = trace(model)
    state = np.array([row[f"final_{name}"] for name in record.states], float)
    params = np.array(
        [row[name] if name in record.varied else value for name, value in record.params.items()]
    )
    with jax.enable_x64(True):
        linearise = jax.jacfwd(lambda y: (equations.rate(0.0, y, params),) * 2, has_aux=True)
        jacobian, rates = map(np.asarray, jax.jit(linearise)(state))
    lines = [f"largest rate of change there: {np.abs(rates).max():.2g}"]
    if np.isfinite(jacobian).all():
        spectrum = np.sort_complex(np.linalg.eigvals(jacobian))[::-1]
        words = [f"{z.real:.6g}" + (f" ± {z.imag:.6g}i" if z.imag else "") for z in spectrum if z.imag >= 0]
        lines.append(f"eigenvalues: {', '.join(words)}")
    return lines


def _states(record: Record, row: Mapping[str, Any]) -> list[str]:
    moves = not row["outcome"].endswith("_equilibrium")
    spread = moves and any(row[f"min_{state}"] is not None for state in record.states)
    prefixes = STATE_PREFIXES if spread else STATE_PREFIXES[:1]
    table = [["state", "start", *prefixes]]
    for state, default in record.states.items():
        figures = [row[state] if state in record.varied else default]
        figures += [row[f"{prefix}_{state}"] for prefix in prefixes]
        table.append([state, *("-" if figure is None else f"{figure:.7g}" for figure in figures)])
    width = max(len(cells[0]) for cells in table)
    return [f"{cells[0]:<{width}}" + "".join(f"{cell:>15}" for cell in cells[1:]) for cells in table]
