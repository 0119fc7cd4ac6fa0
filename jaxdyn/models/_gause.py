"""Gause's model (Rahmani Doust and Gholizade 2016), with the usual growth laws and responses."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp

from .._errors import JaxdynError, unknown_name
from .._model.model import Model

Law = Callable[[jax.Array, Mapping[str, Any]], jax.Array]

_GROWTH: dict[str, tuple[Law, dict[str, float]]] = {
    "logistic": (lambda x, p: p["r"] * (1 - x / p["K"]), {"r": 1, "K": 4}),
    "theta_logistic": (lambda x, p: p["r"] * (1 - (x / p["K"]) ** p["theta"]), {"r": 1, "K": 4, "theta": 2}),
}
_RESPONSE: dict[str, tuple[Law, dict[str, float]]] = {
    "holling1": (lambda x, p: p["a"] * x, {"a": 1}),
    "holling2": (lambda x, p: p["a"] * x / (p["b"] + x), {"a": 1, "b": 1}),
    "holling3": (lambda x, p: p["a"] * x**2 / (p["b"] ** 2 + x**2), {"a": 1, "b": 1}),
    "holling4": (lambda x, p: p["a"] * x / (p["b"] + x + x**2 / p["i"]), {"a": 1, "b": 1, "i": 10}),
    "ivlev": (lambda x, p: -p["a"] * jnp.expm1(-p["b"] * x), {"a": 1, "b": 1}),
}
_MEANINGS = {
    "x": "prey",
    "y": "predator",
    "r": "prey's growth rate when rare",
    "K": "prey's carrying capacity",
    "theta": "shape of the density dependence",
    "a": "predator's greatest feeding rate (attack rate in Holling I)",
    "b": "half-saturation density (its inverse in Ivlev's response)",
    "i": "prey density at which group defence sets in",
    "c": "conversion of prey into predators",
    "d": "predator's death rate",
}


def gause(growth: str | Law = "logistic", response: str | Law = "holling2", **values: float) -> Model:
    """The model `x' = x·g(x) − y·p(x)`, `y' = y·(−d + c·p(x))`.

    Args:
        growth: `g`: "logistic", "theta_logistic", or your own function `(x, p)`.
        response: `p`: "holling1" to "holling4", "ivlev", or your own function `(x, p)`.
        values: Other defaults for parameters or starting values, and the parameters of your own functions.

    Example:
        >>> model = jaxdyn.models.gause("logistic", "ivlev", K=6)
        >>> model.params["K"], model.meanings["K"]
        (6.0, "prey's carrying capacity")
    """
    g, growth_params = _law(growth, _GROWTH, "growth law")
    eaten_by_one, response_params = _law(response, _RESPONSE, "functional response")

    def field(t: jax.Array, y: jax.Array, p: Mapping[str, Any]) -> jax.Array:
        prey, predator = y
        eaten = eaten_by_one(prey, p)
        return jnp.stack([prey * g(prey, p) - predator * eaten, predator * (p["c"] * eaten - p["d"])])

    states = {"x": 1.0, "y": 0.5}
    params = {**growth_params, **response_params, "c": 1.0, "d": 0.5}
    meanings = {name: _MEANINGS[name] for name in [*states, *params]}
    if callable(growth) or callable(response):
        params |= {name: value for name, value in values.items() if name not in states}
    laws = [getattr(law, "__name__", law) for law in (growth, response)]
    description = (
        f"Gause's predator and prey, with {laws[0]} growth and a {laws[1]} response "
        "(Rahmani Doust and Gholizade 2016)."
    )
    model = Model(
        field, states, params, nonnegative=True, name="gause", description=description, meanings=meanings
    )
    return model.with_values(**values)


def _law(
    law: str | Law, shipped: dict[str, tuple[Law, dict[str, float]]], what: str
) -> tuple[Law, dict[str, float]]:
    if callable(law):
        return law, {}
    if not isinstance(law, str):
        raise JaxdynError(f"A {what} is a function (x, p) or one of {', '.join(shipped)}, not {law!r}.")
    if law not in shipped:
        raise unknown_name(law, shipped, f"a {what}")
    return shipped[law]


rosenzweig_macarthur = dataclasses.replace(
    gause("logistic", "holling2"),
    name="rosenzweig_macarthur",
    description="Logistic prey and a predator with a Holling II response: the paradox of enrichment "
    "(a case of the Gause model in Rahmani Doust and Gholizade 2016).",
)
