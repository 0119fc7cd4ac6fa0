"""A field's rates, and what its resets change, multiplied out into terms.

The atoms are the states, the time, the parameters, and whatever else cannot be multiplied out: a denominator,
a comparison, or a function with its arguments. An identity among the terms holds for any values of the atoms,
and so at every state, time and parameter value: no threshold can hide a term from it, as it can from a probe.
"""

import collections
import contextlib
import functools
import threading
from collections.abc import Hashable, Iterator
from decimal import Decimal
from typing import NamedTuple

import jax
import numpy as np

from ..._backend.graph.nodes import BOOL, FLOAT, Node, needed
from ..._backend.signature import Unsupported
from ..._model.dataflow import union
from ..._model.equations import Equations
from ..._model.smoothness import jumps_and_kinks
from . import polynomials as poly
from .overdrafts import overdrafts
from .polynomials import Monomial, Polynomial, minus, plus, scaled, term, times
from .scalars import IN_NUMPY, scalar_graph

# The atoms that are no function of JAX's. A GROUP is a sum in brackets; a STEP is 1 above zero, and else 0.
INPUT, GROUP, STEP = "input", "group", "step"
# What would be multiplied out to more terms than this stays in brackets: a product, a factor of such a
# product, and a sum that is used many times, counted over all its uses.
_LONGEST_PRODUCT, LONGEST_FACTOR, _MOST_COPIED = 400, 20, 30_000
_MOST_TERMS = 300_000  # handled in all, which takes a few seconds
_HIGHEST_POWER = 16  # that is multiplied out
_ODD = {"sin", "tan", "sinh", "tanh", "asin", "atan", "asinh", "atanh", "erf", "sign", "cbrt"}
_EVEN = {"cos", "cosh"}
_COMPARISONS = {"equal", "unequal", "less", "at_most", "greater", "at_least"}
_ONE, _HALF = term(1), Decimal("0.5")

Fixed = tuple[tuple[int, float], ...]  # parameters by their index, with the only value that they can have

_lock = threading.RLock()  # since an expansion gains atoms as it is used


class Atom(NamedTuple):
    name: str
    arguments: tuple[Polynomial, ...]
    states: int  # a bit for each state that it depends on
    parametric: bool  # whether it is a function of the parameters alone, which NumPy can evaluate


