"""A formula as a tree, by XPPAUT's precedence.

From loosest to tightest: `+ - |`, then `* / &` with the prefixes `-` and `not`, then `^` with the
comparisons. All group from the left, so 2^3^2 is 64, and 1<2+3 is (1<2)+3.
"""

import dataclasses
import math
import re
from typing import NamedTuple

from .limits import DEEPEST_PARENTHESES
from .lines import Line

NAME = r"[^\W\d][\w.]*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
INDEX = "i'"  # of a sum

_TOKEN = re.compile(rf"[iI]'|{NUMBER}|{NAME}|\*\*|[<>=!]=|\S")
_IS_NAME, _IS_NUMBER = re.compile(NAME).fullmatch, re.compile(NUMBER).fullmatch
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_SUMS, _PRODUCTS, _POWERS = ("+", "-", "|"), ("*", "/", "&"), ("^", "**", *_COMPARISONS)
_LOGICAL = ("&", "|")
_END = ""
_ADVICE = {
    "=": "A line has one statement, and a test for equality is ==.",
    ";": "A line has one statement, and nothing ends it.",
    "'": "A formula cannot use a derivative; name the rate as a fixed quantity.",
    "&": "Write 'and' as a single &.",
    "|": "Write 'or' as a single |.",
    "[": "Its ] is missing.",
    "%": "A remainder is mod(a,b).",
    ",": "Decimals have a point, and a line has one formula.",
}


class Name(NamedTuple):
    spelling: str


class Call(NamedTuple):
    """A function, or `if`, `sum`, `not` or a leading minus."""

    spelling: str
    arguments: "tuple[Tree, ...]"


class Chain(NamedTuple):
    """Operators of one level, applied from the left. It is flat, so that a long sum is not a deep tree."""

    first: "Tree"
    rest: "tuple[tuple[str, Tree], ...]"


Tree = float | Name | Call | Chain


@dataclasses.dataclass(frozen=True)
class Formula:
    tree: Tree
    line: Line
    uses: tuple[Name | Call, ...]  # every name and function in it


def parse_formula(text: str, line: Line) -> Formula:
    parser = _Parser(text, line)
    tree = parser.sum()
    parser.expect(_END)
    if parser.misleading:
        line.warn(
            "in XPPAUT a comparison binds as tightly as ^, so a+b<c*d is a+(b<c)*d, and it is read so here. "
            "Put parentheses around each side, or around the comparison, to say which is meant."
        )
    return Formula(tree, line, tuple(parser.uses))


class _Parser:
    def __init__(self, text: str, line: Line) -> None:
        self._tokens = [*_TOKEN.findall(text), _END]
        self._line, self._at, self._depth = line, 0, 0
        self._bare_comparison = False  # whether what was just read is one, with no parentheses around it
        self.uses: list[Name | Call] = []
        self.misleading = False

    def sum(self) -> Tree:
        return self._chain(_SUMS)

    def expect(self, wanted: str) -> None:
        token = self._next
        if token.lower() == wanted:
            self._at += 1
        elif wanted.isalpha():
            raise self._line.error(
                f"{wanted!r} is missing. The forms are if(a)then(b)else(c) and sum(a,b)of(c)."
            )
        elif wanted == "(":
            raise self._line.error(f"'(' is missing after {self._tokens[self._at - 1]!r}.")
        elif token == _END:
            raise self._line.error("a '(' is never closed.")
        elif token == ")":
            raise self._line.error("a ')' has no '('.")
        elif token == "(" or _IS_NAME(token) or _IS_NUMBER(token):
            raise self._line.error(
                f"an operator is missing between {self._tokens[self._at - 1]!r:.40} and {token!r:.40}. "
                "A product needs its *."
            )
        else:
            raise self._out_of_place(token)

    @property
    def _next(self) -> str:
        return self._tokens[self._at]

    def _take(self) -> str:
        self._at += 1
        return self._tokens[self._at - 1]

    def _out_of_place(self, token: str) -> Exception:
        return self._line.error(f"{token!r} is out of place in the formula. {_ADVICE.get(token, '')}".strip())

    def _chain(self, operators: tuple[str, ...]) -> Tree:
        operands: list[Tree] = []
        between: list[str] = []
        while True:
            operands.append(self._chain(_PRODUCTS) if operators is _SUMS else self._prefixed(bool(between)))
            beside = [*between[-1:], *[self._next] * (self._next in operators)]
            self.misleading |= self._bare_comparison and any(each not in _LOGICAL for each in beside)
            if self._next not in operators:
                break
            between.append(self._take())
        if not between:
            return operands[0]
        self._bare_comparison = False
        return Chain(operands[0], tuple(zip(between, operands[1:], strict=True)))

    def _prefixed(self, follows_product: bool) -> Tree:
        negative = self._sign()
        if self._next.lower() == "not" and not (follows_product or negative):
            self._take()
            return Call("not", (self._power(),))
        tree = self._power()
        self.misleading |= negative and self._bare_comparison
        return Call("-", (tree,)) if negative else tree

    def _sign(self) -> bool:
        """Whether a minus comes next. After an operator XPPAUT rejects one; here it is allowed."""
        return self._next in ("+", "-") and self._take() == "-"

    def _power(self) -> Tree:
        first, rest, compared = self._operand(), [], False
        while self._next in _POWERS:
            symbol = self._take().replace("**", "^")
            self.misleading |= compared
            compared |= symbol in _COMPARISONS
            rest.append((symbol, Call("-", (self._operand(),)) if self._sign() else self._operand()))
        self._bare_comparison = compared
        return Chain(first, tuple(rest)) if rest else first

    def _operand(self) -> Tree:
        token = self._next
        if token == "(":
            return self._parenthesised(most=1)[0]
        if token == _END:
            raise self._line.error("the formula ends early. To continue a line, end it with \\.")
        self._take()
        if _IS_NUMBER(token):
            return finite_number(token, self._line)
        word = token.lower()
        if word == INDEX:
            return Name(INDEX)
        if not _IS_NAME(token):
            raise self._out_of_place(token)
        if word == "not":
            raise self._line.error("XPPAUT miscomputes 'not' after most operators. Write (not(...)).")
        if word == "if":
            test = self._parenthesised(most=1)
            self.expect("then")
            chosen = self._parenthesised(most=1)
            self.expect("else")
            return Call(word, test + chosen + self._parenthesised(most=1))
        if word == "sum":
            ends = self._parenthesised()
            if len(ends) != 2:
                raise self._line.error("a sum has two limits, as in sum(1,9)of(i').")
            self.expect("of")
            return Call(word, ends + self._parenthesised(most=1))
        used = Call(token, self._parenthesised()) if self._next == "(" else Name(token)
        self.uses.append(used)
        return used

    def _parenthesised(self, most: float = math.inf) -> tuple[Tree, ...]:
        self.expect("(")
        self._depth += 1
        if self._depth > DEEPEST_PARENTHESES:
            raise self._line.error(
                f"parentheses are nested more than {DEEPEST_PARENTHESES} deep. Name the inner parts."
            )
        trees = [self._chain(_SUMS)]
        while self._next == "," and len(trees) < most:
            self._take()
            trees.append(self._chain(_SUMS))
        self.expect(")")
        self._depth -= 1
        return tuple(trees)


def finite_number(text: str, line: Line) -> float:
    if not math.isfinite(number := float(text)):
        raise line.error(f"{text:.40} is too large for a floating-point number.")
    return number
