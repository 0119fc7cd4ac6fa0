"""Three planes of parameters with chaos in them."""

import dataclasses
from collections.abc import Callable

import numpy as np


# Plain arithmetic, so that jaxdyn, the peer and the judge trace the very same function.
def rossler(state, a, c):
    x, y, z = state[0], state[1], state[2]
    return -y - z, x + a * y, 0.2 + z * (x - c)


def burster(state, b, current):
    """Hindmarsh and Rose's neuron."""
    x, y, z = state[0], state[1], state[2]
    return y - x * x * x + b * x * x - z + current, 1.0 - 5.0 * x * x - y, 0.01 * (4.0 * (x + 1.6) - z)


def chain(state, b, d):
    """Hastings and Powell's food chain."""
    x, y, z = state[0], state[1], state[2]
    grazed, hunted = 5.0 * x * y / (1.0 + b * x), 0.1 * y * z / (1.0 + 2.0 * y)
    return x * (1.0 - x) - grazed, grazed - hunted - 0.4 * y, hunted - d * z


@dataclasses.dataclass(frozen=True)
class Plane:
    field: Callable
    start: tuple[float, float, float]
    ranges: dict[str, tuple[float, float]]
    transient: float  # the time that the peer discards
    nonnegative: bool = False
    dimensions = 2

    def axes(self, side):
        return {name: np.linspace(*ends, side) for name, ends in self.ranges.items()}

    def parameters(self, side):
        """A row for each parameter, with the points in the order of an atlas."""
        return np.reshape(np.meshgrid(*self.axes(side).values(), indexing="ij"), (2, -1))

    def model(self):
        import jax.numpy as jnp

        import jaxdyn

        def field(t, y, p):
            return jnp.stack(self.field(y, *(p[name] for name in self.ranges)))

        return jaxdyn.Model(
            field,
            dict(zip("xyz", self.start, strict=True)),
            {name: sum(ends) / 2 for name, ends in self.ranges.items()},
            nonnegative=self.nonnegative,
            name=self.field.__name__,
        )

    def points(self, side):
        import jaxdyn

        return jaxdyn.grid(**self.axes(side))


PLANES = {
    "rossler": Plane(rossler, (1.0, 1.0, 0.1), {"a": (0.1, 0.34), "c": (2, 10)}, 1000.0),
    "burster": Plane(burster, (-1.0, -5.0, 2.0), {"b": (2.5, 3.3), "I": (2, 4.5)}, 4000.0),
    "chain": Plane(chain, (0.8, 0.2, 8.0), {"b": (2, 4), "d": (0.007, 0.013)}, 5000.0, nonnegative=True),
}
