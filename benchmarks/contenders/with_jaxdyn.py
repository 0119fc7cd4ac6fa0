"""jaxdyn: the public `sweep` with its defaults, on a user's own function, writing Parquet."""

import pathlib
import tempfile

import jax.numpy as jnp

import jaxdyn


def model_of(workload):
    first, second = workload.axes

    def field(t, y, p):
        return jnp.stack(workload.field(y, p[first], p[second]))

    return jaxdyn.Model(field, workload.states, dict.fromkeys(workload.axes, 1.0), nonnegative=True)


def prepare(workload, cores):
    model, (first, second) = model_of(workload), workload.axes

    def run(rows, columns):
        points, scratch = jaxdyn.grid(**{first: rows, second: columns}), tempfile.TemporaryDirectory()
        atlas = jaxdyn.sweep(model, points, pathlib.Path(scratch.name, "atlas"), progress=False)

        def verdicts():
            with scratch:
                table = atlas.to_pandas(["outcome", "survivors"])
            decided = table["outcome"] + " " + table["survivors"].fillna("")
            return decided.where(table["outcome"] != "undecided", "undecided").to_numpy()

        return verdicts

    return run
