"""The constant directions v along which some rates do not change: f(y + s·v) = f(y), or Σ vᵢ·∂f/∂yᵢ = 0."""

import collections
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal

from . import polynomials as poly
from .expansion import GROUP, INPUT, LONGEST_FACTOR, Expansion
from .null_space import Vector
from .polynomials import Polynomial, minus, term, times
from .relations import cancels, constant_relations

Gradient = dict[int, Polynomial]  # the slope along each of some directions

_MOST_TERMS = 150_000  # in all the derivatives; a field with more is not searched


def shifts_of(
    expansion: Expansion, functions: Sequence[Polynomial], movable: Collection[int], angles: Sequence[bool]
) -> Iterator[Vector]:
    """Shifts of the `movable` states that change none of the functions: that of all angles, then a basis."""
    common = dict.fromkeys([state for state in movable if angles[state]] or movable, Decimal(1))
    if common and is_unchanged(expansion, functions, common):
        yield common
    # The terms without a function in them must be unchanged by themselves, which rules out most states.
    plain = [
        {m: c for m, c in each.items() if all(_is_plain(expansion, atom) for atom, _ in m)}
        for each in functions
    ]
    candidates = {state for shift in _unchanging(expansion, plain, set(movable)) for state in shift}
    if candidates:
        yield from _unchanging(expansion, functions, candidates)


def is_unchanged(expansion: Expansion, functions: Iterable[Polynomial], shift: Vector) -> bool:
    derivatives = _Derivatives(expansion, {state: {0: term(weight)} for state, weight in shift.items()})
    slopes = (derivatives.of(function)[0] for function in functions)
    return all(cancels([slope], fitted=False) for slope in slopes) and derivatives.room >= 0


def _is_plain(expansion: Expansion, atom: int) -> bool:
    return expansion.atoms[atom].name == INPUT or not expansion.atoms[atom].states


def _unchanging(expansion: Expansion, functions: Sequence[Polynomial], states: set[int]) -> list[Vector]:
    derivatives = _Derivatives(expansion, {state: {state: term(1)} for state in states})
    rows: dict[int, Polynomial] = {state: {} for state in sorted(states)}
    for number, function in enumerate(functions):
        for state, slope in derivatives.of(function).items():
            # An atom that stands for nothing keeps each function's terms apart.
            rows[state].update({((-1, number), *m): c for m, c in slope.items()})
    return constant_relations(rows) if derivatives.room >= 0 else []


class _Derivatives:
    """By the chain rule. A function's own derivative is a new atom, so that jumps and kinks count as well."""

    def __init__(self, expansion: Expansion, seeds: dict[int, Gradient]) -> None:
        self.room = _MOST_TERMS
        self._expansion = expansion
        self._of_atoms = dict(seeds)
        moved = sum(1 << state for state in seeds)
        # An atom's arguments hold only earlier atoms.
        self._waiting = {
            k for k, atom in enumerate(expansion.atoms) if atom.arguments and atom.states & moved
        }

    def of(self, a: Polynomial) -> Gradient:
        for number in sorted(self._needed(a)):
            self._of_atoms[number] = self._of_atom(number)
        return self._chained(a)

    def _needed(self, a: Polynomial) -> set[int]:
        found: set[int] = set()
        unvisited = [a]
        while unvisited:
            fresh = {atom for monomial in unvisited.pop() for atom, _ in monomial} & self._waiting
            self._waiting -= fresh
            found |= fresh
            unvisited += [argument for atom in fresh for argument in self._expansion.atoms[atom].arguments]
        return found

    def _chained(self, a: Polynomial) -> Gradient:
        gradient: Gradient = collections.defaultdict(dict)
        for monomial, coefficient in a.items():
            for atom, power in monomial:
                if atom in self._of_atoms:
                    outer = times({monomial: coefficient}, term(power, ((atom, -1),)))
                    self._add(gradient, outer, self._of_atoms[atom])
        return gradient

    def _of_atom(self, number: int) -> Gradient:
        name, arguments, *_ = self._expansion.atoms[number]
        # Unless it only goes into a sine or a cosine, the phase of a mean field makes the field jump.
        if name == "atan2" and not self._expansion.jumps and (turning := self._turning(*arguments)):
            return turning
        gradient: Gradient = collections.defaultdict(dict)
        if name == GROUP:
            # The slope of one long sum may be another, as with the two parts of a mean field.
            for direction, slope in self._chained(*arguments).items():
                gradient[direction] = (
                    self._expansion.bracketed(slope) if len(slope) > LONGEST_FACTOR else slope
                )
            return gradient
        for place, argument in enumerate(arguments):
            if name == "sin":
                outer = self._expansion.atom("cos", argument)
            elif name == "cos":
                outer = minus({}, self._expansion.atom("sin", argument))
            elif name == "exp":
                outer = term(1, ((number, 1),))
            else:
                outer = self._expansion.atom(f"slope {place}", term(1, ((number, 1),)))
            self._add(gradient, outer, self._chained(argument))
        return gradient

    def _turning(self, y: Polynomial, x: Polynomial) -> Gradient | None:
        """The slope c of the phase of (x, y), if along the one direction x' = −c·y and y' = c·x."""
        dy, dx = self._chained(y), self._chained(x)
        if len(dy) != 1 or dx.keys() != dy.keys() or not x:
            return None
        ((direction, rise),), first = dy.items(), poly.leading(x)
        speed = rise[first].value / x[first].value if first in rise else Decimal(0)
        gaps = [rise, poly.scaled(x, -speed)], [dx[direction], poly.scaled(y, speed)]
        return {direction: term(speed)} if all(cancels(gap, fitted=False) for gap in gaps) else None

    def _add(self, gradient: Gradient, outer: Polynomial, inner: Mapping[int, Polynomial]) -> None:
        for state, slope in inner.items():
            self.room -= len(slope)
            if self.room < 0:
                return
            poly.add_to(gradient[state], times(outer, slope).items())
