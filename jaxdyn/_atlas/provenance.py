"""The link between an atlas and its model: making the record, and finding the model again."""

import dataclasses
import datetime
import inspect
import os
import platform
import sys
import textwrap
import warnings
from typing import Any

import numpy as np

from .._errors import JaxdynError
from .._model.links import Links
from .._model.model import Model
from .._points.points import Points
from .._version import __version__
from .atlas import Atlas
from .record import Record


def new_record(
    model: Model, fingerprint: str, points: Points, settings: dict[str, Any], devices: str, traced: Any = None
) -> Record:
    """`traced` is the model's `Equations`, if the caller has them."""
    period = model.forcing_period
    values, derivatives = _parts(fingerprint)
    return Record(
        name=model.name,
        description=model.description,
        states=dict(model.states),
        params=dict(model.params),
        nonnegative=bool(model.nonnegative),
        angles=list(model.angles),
        forcing_period=(_source(period) or "a function of p") if callable(period) else period,
        resets=_resets(model),
        meanings=dict(model.meanings),
        source=_source(model.field),
        fingerprint=values,
        derivatives=derivatives,
        reduced=model._reduced,
        text=model._text and model._text._asdict(),
        outputs=_output_fingerprints(model),
        **_structure(model, traced),
        kind=points._kind,
        count=len(points),
        axes=points._axes,
        labels=[] if points._labels is None else points._labels.column_names,
        seed=points._seed,
        digest=points._digest,
        following=dict(points._following),
        settings=settings,
        versions=library_versions(),
        devices=devices,
        created=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        identity=os.urandom(16).hex(),
    )


def _resets(model: Model) -> list[dict[str, Any]]:
    def described(part: Any) -> Any:
        # The functions that a reader makes say nothing of the model; its text does.
        return (model._text is None and _source(part)) or "a function" if callable(part) else part

    return [
        {name: described(part) for name, part in vars(reset).items() if part is not None}
        for reset in model._afterwards().resets
    ]


def _output_fingerprints(model: Model) -> dict[str, str]:
    from .._model.outputs import trace_outputs

    return {name: each.fingerprint for name, each in zip(model.outputs, trace_outputs(model), strict=True)}


def _structure(model: Model, traced: Any = None) -> dict[str, Any]:
    """What a reduced model sets aside and conserves."""
    if not model._reduced:
        return {"aside": [], "references": {}, "totals": []}
    from .._model.equations import trace
    from .._system.invariants.reduction import reduction_of
    from .._system.structure import judged_within

    reduction, names = reduction_of(traced or trace(model)), list(model.states)

    def named(weights: np.ndarray) -> dict[str, float]:
        pairs = zip(reduction.kept, weights.tolist(), strict=True)
        return {names[state]: weight for state, weight in pairs if weight}

    params = np.array(list(model.params.values()), float)
    shifts = zip(reduction.references, reduction.offsets.T, strict=True)
    totals: Any = [] if reduction.core is None else judged_within(reduction.core, params)
    return {
        "aside": [names[state] for state in reduction.aside],
        "references": {names[reference]: named(offsets) for reference, offsets in shifts},
        "totals": [named(weights) for weights in totals],
    }


def library_versions() -> dict[str, str]:
    versions = {"jaxdyn": __version__, "python": platform.python_version()}
    for name in ("jax", "jaxlib", "diffrax", "llvmlite", "numpy", "pyarrow"):
        if name in sys.modules and (version := vars(sys.modules[name]).get("__version__")):
            versions[name] = version
        else:
            import importlib.metadata

            versions[name] = importlib.metadata.version(name)
    return versions


