"""Partial fractions: the form in which x/(x + y) + y/(x + y) is seen to be 1."""

from collections.abc import Callable

from . import polynomials as poly
from .expansion import GROUP, Atom, Expansion
from .polynomials import Monomial, Polynomial, minus, term, times

_MOST_DIVISIONS = 64  # for one term, which otherwise stays as it is


def partial_fractions(
    expansion: Expansion, chosen: Callable[[Atom], bool]
) -> Callable[[Polynomial], Polynomial]:
    """A function that divides numerators by the `chosen` denominators, as far as they go.

    With m the leading term of a denominator g, it writes m/g as 1 − (g − m)/g. Each term is treated by
    itself, so what cancelled before still does.
    """
    groups = {
        number: (poly.leading(atom.arguments[0]), atom.arguments[0])
        for number, atom in enumerate(expansion.atoms)
        if atom.name == GROUP and chosen(atom)
    }
    known: dict[Monomial, Polynomial | None] = {}

    def divided_once(monomial: Monomial) -> Polynomial | None:
        for atom, power in monomial:
            if atom in groups and power < 0 and poly.divides(groups[atom][0], monomial):
                first, group = groups[atom]
                same = minus(term(1, ((atom, 1),)), minus(group, {first: group[first]}))
                return times(same, term(1, poly.product(monomial, poly.reciprocal(first))))
        return None

    def divided(monomial: Monomial) -> Polynomial | None:
        done: Polynomial = {}
        waiting, divisions = term(1, monomial), 0
        while waiting and divisions <= _MOST_DIVISIONS:
            each, coefficient = waiting.popitem()
            if (parts := divided_once(each)) is None:
                poly.add_to(done, [(each, coefficient)])
            else:
                poly.add_to(waiting, times(parts, {(): coefficient}).items())
                divisions += 1
        return None if waiting or not divisions else done

    def rewritten(a: Polynomial) -> Polynomial:
        total: Polynomial = {}
        for monomial, coefficient in a.items():
            if monomial not in known:
                known[monomial] = divided(monomial)
            parts = known[monomial]
            poly.add_to(
                total, (times(parts, {(): coefficient}) if parts else {monomial: coefficient}).items()
            )
        return total

    return rewritten if groups else lambda a: a
