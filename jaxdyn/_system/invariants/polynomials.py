"""Sums of terms, each a number times whole powers of some atoms, in arithmetic that loses no small term.

An atom is known here only by its number. All of this runs inside `precisely()`.
"""

import contextlib
import decimal
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

_DIGITS = 90
EXACTLY_ZERO = Decimal("1e-70")  # of what was added up: only this arithmetic's own rounding is left
# A constant that Python worked out before the trace, as k1 + k2 or 1/3, is rounded to a float. What is left
# of a sum is put down to that if it is this small, and also far smaller than the least of its parts.
FLOAT_ROUNDING, FAR_SMALLER = Decimal("2e-15"), Decimal("1e-2")


class Coefficient(NamedTuple):
    value: Decimal
    size: Decimal  # the sum of the magnitudes of its parts
    least: Decimal  # the smallest of them

    def is_rounding(self) -> bool:
        return abs(self.value) <= min(FLOAT_ROUNDING * self.size, FAR_SMALLER * self.least)


Monomial = tuple[tuple[int, int], ...]  # atoms in order, each with its power
Polynomial = dict[Monomial, Coefficient]


def precisely() -> contextlib.AbstractContextManager[decimal.Context]:
    return decimal.localcontext(decimal.Context(prec=_DIGITS, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX))


def term(value: Decimal | float, monomial: Monomial = ()) -> Polynomial:
    """A float is read as it was most likely written: 0.1 is a tenth."""
    number = value if isinstance(value, Decimal) else Decimal(repr(float(value)))
    return {monomial: Coefficient(number, abs(number), abs(number))} if number else {}


def add_to(total: Polynomial, terms: Iterable[tuple[Monomial, Coefficient]]) -> Polynomial:
    for monomial, new in terms:
        old = total.get(monomial)
        if old is None:
            total[monomial] = new
            continue
        value, size = old.value + new.value, old.size + new.size
        if abs(value) <= EXACTLY_ZERO * size:
            del total[monomial]
        else:
            total[monomial] = Coefficient(value, size, min(old.least, new.least))
    return total


def plus(*parts: Polynomial) -> Polynomial:
    total = dict(parts[0]) if parts else {}
    for part in parts[1:]:
        add_to(total, part.items())
    return total


def minus(a: Polynomial, b: Polynomial) -> Polynomial:
    return plus(a, scaled(b, Decimal(-1)))


def scaled(a: Polynomial, factor: Decimal) -> Polynomial:
    size = abs(factor)
    return {
        monomial: Coefficient(c.value * factor, c.size * size, c.least * size) for monomial, c in a.items()
    }


def times(a: Polynomial, b: Polynomial) -> Polynomial:
    products = (
        (product(m, n), Coefficient(c.value * d.value, c.size * d.size, c.least * d.least))
        for m, c in a.items()
        for n, d in b.items()
    )
    return add_to({}, products)


def product(a: Monomial, b: Monomial) -> Monomial:
    if not a or not b:
        return a or b
    powers = dict(a)
    for atom, power in b:
        powers[atom] = powers.get(atom, 0) + power
    return tuple(sorted(each for each in powers.items() if each[1]))


def reciprocal(monomial: Monomial) -> Monomial:
    return tuple((atom, -power) for atom, power in monomial)


def common_factor(monomials: Iterable[Monomial]) -> Monomial:
    """Each atom's lowest power. Dividing by it leaves no negative power, and no atom in every term."""
    lowest: dict[int, int] | None = None
    for monomial in monomials:
        powers = dict(monomial)
        if lowest is not None:
            powers = {
                atom: min(powers.get(atom, 0), lowest.get(atom, 0)) for atom in powers.keys() | lowest.keys()
            }
        lowest = {atom: power for atom, power in powers.items() if power}
    return tuple(sorted((lowest or {}).items()))


def leading(a: Polynomial) -> Monomial:
    """The first in lexicographic order, which multiplication keeps where no power is negative."""
    return max(a, key=lambda monomial: [(-atom, power) for atom, power in monomial])


def divides(a: Monomial, b: Monomial) -> bool:
    powers = dict(b)
    return all(powers.get(atom, 0) >= power for atom, power in a)
