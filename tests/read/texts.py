"""Small models as text, and their rates."""

from pathlib import Path

import jax
import numpy as np

import jaxdyn

RING = Path(__file__).parent / "ring.ode"

ENRICHMENT = """\
prey' = prey*(1 - prey/K) - prey*predator/(1 + prey)
predator' = prey*predator/(1 + prey) - d*predator
par K=4, d=0.5
init prey=1, predator=0.5
"""


def as_declared(text):
    """Read with nothing worked out, which is quicker. A ; ends a line."""
    return jaxdyn.parse_model(text.replace(";", "\n"), nonnegative=False, angles=(), forcing_period=1)


def at_start(model, function=None, t=0.0):
    with jax.enable_x64(True):
        return np.asarray((function or model.field)(t, np.array(list(model.states.values())), model.params))
