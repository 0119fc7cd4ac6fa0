"""Small systems whose equilibria and bifurcations are known in closed form."""

import dataclasses

import jax.numpy as jnp
import numpy as np

from jaxdyn import Model


def system(rates, states, params=None, **options):
    """A model from a function of the states and then the parameters, in order."""
    params = params or {}
    return Model(
        lambda t, y, p: jnp.stack(rates(*y, *(p[name] for name in params))), states, params, **options
    )


def in_units(model, states, time):
    """The same model with each state's numbers, and the rates, multiplied by these factors."""
    factors = np.array(states, float)
    return dataclasses.replace(
        model,
        field=lambda t, y, p: time * factors * model.field(t, y / factors, p),
        states=dict(zip(model.states, factors * list(model.states.values()), strict=True)),
    )


lorenz = system(
    lambda x, y, z, s, r, b: [s * (y - x), x * (r - z) - y, x * y - b * z],
    {"x": 1, "y": 1, "z": 0},
    {"s": 10, "r": 28, "b": 8 / 3},
)
pendulum = system(
    lambda theta, v, torque, drag: [v, torque - drag * v - jnp.sin(theta)],
    {"theta": 0, "v": 0},
    {"torque": 0.5, "drag": 0.1},
    angles=("theta",),
)
cusp = system(lambda x, a, b: [a + b * x - x**3], {"x": 0.5}, {"a": 0, "b": 1})
sis = system(
    lambda s, i, beta, gamma: [gamma * i - beta * s * i, beta * s * i - gamma * i],
    {"S": 990, "I": 10},
    {"beta": 0.002, "gamma": 0.5},
    nonnegative=True,
)
seir = system(
    lambda s, e, i, r, beta, mu, sigma, gamma: [
        mu - beta * s * i - mu * s,
        beta * s * i - (sigma + mu) * e,
        sigma * e - (gamma + mu) * i,
        gamma * i - mu * r,
    ],
    {"S": 0.99, "E": 0, "I": 0.01, "R": 0},
    {"beta": 0.5, "mu": 4e-5, "sigma": 0.2, "gamma": 0.1},
    nonnegative=True,
)
brusselator = system(
    lambda x, y, a, b: [a - (b + 1) * x + x**2 * y, b * x - x**2 * y],
    {"x": 1, "y": 1},
    {"a": 1, "b": 3},
    nonnegative=True,
)
forced = Model(lambda t, y, p: p["a"] * jnp.cos(t) - y, {"x": 1}, {"a": 1}, forcing_period=2 * np.pi)