class Expansion:
    """The first atoms are the states, the time and the parameters, in that order."""

    def __init__(self, equations: Equations, fixed: Fixed) -> None:
        self.size = size = equations.states
        self.atoms = [Atom(INPUT, (), 1 << state, False) for state in range(size)]
        self.atoms += [Atom(INPUT, (), 0, False)] + [Atom(INPUT, (), 0, True)] * equations.params
        self._numbers: dict[Hashable, int] = {}
        self._room = _MOST_TERMS
        self.jumps = equations.jumps or (equations.resets > 0 and jumps_and_kinks(equations.resets_jaxpr)[0])
        graph, inputs, results = scalar_graph(equations)
        known = {node: term(1, ((atom, 1),)) for atom, node in enumerate(inputs)}
        known |= {inputs[size + 1 + param]: term(value) for param, value in fixed}

        def read(node: Node) -> Polynomial:
            if node not in known:
                finite = np.isfinite(node.constant)
                known[node] = term(node.constant) if finite else self.atom(f"constant {node.constant}")
            return known[node]

        wanted = needed([node for array in results for node in array.flat])
        uses = collections.Counter(operand for node in wanted for operand in node.operands)
        for node in graph.root.items:
            if isinstance(node, Node) and node in wanted:
                operands = list(map(read, node.operands))
                result = self._expanded(node, *operands)
                known[node] = self.bracketed(result) if len(result) * uses[node] > _MOST_COPIED else result
                self._room -= len(operands[1] if node.operation in ("add", "subtract") else result)
                if self._room < 0:
                    raise Unsupported("too many terms")
        rates, triggers, targets = [*results, np.empty(0), np.empty(0)][:3]
        self.rates, self.triggers = list(map(read, rates)), list(map(read, triggers))
        # For each reset, what it adds to each state.
        self.increments = [
            [
                minus(self._function("max", read(node), {}) if clipped else read(node), read(before))
                for node, before, clipped in zip(target, inputs, overdrawn, strict=False)
            ]
            for target, overdrawn in zip(targets, overdrafts(equations), strict=True)
        ]

    def changes(self) -> list[Polynomial]:
        """dy = f·dt + Σ incrementₖ·dNₖ, where the count Nₖ of each reset is one more atom."""
        counts = [self.atom(f"reset {k}") for k in range(len(self.increments))]
        return [
            plus(
                rate,
                *(times(count, each[state]) for count, each in zip(counts, self.increments, strict=True)),
            )
            for state, rate in enumerate(self.rates)
        ]

    @property
    def of_resets(self) -> list[Polynomial]:
        """All that the resets compute."""
        return self.triggers + [increment for each in self.increments for increment in each if increment]

    def atom(self, name: str, *arguments: Polynomial) -> Polynomial:
        key = name, tuple(frozenset((m, float(c.value)) for m, c in each.items()) for each in arguments)
        if key not in self._numbers:
            self._numbers[key] = len(self.atoms)
            within = [self.atoms[atom] for each in arguments for monomial in each for atom, _ in monomial]
            parametric = (name in IN_NUMPY or name in (GROUP, STEP)) and all(a.parametric for a in within)
            self.atoms.append(Atom(name, arguments, union(a.states for a in within), parametric))
        return term(1, ((self._numbers[key], 1),))

    def states_in(self, a: Polynomial) -> int:
        return union(self.atoms[atom].states for monomial in a for atom, _ in monomial)

    def split(self, monomial: Monomial) -> tuple[Monomial, Monomial]:
        """The factor that the parameters fix, and the rest."""
        fixed = tuple(each for each in monomial if self.atoms[each[0]].parametric)
        return fixed, tuple(each for each in monomial if not self.atoms[each[0]].parametric)

    def _expanded(self, node: Node, *operands: Polynomial) -> Polynomial:
        name = node.operation
        # Tells apart whatever is not multiplied out.
        label = f"{name} {node.detail} {node.dtype} {node.operands[0].dtype if node.operands else ''}"
        if name == "select":
            condition, a, b = operands
            chosen = plus(b, self._product(condition, minus(a, b)))
            # Each choice in a chain, as in a table of many pieces, would double the terms.
            return self.bracketed(chosen) if len(chosen) > _LONGEST_PRODUCT else chosen
        if node.dtype == BOOL:
            return self._condition(name, *operands) if _is_readable(node) else self.atom(label, *operands)
        if node.dtype != FLOAT:
            return self.atom(label, *operands)
        match name:
            case "add":
                return plus(*operands)
            case "subtract":
                return minus(*operands)
            case "negative":
                return minus({}, *operands)
            case "multiply":
                return self._product(*operands)
            case "divide" | "div" if operands[1]:
                return self._product(operands[0], self._inverse(operands[1]))
        return self._function(name if _is_function(node) else label, *operands)

    def _function(self, name: str, *operands: Polynomial) -> Polynomial:
        if name in IN_NUMPY and all(each.keys() <= {()} for each in operands):
            value = getattr(np, IN_NUMPY[name])(
                *(float(each[()].value) if each else 0.0 for each in operands)
            )
            if np.isfinite(value):
                return term(value)
        if name in ("max", "min") and any(self.split(m)[1] for each in operands for m in each):
            # max(a, b) = (a + b + |a − b|)/2, so that max(a, 0) + min(−a, 0) is seen to be zero.
            gap = self._function("abs", minus(*operands))
            return scaled(plus(*operands, gap) if name == "max" else minus(plus(*operands), gap), _HALF)
        if name == "pow" and set(operands[1]) == {()}:
            power = operands[1][()].value
            if power == int(power) and abs(power) <= _HIGHEST_POWER and operands[0]:
                base = operands[0] if power > 0 else self._inverse(operands[0])
                return functools.reduce(self._product, [base] * abs(int(power)))
        if name not in _ODD | _EVEN | {"abs"}:
            return self.atom(name, *operands)
        (a,) = operands
        if not a:
            return _ONE if name in _EVEN else {}
        first = a[poly.leading(a)].value
        if name == "abs":
            return scaled(self.atom(name, scaled(a, 1 / first)), abs(first))
        sign = Decimal(1).copy_sign(first)
        return scaled(self.atom(name, scaled(a, sign)), sign if name in _ODD else Decimal(1))

    def _condition(self, name: str, *operands: Polynomial) -> Polynomial:
        """1 where it holds, and else 0."""
        if name in ("and", "or", "xor"):
            both = self._product(*operands)
            return (
                both if name == "and" else plus(*operands, scaled(both, Decimal(-1 if name == "or" else -2)))
            )
        gap = minus(*operands)
        above, below = self._step(gap), self._step(minus({}, gap))
        holds = {"greater": above, "at_most": above, "less": below, "at_least": below}.get(name)
        if holds is None:
            # x != x is a test for NaN.
            holds = plus(above, below) if gap else self.atom("undefined", operands[0])
        return holds if name in ("greater", "less", "unequal") else minus(_ONE, holds)

    def _step(self, a: Polynomial) -> Polynomial:
        if a.keys() <= {()}:
            return _ONE if a and a[()].value > 0 else {}
        return self.atom(STEP, scaled(a, 1 / abs(a[poly.leading(a)].value)))

    def _product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        a, b = (a, b) if len(a) <= len(b) else (b, a)
        if len(a) > 1 and len(a) * len(b) > _LONGEST_PRODUCT:
            a, b = self.bracketed(a) if len(a) > LONGEST_FACTOR else a, self.bracketed(b)
        return times(a, b)

    def _inverse(self, a: Polynomial) -> Polynomial:
        ((monomial, coefficient),) = self.bracketed(a).items()
        return term(1 / coefficient.value, poly.reciprocal(monomial))

    def bracketed(self, a: Polynomial) -> Polynomial:
        """As one term. Sums that differ only by a factor share a GROUP, whose leading coefficient is 1."""
        if len(a) == 1:
            return a
        factor = poly.common_factor(a)
        rest = times(a, term(1, poly.reciprocal(factor)))
        first = rest[poly.leading(rest)].value
        return times(term(first, factor), self.atom(GROUP, scaled(rest, 1 / first)))


def _is_readable(condition: Node) -> bool:
    """Whether it is logic, or compares floats."""
    if condition.operation in ("and", "or", "xor"):
        return True
    return condition.operation in _COMPARISONS and condition.operands[0].dtype.kind == "f"


def _is_function(node: Node) -> bool:
    """Whether its operation's name says all that it does."""
    return node.detail is None and all(operand.dtype == FLOAT for operand in node.operands)


@contextlib.contextmanager
def reading(equations: Equations, fixed: Fixed = ()) -> Iterator[Expansion | None]:
    """None for a field that cannot be read: one with a complex logarithm, say, or with too many terms."""
    with _lock, poly.precisely():
        yield _expansion_of(equations, fixed)


@functools.lru_cache(maxsize=8)
def _expansion_of(equations: Equations, fixed: Fixed) -> Expansion | None:
    try:
        with jax.enable_x64(True), np.errstate(all="ignore"):
            return Expansion(equations, fixed)
    except Unsupported:
        return None
