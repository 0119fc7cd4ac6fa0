"""A linearly implicit diffrax solver that steps all the lanes at once. It needs no Newton iteration.

With the Jacobian J at the start of the step, each stage solves one linear system (Hairer and Wanner 1996):

    (1 − γ·h·J)·kᵢ = γ·(f(t + cᵢ·h, y + h·Σ aᵢⱼ·kⱼ) + Σ cᵢⱼ·kⱼ + dᵢ·h·∂f/∂t)
"""

import functools
from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .solvers import LaneSolver

# The coefficients of Rodas5P (Steinebach 2023). The last row of A gives the result.
GAMMA = 0.21193756319429014
_LATE = (
    -7.502846399306121,
    2.561846144803919,
    -11.627539656261098,
    -0.18268767659942256,
    0.030198172008377946,
)
_A = (
    (),
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    *(_LATE + (1.0,) * ones for ones in range(4)),
)
_C = (
    (),
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627),
)  # fmt: skip
_D = (GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0.0, 0.0, 0.0)
_FRACTIONS = (
    0.0,
    0.6358126895828704,
    0.4095798393397535,
    0.9769306725060716,
    0.4288403609558664,
    1.0,
    1.0,
    1.0,
)
_STAGES = len(_C)

_map = jax.tree.map


def _ahead(rows: tuple[tuple[float, ...], ...], count: int) -> np.ndarray:
    """For each stage, its weights in the `count` rows after its own. Past the last row that one repeats."""
    table = np.array([row + (0.0,) * (_STAGES - len(row)) for row in rows])
    stage = np.arange(_STAGES)[:, None]
    return table[np.minimum(stage + 1 + np.arange(count), len(rows) - 1), stage]


def _zeros(count: int, like: jax.Array) -> jax.Array:
    return jnp.zeros((count, *like.shape))


def _moved_up(sums: jax.Array, last: jax.Array, weights: jax.Array, k: jax.Array) -> jax.Array:
    return jnp.concatenate([sums[1:], last]) + weights.reshape(-1, *[1] * k.ndim) * k


class LaneRodas5P(LaneSolver):
    """Steinebach's stiffly accurate 5(4) pair.

    Its stages are a loop, so that a kernel has one copy of the field. The loop carries the sums for the
    stages to come. Five do for A, whose later rows each begin with the one before.
    """

    # Takes r and d to (1 − γ·h·J)⁻¹·γ·(r + d·h·∂f/∂t).
    resolve: Callable[[Any, jax.Array], Any]

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        h = t1 - t0

        def stage(carry: Any, row: Any) -> tuple[Any, None]:
            (moves, terms_ahead, _, _), (a, c, d, fraction) = carry, row
            known = _map(lambda sums: sums[0], terms_ahead)
            rate = terms.vf(t0 + fraction * h, _map(lambda y, sums: y + h * sums[0], y0, moves), args)
            k = self.resolve(_map(jnp.add, rate, known), d)
            moves = _map(lambda sums, k: _moved_up(sums, sums[-1:], a, k), moves, k)
            terms_ahead = _map(
                lambda sums, k: _moved_up(sums, jnp.zeros_like(sums[:1]), c, k), terms_ahead, k
            )
            return (moves, terms_ahead, k, known), None

        rows = _ahead(_A, len(_LATE)), _ahead(_C, _STAGES - 1), np.array(_D), np.array(_FRACTIONS)
        empty = [_map(functools.partial(_zeros, len(weights.T)), y0) for weights in rows[:2]]
        (moves, _, k, known), _ = lax.scan(stage, (*empty, y0, y0), rows)
        y1 = _map(lambda y, sums: y + h * sums[-1], y0, moves)
        # The rate at the end, by the last stage's equation. The field's own would magnify the errors in the
        # stiff modes.
        k1 = _map(lambda k, known: k / GAMMA - known, k, known)
        return y1, _map(lambda k: h * k, k), {"y0": y0, "y1": y1}, k1, diffrax.RESULTS.successful