def model_of(atlas: Atlas, model: Model | None = None) -> Model:
    """The atlas's model as it was swept: the one given, or swept here, or in its text, or built in."""
    from .._model.equations import trace
    from .._model.openings import with_opening

    record = atlas._record
    if model is None:
        model = atlas._model or _stored_model(record)
    elif isinstance(model, Model) and model._text is not None and list(model.states) == list(record.states):
        # A file does not declare these, so they may have been given or worked out otherwise for the sweep.
        model = dataclasses.replace(
            model, states=record.states, nonnegative=record.nonnegative, angles=record.angles
        )
    model = with_opening(model)
    fingerprint = trace(model).fingerprint
    fix = "Give the model that was swept: model=... in Python, or --model FILE.py:NAME on the command line."
    declared = (list(model.states), list(model.params), bool(model.nonnegative), list(model.angles))
    if declared != (list(record.states), list(record.params), record.nonnegative, record.angles):
        raise JaxdynError(f"The states or parameters of {model.name} are not those of this atlas. {fix}")
    if not record.is_of(*_parts(fingerprint)):
        # Another JAX traces the same source to other operations.
        if record.versions["jax"] == library_versions()["jax"] or not _same_source(model, record):
            raise JaxdynError(f"The equations of {model.name} are not those of this atlas. {fix}")
        warnings.warn(
            f"The atlas was made with JAX {record.versions['jax']}, so only the source text of {model.name} "
            "could be checked against it, and not the constants that it closes over.",
            stacklevel=3,
        )
    # The sweep has settled the sign, and which starts follow.
    links = Links({state: start for state, start in model._links.starts.items() if state in record.following})
    return dataclasses.replace(
        model, states=record.states, params=record.params, _reduced=record.reduced, _links=links, _refit=None
    )


def _stored_model(record: Record) -> Model:
    if record.text is not None:
        from .._read.reading import read_again

        return read_again(record.text, nonnegative=record.nonnegative, angles=record.angles, name=record.name)
    from .. import models

    model = getattr(models, record.name, None)
    if not isinstance(model, Model):
        raise JaxdynError(
            f"This needs the equations of {record.name}, and an atlas stores no code that could be run. "
            "Give the model: model=... in Python, or --model FILE.py:NAME on the command line."
        )
    return model


def _same_source(model: Model, record: Record) -> bool:
    content = model._text and model._text.content
    recorded = record.source, record.resets, (record.text or {}).get("content")
    return (_source(model.field), _resets(model), content) == recorded


def swept_model(atlas: Atlas, model: Model | None = None) -> Model:
    """`model_of`, with the same columns: reduced if the atlas is, and with its outputs and no others."""
    record, model = atlas._record, model_of(atlas, model)
    outputs = {name: model.outputs[name] for name in record.outputs if name in model.outputs}
    meanings = {
        name: text for name, text in model.meanings.items() if name in outputs or name not in model.outputs
    }
    model = dataclasses.replace(model, outputs=outputs, meanings=meanings, _reduced=record.reduced)
    fix = "Give the model that was swept: model=... in Python, or --model FILE.py:NAME on the command line."
    found, comparable = _output_fingerprints(model), record.versions["jax"] == library_versions()["jax"]
    for name, fingerprint in record.outputs.items():
        if name not in found:
            raise JaxdynError(f"This atlas has the output {name!r}, which {model.name} lacks. {fix}")
        if comparable and found[name] != fingerprint:
            raise JaxdynError(f"The output {name!r} of {model.name} is not that of this atlas. {fix}")
    if (aside := _structure(model)["aside"]) != record.aside:
        raise JaxdynError(
            f"This atlas has set aside {record.aside}, where this version of jaxdyn sets aside {aside}. "
            f"Sweep the model again, or use jaxdyn {record.versions['jaxdyn']}."
        )
    return model


def _parts(fingerprint: str) -> tuple[str, str | None]:
    values, _, derivatives = fingerprint.partition("+")
    return values, derivatives or None


def _source(function: Any) -> str | None:
    try:
        return textwrap.dedent(inspect.getsource(function))
    except (OSError, TypeError, SyntaxError):
        return None
