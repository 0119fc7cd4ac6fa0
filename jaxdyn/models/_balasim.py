"""A predator with two life stages (Balasim 2018)."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from .._model.model import Model

_PREDATOR = {
    "y1": "immature predators",
    "y2": "mature predators",
    "m": "rate of maturing",
    "d1": "death rate of immature predators",
    "d2": "death rate of mature predators",
}


def _two_prey(t: jax.Array, y: jax.Array, p: Mapping[str, Any]) -> jax.Array:
    x1, x2, y1, y2 = y
    return jnp.stack(
        [
            x1 * (p["r1"] - p["a1"] * x1 - y2),
            x2 * (p["r2"] - p["a2"] * x2 - y2),
            (p["e1"] * x1 + p["e2"] * x2) * y2 - (p["m"] + p["d1"]) * y1,
            p["m"] * y1 - p["d2"] * y2,
        ]
    )


def _one_prey(t: jax.Array, y: jax.Array, p: Mapping[str, Any]) -> jax.Array:
    x, y1, y2 = y
    return jnp.stack(
        [
            x * (p["r"] - p["a"] * x - y2),
            p["e"] * x * y2 - (p["m"] + p["d1"]) * y1,
            p["m"] * y1 - p["d2"] * y2,
        ]
    )


balasim2018 = Model(
    _two_prey,
    states={"x1": 0.5, "x2": 0.5, "y1": 0.5, "y2": 0.5},
    params={"r1": 1, "r2": 1.2, "a1": 2, "a2": 1.5, "e1": 1, "e2": 0.8, "m": 0.7, "d1": 0.2, "d2": 0.2},
    nonnegative=True,
    name="balasim2018",
    description="Two prey and a stage-structured predator (Balasim 2018, system 1, with d2 in the last "
    "equation as in the paper's analysis).",
    meanings={
        **{f"x{i}": f"prey {i}" for i in (1, 2)},
        **{f"r{i}": f"growth rate of prey {i}" for i in (1, 2)},
        **{f"a{i}": f"self-limitation of prey {i}" for i in (1, 2)},
        **{f"e{i}": f"conversion of prey {i} into young predators" for i in (1, 2)},
        **_PREDATOR,
    },
)

balasim2018_one_prey = Model(
    _one_prey,
    states={"x": 0.5, "y1": 0.5, "y2": 0.5},
    params={"r": 1, "a": 2, "e": 1, "m": 0.7, "d1": 0.2, "d2": 0.2},
    nonnegative=True,
    name="balasim2018_one_prey",
    description="One prey and a stage-structured predator (Balasim 2018, with the values of Figure 2).",
    meanings={
        "x": "prey",
        "r": "prey's growth rate",
        "a": "prey's self-limitation",
        "e": "conversion of prey into young predators",
        **_PREDATOR,
    },
)
