"""Terms that several of the papers' models have in common."""

import jax
import jax.numpy as jnp


def share(x1: jax.Array, x2: jax.Array) -> jax.Array:
    """`x2/(x1 + x2)`, finite where both are zero. It has no derivative there."""
    total = x1 + x2
    return x2 / jnp.where(total == 0, 1.0, total)


def encounter(x1: jax.Array, x2: jax.Array) -> jax.Array:
    """`x1·x2/(x1 + x2)`: predation on two herds that defend themselves."""
    return x1 * share(x1, x2)


def switching(x1: jax.Array, x2: jax.Array, n: jax.Array) -> tuple[jax.Array, jax.Array]:
    """`w = x2^n/(x1^n + x2^n)` and `1 − w`, each to full relative accuracy."""
    # Powers of the shares cannot both underflow, as powers of two tiny populations would.
    first, second = share(x2, x1) ** n, share(x1, x2) ** n
    return share(first, second), share(second, first)
