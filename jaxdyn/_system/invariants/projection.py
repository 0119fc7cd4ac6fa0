"""The least change of a state that gives some totals their values, in NumPy."""

import numpy as np

_STEPS = 40
_SETTLED = 1e-15  # of a total's terms
_LONGEST = 8  # e-folds in one step
# Where one complex holds nearly all of two totals, their correlations have an eigenvalue under this. The
# totals' difference is then left alone, or their rounding would be forced on the rare members.
_DEPENDENT = 1e-6
_LAST = 1e-9  # a step this short leaves nothing to correct


def projected(
    y: np.ndarray, weights: np.ndarray, values: np.ndarray, populations: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """States (points, states) moved until `weights` (points, totals, states) give `values` (points, totals).

    Each step is δ = −D·Wᵀ·(W·D·Wᵀ)⁻¹·gap, where D is a population's own value, and else the `size`. So a
    population changes by a factor: a rare one keeps its digits, and an absent one stays absent.
    """
    y, rows = y.copy(), np.arange(len(y))
    weights = np.broadcast_to(weights, (len(y), *weights.shape[-2:]))
    values, size = np.broadcast_to(values, weights.shape[:2]), np.broadcast_to(size, y.shape)
    for _ in range(_STEPS):
        terms = weights[rows] * y[rows, None]
        gap, whole = terms.sum(2) - values[rows], np.abs(terms).sum(2)
        going = (np.abs(gap) > _SETTLED * whole).any(1) & np.isfinite(whole + gap).all(1)
        rows, gap = rows[going], gap[going]
        if not len(rows):
            break
        w, share = weights[rows], np.where(populations, y[rows], size[rows])
        matrix = (w * share[:, None]) @ w.transpose(0, 2, 1)
        unit = np.sqrt(np.einsum("kii->ki", matrix))
        unit = np.where(unit > 0, unit, np.inf)
        correlations = np.nan_to_num(matrix / unit[:, None] / unit[:, :, None], posinf=0, neginf=0)
        inverse = np.linalg.pinv(correlations, _DEPENDENT, hermitian=True)
        step = -np.einsum("kij,kj,kis->ks", inverse, gap / unit, w / unit[:, :, None])
        # 1 + step is exact for a single total, but must not reach zero.
        factor = np.where(
            step > -0.9, 1 + step, np.maximum(1 + step, np.exp(-_LONGEST * np.minimum(-step, 1)))
        )
        y[rows] = np.where(populations, y[rows] * factor, y[rows] + share * step)
        rows = rows[(np.abs(step) * (share > 0)).max(1) > _LAST]
    return y
