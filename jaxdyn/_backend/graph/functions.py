"""Transcendental functions: the common ones written out for all lanes, and the rest from the C library."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .arithmetic import (
    Operation,
    absolute,
    add,
    at_least,
    bitcast,
    both,
    clamp,
    convert,
    differing,
    divide,
    either,
    equal,
    floor,
    folding,
    greater,
    integer_power,
    intrinsic,
    less,
    like,
    minimum,
    multiply,
    negative,
    select,
    shift_left,
    shift_right,
    sqrt,
    subtract,
    unequal,
)
from .nodes import FLOAT, INT, Node

# Adding this to a float rounds it to a whole number, which the sum's low bits then hold.
_ROUNDER = 1.5 * 2.0**52
_LEAST_NORMAL = 2.0**-1022
# Sums of parts whose products with a whole number up to 2^20 are exact (Cody and Waite 1980).
LN_2 = (0.6931471803691238, 1.9082149292705877e-10)
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
# How far those parts reduce an angle to rounding, without and with products that are never rounded.
_NEAR_ANGLE, _NEAR_ANGLE_FUSED = 1e6, 1e12


def economised(taylor: Sequence[float], low: float, high: float, terms: int) -> list[float]:
    """A shorter series that is as good between `low` and `high`, by dropping Chebyshev terms."""
    series = np.polynomial.Polynomial(taylor).convert(domain=[low, high], kind=np.polynomial.Chebyshev)
    return list(map(float, series.truncate(terms).convert(kind=np.polynomial.Polynomial).coef.real))


# (e^r − 1 − r)/r² in r; and in z = r²: (sin r − r)/r³, (cos r − 1)/r² and (atanh r − r)/r³.
_EXP = economised([1 / math.factorial(n + 2) for n in range(16)], -0.347, 0.347, 11)
_SIN = economised([-((-1) ** n) / math.factorial(2 * n + 3) for n in range(10)], 0, 0.62, 6)
_COS = economised([-((-1) ** n) / math.factorial(2 * n + 2) for n in range(10)], 0, 0.62, 7)
_ATANH = economised([1 / (2 * n + 3) for n in range(14)], 0, 0.0295, 7)


def _polynomial(coefficients: Sequence[float], x: Node) -> Node:
    """Estrin's scheme, whose short chains of operations overlap."""
    terms = [like(x, coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = itertools.zip_longest(terms[::2], terms[1::2])
        terms, x = (
            [low if high is None else add(low, multiply(high, x)) for low, high in pairs],
            multiply(x, x),
        )
    return terms[0]


def _reduced(x: Node, parts: Sequence[float]) -> tuple[Node, Node]:
    """`x` less the nearest multiple of the sum of `parts`, and an integer whose low bits count them."""
    rounded = add(multiply(x, 1 / sum(parts)), _ROUNDER)
    minus_count = subtract(_ROUNDER, rounded)
    for part in parts:
        x = intrinsic("fma", minus_count, like(x, part), x)
    return x, bitcast(rounded, INT)


def _exp_parts(x: Node) -> tuple[Node, Node]:
    """`(m, s)` with e^x = 2·s·(1 + m). Where e^x is below 3e-308, `s` is zero."""
    rest, count = _reduced(clamp(-708.5, x, 710.0), LN_2)
    half_scale = bitcast(shift_left(add(count, 1022), 52), FLOAT)
    return add(rest, multiply(multiply(rest, rest), _polynomial(_EXP, rest))), half_scale


def _odd_at_zero(x: Node, value: Node) -> Node:
    """Keeps the sign of a zero."""
    return select(equal(x, 0), x, value)


def _in_double(compute: Callable[..., Any]) -> Callable[[Operation], Operation]:
    def decorate(build: Operation) -> Operation:
        return folding(compute)(lambda *x: convert(build(*(convert(each, FLOAT) for each in x)), x[0].dtype))

    return decorate


@_in_double(np.exp)
def exp(x: Node) -> Node:
    small, half_scale = _exp_parts(x)
    return multiply(add(multiply(small, 2.0), 2.0), half_scale)


@_in_double(np.expm1)
def expm1(x: Node) -> Node:
    small, half_scale = _exp_parts(x)
    return _odd_at_zero(x, multiply(add(multiply(small, half_scale), subtract(half_scale, 0.5)), 2.0))


@_in_double(np.tanh)
def tanh(x: Node) -> Node:
    grown = expm1(multiply(minimum(absolute(x), 20.0), 2.0))
    return intrinsic("copysign", divide(grown, add(grown, 2.0)), x)


def logistic(x: Node) -> Node:
    return divide(like(x, 1), add(exp(negative(x)), 1))


def _log_parts(x: Node) -> tuple[Node, Node]:
    """ln x, and most of what rounding takes from it where it is finite."""
    # x = 2^twos · mantissa, with the mantissa between 1/√2 and √2.
    bits = add(bitcast(x, INT), int(np.float64(1).view(INT) - np.sqrt(0.5).view(INT)))
    mantissa = bitcast(add(both(bits, 2**52 - 1), np.sqrt(0.5).view(INT)), FLOAT)
    twos = subtract(bitcast(either(shift_right(bits, 52), np.float64(2**52).view(INT)), FLOAT), 2**52 + 1023)
    excess = subtract(mantissa, 1.0)
    ratio = divide(excess, add(excess, 2.0))
    square = multiply(ratio, ratio)
    # ln(mantissa) = 2·atanh(ratio), arranged so that its leading term is exact.
    series = multiply(multiply(square, 2.0), _polynomial(_ATANH, square))
    small = add(multiply(ratio, subtract(series, excess)), multiply(twos, LN_2[1]))
    whole = multiply(twos, LN_2[0])
    rough = add(whole, excess)
    small = add(small, subtract(excess, subtract(rough, whole)))
    value = add(rough, small)
    # A subnormal number counts as zero, also on a device that does not flush it.
    no_logarithm = select(greater(x, -_LEAST_NORMAL), like(x, -np.inf), like(x, np.nan))
    limited = select(at_least(x, _LEAST_NORMAL), select(less(x, np.inf), value, x), no_logarithm)
    return limited, subtract(small, subtract(value, rough))


log = _in_double(np.log)(lambda x: _log_parts(x)[0])


def _sine(x: Node, quarter_turns: int) -> Node:
    """sin(x + quarter_turns·π/2)."""
    rest, count = _reduced(x, _HALF_PI)
    count = add(count, quarter_turns)
    square = multiply(rest, rest)
    sine = add(rest, multiply(multiply(rest, square), _polynomial(_SIN, square)))
    cosine = add(multiply(square, _polynomial(_COS, square)), 1.0)
    value = select(unequal(both(count, 1), 0), cosine, sine)
    value = bitcast(differing(bitcast(value, INT), shift_left(both(count, 2), 62)), FLOAT)
    far = greater(absolute(x), _NEAR_ANGLE_FUSED if x.graph.fuses else _NEAR_ANGLE)
    return x.graph.operation("library_rarely", FLOAT, x, far, value, detail="cos" if quarter_turns else "sin")


sin, cos = (
    _in_double(np.sin)(lambda x: _odd_at_zero(x, _sine(x, 0))),
    _in_double(np.cos)(lambda x: _sine(x, 1)),
)


def from_library(name: str, compute: Callable[..., Any]) -> Operation:
    return _in_double(compute)(lambda *x: x[0].graph.operation("library", FLOAT, *x, detail=name))


@_in_double(np.power)
def _power(base: Node, exponent: Node) -> Node:
    size = absolute(base)
    logarithm, lost = _log_parts(size)
    product = multiply(exponent, logarithm)
    lost = add(intrinsic("fma", exponent, logarithm, negative(product)), multiply(exponent, lost))
    value = multiply(exp(product), add(select(less(absolute(product), 750), lost, like(base, 0)), 1))
    value = select(equal(size, 1), size, value)
    half = multiply(exponent, 0.5)
    is_whole, is_even = equal(floor(exponent), exponent), equal(floor(half), half)
    no_root = both(less(base, 0), less(size, np.inf))
    signed = select(is_even, value, intrinsic("copysign", value, base))
    value = select(is_whole, signed, select(no_root, like(base, np.nan), value))
    # Small whole exponents are multiplied out, so that 3² is exactly 9 and a start on a root stays on it.
    exact, square, bits = like(base, 1), base, convert(exponent, INT)
    for bit in (1, 2, 4):
        exact, square = (
            select(unequal(both(bits, bit), 0), multiply(exact, square), exact),
            multiply(square, square),
        )
    return select(both(is_whole, equal(both(bits, 7), bits)), exact, value)


def power(base: Node, exponent: Node) -> Node:
    exponent = convert(exponent, base.dtype)
    fixed = exponent.constant
    if fixed is None or not (abs(fixed) <= 16 and 2 * fixed % 1 == 0):
        return _power(base, exponent)
    return integer_power(base, int(fixed)) if fixed % 1 == 0 else _half_power(base, float(fixed))


def _half_power(base: Node, exponent: float) -> Node:
    # A power of −∞ or −0 is that of its size.
    base = select(equal(base, -np.inf), like(base, np.inf), select(equal(base, 0), like(base, 0), base))
    rising = multiply(integer_power(base, int(abs(exponent))), sqrt(base))
    return rising if exponent > 0 else divide(like(base, 1), rising)
