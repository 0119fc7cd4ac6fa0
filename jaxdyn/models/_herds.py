"""Two predators on two herds, meeting them at the rate x1·x2/(x1 + x2) (Khan et al. 2010; Farhan 2023)."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from .._model.model import Model
from ._shared import encounter


def _farhan(t: jax.Array, y: jax.Array, p: Mapping[str, Any]) -> jax.Array:
    x1, x2, y1, y2 = y
    h = encounter(x1, x2)
    return jnp.stack(
        [
            p["g1"] * x1 * (1 - x1 / p["k1"]) - (p["alpha1"] * y1 + p["alpha2"] * y2) * h,
            p["g2"] * x2 * (1 - x2 / p["k2"]) - (p["beta1"] * y1 + p["beta2"] * y2) * h,
            y1 * (p["eps1"] * h - p["mu1"] - p["rho2"] * y2),
            y2 * (p["eps2"] * h - p["mu2"] + p["rho1"] * y1),
        ]
    )


def _khan(t: jax.Array, y: jax.Array, p: Mapping[str, Any]) -> jax.Array:
    x1, x2, y1, y2 = y
    h = encounter(x1, x2)
    return jnp.stack(
        [
            x1 * (p["eps1"] - p["k1"] * x1 - p["a12"] * x2) - (p["beta1"] * y1 + p["beta2"] * y2) * h,
            x2 * (p["eps2"] - p["k2"] * x2 - p["a21"] * x1) - (p["q1"] * y1 + p["q2"] * y2) * h,
            y1 * ((p["beta1"] + p["q1"]) * h - p["mu"]),
            y2 * ((p["beta2"] + p["q2"]) * h - p["mu"]),
        ]
    )


def _khan_dimensional(t: jax.Array, y: jax.Array, p: Mapping[str, Any]) -> jax.Array:
    x1, x2, z1, z2 = y
    h = encounter(x1, x2)
    return jnp.stack(
        [
            x1 * (p["gamma1"] - p["alpha1"] * x1 - p["eta12"] * x2) - (p["beta1"] * z1 + p["beta2"] * z2) * h,
            x2 * (p["gamma2"] - p["alpha2"] * x2 - p["eta21"] * x1) - (p["q1"] * z1 + p["q2"] * z2) * h,
            z1 * (p["l"] * (p["beta1"] + p["q1"]) * h - p["d"]),
            z2 * (p["l"] * (p["beta2"] + p["q2"]) * h - p["d"]),
        ]
    )


def _pair(stem: str, first: float, second: float) -> dict[str, float]:
    return {f"{stem}1": first, f"{stem}2": second}


def _both(**meanings: str) -> dict[str, str]:
    return {f"{stem}{i}": text.format(i) for stem, text in meanings.items() for i in (1, 2)}


farhan2023 = Model(
    _farhan,
    states={"x1": 1.4, "x2": 1.3, "y1": 0.3, "y2": 0.05},
    params={
        **_pair("g", 0.5, 0.51),
        **_pair("k", 1.9, 1.8),
        **_pair("alpha", 0.2, 0.21),
        **_pair("beta", 0.49, 0.5),
        **_pair("mu", 0.12, 0.19),
        **_pair("eps", 0.19, 0.2),
        **_pair("rho", 0.1, 0.12),
    },
    nonnegative=True,
    name="farhan2023",
    description="Two prey, a predator, and a top predator that also eats the first predator "
    "(Farhan 2023, with the values of Table 1).",
    meanings={
        **_both(
            x="prey {}",
            g="growth rate of prey {}",
            k="carrying capacity of prey {}",
            alpha="predation on prey 1 by y{}",
            beta="predation on prey 2 by y{}",
            mu="death rate of y{}",
            eps="conversion of prey into y{}",
        ),
        "y1": "predator",
        "y2": "top predator",
        "rho1": "conversion of y1 into y2",
        "rho2": "predation on y1 by y2",
    },
)

_KHAN_PREDATION = _pair("beta", 0.4, 0.07) | _pair("q", 0.12, 0.45)
_KHAN_MEANINGS = _both(
    x="prey {}", beta="predation on prey 1 by predator {}", q="predation on prey 2 by predator {}"
)

khan2010 = Model(
    _khan,
    states={"x1": 1, "x2": 1, "y1": 0.5, "y2": 0.5},
    params={
        **_pair("eps", 1, 1.2),
        **_pair("k", 1, 0.8),
        "a12": 0.01,
        "a21": 0.01,
        **_KHAN_PREDATION,
        "mu": 0.28,
    },
    nonnegative=True,
    name="khan2010",
    description="Two competing prey with group defence and two predators of one species "
    "(Khan, Krishnan and Balakrishnan 2010, system 2, with the first set of values).",
    meanings={
        **_KHAN_MEANINGS,
        **_both(y="predator {}", eps="growth rate of prey {}", k="self-limitation of prey {}"),
        "a12": "competition on prey 1 from prey 2",
        "a21": "competition on prey 2 from prey 1",
        "mu": "predators' death rate",
    },
)

khan2010_dimensional = Model(
    _khan_dimensional,
    states={"x1": 1, "x2": 1, "z1": 0.5, "z2": 0.5},
    params={
        **_pair("gamma", 1, 1.2),
        **_pair("alpha", 1, 0.8),
        "eta12": 0.01,
        "eta21": 0.01,
        **_KHAN_PREDATION,
        "d": 0.28,
        "l": 1,
    },
    nonnegative=True,
    name="khan2010_dimensional",
    description="khan2010 before its change of variables: dividing gamma, alpha, eta, d and z by l, and "
    "multiplying time by l, gives that model (Khan, Krishnan and Balakrishnan 2010, system 1).",
    meanings={
        **_KHAN_MEANINGS,
        **_both(z="predator {}", gamma="growth rate of prey {}", alpha="self-limitation of prey {}"),
        "eta12": "competition on prey 1 from prey 2",
        "eta21": "competition on prey 2 from prey 1",
        "d": "predators' death rate",
        "l": "conversion of prey into predators",
    },
)
