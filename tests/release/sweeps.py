"""The sweeps behind the folders in `atlases`, which release 0.1.0 wrote.

An atlas knows its model by its operations and its source text, so the fields below must stay as they are.
`PYTHONPATH=RELEASE python tests/release/sweeps.py FOLDER` has that release write the atlases in FOLDER.
"""

import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxdyn


def two_wells(t, y, p):
    return jnp.stack([y[0] - y[0] ** 3, -p["k"] * y[1]])


@jax.custom_jvp
def saturation(x):
    return x / (1 + x)


@saturation.defjvp
def _saturation_jvp(primals, tangents):
    return saturation(*primals), tangents[0] / (1 + primals[0]) ** 2


def uptake(t, y, p):
    return p["supply"] - saturation(y)


def driven(t, y, p):
    return p["a"] * jnp.cos(p["omega"] * t) - y


def driven_period(p):
    return 2 * np.pi / p["omega"]


ENRICHMENT = jaxdyn.models.rosenzweig_macarthur
TWO_WELLS = jaxdyn.Model(two_wells, {"x": 0.5, "y": 1}, {"k": 1})
UPTAKE = jaxdyn.Model(uptake, {"x": 2}, {"supply": 0.5}, nonnegative=True)
DRIVEN = jaxdyn.Model(driven, {"x": 0}, {"a": 1, "omega": 1}, forcing_period=driven_period)

_PLANE = jaxdyn.grid(K=[0.5, 2, 4, 6], d=[0.4, 0.5])
SWEEPS = {
    "finished": (ENRICHMENT, _PLANE, {}),
    "unfinished": (ENRICHMENT, _PLANE, {}),
    "undecided": (ENRICHMENT, _PLANE, {"max_steps": 60}),
    "own_model": (TWO_WELLS, jaxdyn.grid(k=[0.5, 1, 1.5], x=[-0.5, 0.5]), {}),
    "custom_jvp": (UPTAKE, jaxdyn.grid(supply=[0.2, 0.4, 0.6, 0.8]), {}),
    "forced": (DRIVEN, jaxdyn.grid(a=[1, 2], omega=[0.5, 2]), {}),
    "basins": (TWO_WELLS, jaxdyn.grid(x=[-1.5, -0.5, 0.25, 0.75, 2], y=[-1, 0.5, 1]), {}),
}
# These lack their last part, as after a crash.
UNFINISHED = ("unfinished", "own_model", "custom_jvp", "forced")


def run(name, folder):
    model, points, options = SWEEPS[name]
    return jaxdyn.sweep(model, points, folder, workers=1, progress=False, **options)


def write(root):
    from jaxdyn._sweep import pace

    for name, (_, points, _) in SWEEPS.items():
        pace.MOST_SHARE = len(points) // 2 if name in UNFINISHED else len(points)
        pace._remembered.clear()
        atlas = run(name, root / name)
        if name in UNFINISHED:
            max((root / name).glob("*.parquet")).unlink()
        if name == "basins":
            jaxdyn.basins(atlas)
        (root / name / "_atlas" / "lock").unlink(missing_ok=True)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
