"""The five basins of a forced Duffing oscillator: python sweeps/basin_map.py"""

from pathlib import Path

import jax.numpy as jnp
import numpy as np

import jaxdyn

RESULTS = Path(__file__).parents[1] / "results"


def duffing(t, y, p):
    x, v = y
    return jnp.stack([v, -p["damping"] * v - x**3 + p["force"] * jnp.cos(t)])


model = jaxdyn.Model(
    duffing, states={"x": 0.0, "v": 0.0}, params={"damping": 0.08, "force": 0.2}, forcing_period=2 * np.pi
)
starts = jaxdyn.grid(x=np.linspace(-1.2, 1.2, 256), v=np.linspace(-0.8, 1, 256))
found = jaxdyn.basins(jaxdyn.sweep(model, starts, out=RESULTS / "basin_map"))
print(found, found.summary.iloc[0].to_string(), sep="\n\n")
jaxdyn.plot_basins(found).figure.savefig(RESULTS / "basin_map.png", dpi=150)
