"""The constant directions v along which some rates do not change: f(y + s·v) = f(y), or Σ vᵢ·∂f/∂yᵢ = 0."""

import collections
from collections.abc import Iterable, Mapping, Sequence

from . import polynomials as poly
from .expansion import GROUP, INPUT, Expansion
from .null_space import Vector
from .polynomials import Polynomial, minus, term, times
from .relations import cancels, constant_relations

Gradient = dict[int, Polynomial]

_MOST_TERMS = 400_000  # in all the derivatives; a field with more is not searched


def shifts_of(expansion: Expansion, functions: Sequence[Polynomial], movable: Iterable[int]) -> list[Vector]:
    """A basis of the shifts of the `movable` states that change none of the functions."""
    # The terms without a function in them must be unchanged by themselves, which rules out most states.
    plain = [
        {m: c for m, c in each.items() if all(_is_plain(expansion, atom) for atom, _ in m)}
        for each in functions
    ]
    candidates = {state for shift in _unchanging(expansion, plain, set(movable)) for state in shift}
    return _unchanging(expansion, functions, candidates) if candidates else []


def is_unchanged(expansion: Expansion, function: Polynomial, shift: Vector) -> bool:
    derivatives = _Derivatives(expansion, set(shift))
    parts = [poly.scaled(slope, shift[state]) for state, slope in derivatives.of(function).items()]
    return derivatives.room >= 0 and cancels(parts, fitted=False)


def _is_plain(expansion: Expansion, atom: int) -> bool:
    return expansion.atoms[atom].name == INPUT or not expansion.atoms[atom].states


def _unchanging(expansion: Expansion, functions: Sequence[Polynomial], states: set[int]) -> list[Vector]:
    derivatives = _Derivatives(expansion, states)
    rows: dict[int, Polynomial] = {state: {} for state in sorted(states)}
    for number, function in enumerate(functions):
        for state, slope in derivatives.of(function).items():
            # An atom that stands for nothing keeps each function's terms apart.
            rows[state].update({((-1, number), *m): c for m, c in slope.items()})
    return constant_relations(rows) if derivatives.room >= 0 else []


class _Derivatives:
    """By the chain rule. A function's own derivative is a new atom, so that jumps and kinks count as well."""

    def __init__(self, expansion: Expansion, states: set[int]) -> None:
        self.room = _MOST_TERMS
        self._expansion = expansion
        self._of_atoms: dict[int, Gradient] = {state: {state: term(1)} for state in states}
        moved = sum(1 << state for state in states)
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
        gradient: Gradient = collections.defaultdict(dict)
        for place, argument in enumerate(arguments):
            if name == GROUP:
                outer = term(1)
            elif name == "sin":
                outer = self._expansion.atom("cos", argument)
            elif name == "cos":
                outer = minus({}, self._expansion.atom("sin", argument))
            elif name == "exp":
                outer = term(1, ((number, 1),))
            else:
                outer = self._expansion.atom(f"slope {place}", term(1, ((number, 1),)))
            self._add(gradient, outer, self._chained(argument))
        return gradient

    def _add(self, gradient: Gradient, outer: Polynomial, inner: Mapping[int, Polynomial]) -> None:
        for state, slope in inner.items():
            self.room -= len(slope)
            if self.room < 0:
                return
            poly.add_to(gradient[state], times(outer, slope).items())
