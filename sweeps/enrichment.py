"""The paradox of enrichment: a million-point stability atlas of the Rosenzweig-MacArthur model.

Leaves the atlas in results/enrichment and its picture in results/enrichment.png. If it is stopped, it goes on
from the saved parts the next time.
"""

from pathlib import Path

import numpy as np

import jaxdyn

RESULTS = Path(__file__).resolve().parent.parent / "results"

points = jaxdyn.grid(K=np.linspace(0.5, 8, 1000), d=np.linspace(0.1, 0.8, 1000))
atlas = jaxdyn.sweep(jaxdyn.models.rosenzweig_macarthur, points, out=RESULTS / "enrichment")
print(atlas.counts().to_string(index=False, na_rep=""))

ax = jaxdyn.plot_atlas(atlas)
ax.figure.savefig(RESULTS / "enrichment.png", dpi=200)
print(f"The picture is {RESULTS / 'enrichment.png'}")
