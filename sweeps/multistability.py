"""Where sharper switching gives Farhan's (2018) model two attractors: python sweeps/multistability.py"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

import jaxdyn

RESULTS = Path(__file__).parents[1] / "results"

model = jaxdyn.models.farhan2018.with_values(y1=5, y2=0.1)
prey = np.linspace(0.1, 2.8, 8)
points = jaxdyn.grid(n=np.linspace(1, 3, 41), mu1=np.linspace(0.1, 0.8, 36), x1=prey, x2=prey)
found = jaxdyn.basins(jaxdyn.sweep(model, points, out=RESULTS / "multistability"))
print(found)

figure, (left, right) = pyplot.subplots(1, 2, figsize=(12, 4.2), layout="constrained")
jaxdyn.plot_multistability(found, left)
jaxdyn.plot_basin_fractions(found, right, x="mu1", at={"n": 2})
figure.savefig(RESULTS / "multistability.png", dpi=130)
