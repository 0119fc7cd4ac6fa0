"""`verify`: a second opinion on a sample of an atlas."""

import contextlib
import numbers
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._atlas.atlas import Atlas, as_atlas
from .._atlas.provenance import swept_model
from .._errors import JaxdynError
from .._model.equations import trace
from .._model.model import Model
from .._model.outputs import trace_outputs
from .._settings import Settings
from .._sweep.cores import cpu_cores
from .._sweep.progress import Progress
from .._system.invariants.reduction import set_aside
from .claim import Claim
from .comparison import check
from .derived import Derived
from .flow import Flow
from .opening import Opening, unfinished
from .sampling import choose

_OWN_COLUMNS = ("border", "finding", "detail")


def verify(
    atlas: Atlas | str | Path,
    *,
    sample: int = 100,
    seed: int = 0,
    model: Model | None = None,
    max_steps: int = 200_000,
    progress: bool = True,
) -> pd.DataFrame:
    """Runs some of an atlas's points again by plain long integration, and compares.

    Half of the sample lies on the borders between outcomes. Undecided points are left out.

    Args:
        atlas: An atlas, a selection from one, or its folder. It is not changed.
        sample: How many points to check.
        seed: Chooses them.
        model: The model that was swept, unless it is built in, was read from text, or was swept in this
            process.
        max_steps: The longest that one integration may be.
        progress: Whether to show a progress bar, on standard error.

    Returns:
        A row for each checked point: `point`, the varied names, the atlas's `outcome`, whether it is on a
        `border`, the `finding` ("agrees", "disagrees" or "inconclusive") and, in `detail`, its reason.

    Example:
        >>> atlas = jaxdyn.sweep(jaxdyn.models.rosenzweig_macarthur, jaxdyn.grid(K=[2, 4]))
        >>> jaxdyn.verify(atlas)[["K", "outcome", "finding"]]
             K             outcome finding
        0  2.0  stable_equilibrium  agrees
        1  4.0         limit_cycle  agrees
    """
    for name, value, least in (("sample", sample, 1), ("seed", seed, 0)):
        if not isinstance(value, numbers.Integral) or value < least:
            raise JaxdynError(f"{name} is {value!r}; give a whole number, {least} or more.")
    max_steps = Settings(max_steps).max_steps
    atlas = as_atlas(atlas)
    model = swept_model(atlas, model)
    equations, record = trace(model), atlas._record
    outputs, reduction = trace_outputs(model), set_aside(equations)
    kept = [name for name in record.states if name not in record.aside]
    border = choose(atlas, sample, seed) if len(atlas) else pd.Series()
    if border.empty:
        raise JaxdynError("The atlas has no verdicts to check: it has no rows, or only undecided ones.")
    rows = atlas.select(point=border.index.tolist()).to_pandas()

    def checked(row: dict[Any, Any]) -> tuple[str, str]:
        start, params = (
            np.array(
                [row[name] if name in record.given else value for name, value in defaults.items()], float
            )
            for defaults in (record.states, record.params)
        )
        opening = Opening(equations, start, params, max_steps)
        if (opened := opening.run()).trouble:
            return unfinished(opened, Claim(row, kept))
        start, derived = opened.y[-1], None
        if outputs or record.aside:
            derived = Derived(record, equations, reduction, outputs, row, start, params, max_steps)
        if reduction.core is None:
            assert derived is not None
            return derived.check_alone()
        if isinstance(row["survivors"], str):
            row = row | {"survivors": record.without_counters(row["survivors"])}
        flow, pushed = Flow(reduction.core, params), opening.pushed_ends(reduction.to_core)
        return check(flow, reduction.to_core(start), Claim(row, kept), max_steps, derived, pushed)

    heading = f"{record.name}: integrating {len(rows):,} of {len(atlas):,} points again"
    first, *others = rows.to_dict("records")
    with contextlib.ExitStack() as stack:
        bar = stack.enter_context(contextlib.closing(Progress(progress, heading, 0, len(rows))))
        findings = [checked(first)]  # alone, so that the threads do not each compile the solver
        bar.advance(1)
        threads = ThreadPoolExecutor(cpu_cores(), "jaxdyn-verify")
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        for finding in threads.map(checked, others):
            findings.append(finding)
            bar.advance(1)

    # A parameter that has the name of one of this table's own columns gives way.
    result = rows[["point", *record.varied, "outcome"]].rename(
        columns={name: f"{name}_" for name in _OWN_COLUMNS}
    )
    result["border"] = border.to_numpy()
    result["finding"], result["detail"] = zip(*findings, strict=True)
    return result
