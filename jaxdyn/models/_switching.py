"""Predators that switch between two prey (Tansky 1978; Bhattacharyya and Mukhopadhyay 2006; Farhan 2018)."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from .._model.model import Model
from ._shared import switching


def _group_defence(x1: jax.Array, x2: jax.Array, y1: jax.Array, p: Mapping[str, Any]) -> list[jax.Array]:
    """Per-capita rates of two prey and the predator that turns to the rarer one."""
    on_first, on_second = switching(x1, x2, p["n"])
    return [
        p["g1"] * (1 - x1 / p["k1"]) - p["alpha1"] * on_first * y1,
        p["g2"] * (1 - x2 / p["k2"]) - p["alpha2"] * on_second * y1,
        p["delta1"] * x1 * on_first + p["delta2"] * x2 * on_second - p["mu1"],
    ]


def _bhattacharyya(t: jax.Array, y: jax.Array, p: Mapping[str, Any]) -> jax.Array:
    x1, x2, y1 = y
    first, second, predator = _group_defence(x1, x2, y1, p)
    return jnp.stack([x1 * first, x2 * second, y1 * predator])


def _farhan(t: jax.Array, y: jax.Array, p: Mapping[str, Any]) -> jax.Array:
    x1, x2, y1, y2 = y
    first, second, predator = _group_defence(x1, x2, y1, p)
    return jnp.stack(
        [x1 * (first - p["beta"] * y2), x2 * second, y1 * predator, y2 * (p["gamma"] * x1 - p["mu2"])]
    )


def _tansky(t: jax.Array, y: jax.Array, p: Mapping[str, Any]) -> jax.Array:
    x1, x2, predator = y
    on_second, on_first = switching(x1, x2, p["n"])
    first, second = p["b1"] * on_first, p["b2"] * on_second
    return jnp.stack(
        [
            x1 * (p["gamma1"] - first * predator),
            x2 * (p["gamma2"] - second * predator),
            predator * (first * x1 + second * x2 - p["mu"]),
        ]
    )


bhattacharyya2006 = Model(
    _bhattacharyya,
    states={"x1": 2.2, "x2": 2.1, "y1": 0.8},
    params=dict(g1=1.5, g2=2, k1=2.8, k2=2.4, alpha1=0.2, alpha2=0.5, delta1=0.3, delta2=0.3, mu1=1, n=1),  # noqa: C408
    nonnegative=True,
    name="bhattacharyya2006",
    description="Prey with group defence in two habitats, and a predator that switches to the smaller herd "
    "(Bhattacharyya and Mukhopadhyay 2006, as given in Farhan 2018).",
    meanings={
        **{f"x{i}": f"prey in habitat {i}" for i in (1, 2)},
        "y1": "switching predator",
        **{f"g{i}": f"prey's growth rate in habitat {i}" for i in (1, 2)},
        **{f"k{i}": f"carrying capacity of habitat {i}" for i in (1, 2)},
        **{f"alpha{i}": f"predation by y1 in habitat {i}" for i in (1, 2)},
        **{f"delta{i}": f"conversion of prey from habitat {i} into y1" for i in (1, 2)},
        "mu1": "death rate of y1",
        "n": "switching index",
    },
)

farhan2018 = Model(
    _farhan,
    states={**bhattacharyya2006.states, "y2": 1.8},
    params={**bhattacharyya2006.params, "beta": 0.1, "gamma": 0.1, "mu2": 0.25},
    nonnegative=True,
    name="farhan2018",
    description="Prey with group defence in two habitats, a switching predator, and a second predator in "
    "habitat 1 (Farhan 2018, with the values of Table 1).",
    meanings={
        **bhattacharyya2006.meanings,
        "y2": "predator that stays in habitat 1",
        "beta": "predation by y2",
        "gamma": "conversion of prey into y2",
        "mu2": "death rate of y2",
    },
)

tansky1978 = Model(
    _tansky,
    states={"x1": 1, "x2": 1, "y": 1},
    params={"gamma1": 1, "gamma2": 0.8, "b1": 1, "b2": 0.6, "mu": 0.5, "n": 1},
    nonnegative=True,
    name="tansky1978",
    description="Two prey and a predator that switches to the commoner one (Tansky 1978, as given in Khan, "
    "Krishnan and Balakrishnan 2010).",
    meanings={
        **{f"x{i}": f"prey {i}" for i in (1, 2)},
        "y": "predator",
        **{f"gamma{i}": f"growth rate of prey {i}" for i in (1, 2)},
        **{f"b{i}": f"predation on prey {i}" for i in (1, 2)},
        "mu": "predator's death rate",
        "n": "switching index",
    },
)
