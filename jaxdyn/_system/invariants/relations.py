"""Constant weights with which some polynomials add up to zero. Elimination proposes, and the sum decides."""

import collections
import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

from . import polynomials as poly
from .null_space import LOOSELY_ZERO, Vector, independent, null_space, sparse_vectors
from .polynomials import Monomial, Polynomial

_SIMPLE, _NEAR = 10_000, 1e-11  # a ratio this near a fraction with no larger denominator is that fraction


def constant_relations(rows: Mapping[int, Polynomial]) -> list[Vector]:
    """A basis of the w with Σ wᵢ·rowᵢ = 0, sparse and non-negative where it can be."""
    columns: dict[Monomial, Vector] = collections.defaultdict(dict)
    for row, polynomial in rows.items():
        for monomial, coefficient in polynomial.items():
            columns[monomial][row] = coefficient.value
    found: list[Vector] = []
    # The loose proposal overlooks a slow leak, and the exact one trips over rounded constants.
    for zero in (LOOSELY_ZERO, poly.EXACTLY_ZERO):
        basis = null_space(rows, columns.values(), zero)
        proposed = sparse_vectors(basis, zero)
        confirmed = [vector for k in independent(proposed, zero) if (vector := _confirmed(rows, proposed[k]))]
        found += confirmed
        if len(confirmed) == len(basis):
            break
    found.sort(key=lambda vector: (min(vector.values()) < 0, len(vector)))
    return [found[k] for k in independent(found, LOOSELY_ZERO)]


def simple_fraction(ratio: Decimal) -> Fraction | None:
    if not 1 / _SIMPLE <= abs(ratio) <= _SIMPLE:
        return None
    fraction = Fraction(float(ratio)).limit_denominator(_SIMPLE)
    return fraction if math.isclose(fraction, ratio, rel_tol=_NEAR / fraction.denominator) else None


def cancels(parts: list[Polynomial], *, fitted: bool) -> bool:
    """Whether the sum is zero, but for the rounding of the model's constants.

    Weights that were `fitted` can move a faint leak into another term, where it would pass for rounding. What
    is left of any term must then be far below the faintest part of every term.
    """
    left = poly.plus(*parts).values()
    if not all(coefficient.is_rounding() for coefficient in left):
        return False
    if not fitted or not left:
        return True
    magnitudes = poly.plus(*({m: c._replace(value=c.size) for m, c in part.items()} for part in parts))
    faintest = min(c.least / c.size for c in magnitudes.values())
    return max(abs(c.value) / c.size for c in left) <= poly.FAR_SMALLER * faintest


def _confirmed(rows: Mapping[int, Polynomial], vector: Vector) -> Vector | None:
    """The vector if it is a relation: in whole numbers if it can be, and else with a least weight of 1."""
    unit = min(map(abs, vector.values())).copy_sign(vector[min(vector)])
    ratios = {row: vector[row] / unit for row in sorted(vector)}
    fractions = {row: fraction for row, ratio in ratios.items() if (fraction := simple_fraction(ratio))}
    if len(fractions) == len(ratios):
        multiple = math.lcm(*(fraction.denominator for fraction in fractions.values()))
        whole = {row: Decimal(int(fraction * multiple)) for row, fraction in fractions.items()}
        if cancels([poly.scaled(rows[row], weight) for row, weight in whole.items()], fitted=False):
            return whole if multiple <= _SIMPLE else ratios
    rounded = {row: Decimal(repr(float(ratio))) for row, ratio in ratios.items()}
    parts = [poly.scaled(rows[row], weight) for row, weight in rounded.items()]
    return rounded if cancels(parts, fitted=True) else None
