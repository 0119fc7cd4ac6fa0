"""The operations of a text's formulas, each made once, with the constant ones worked out."""

from typing import Any

from .program import Program, Step, computed, gather

_TESTS = ("<", ">", "<=", ">=", "==", "!=", "&", "|")
_HIGHEST_PRODUCT = 64  # a whole power up to this is taken by multiplying


class Graph:
    """A value is the place of the step that gives it."""

    def __init__(self) -> None:
        self._steps: list[Step] = []
        self._places: dict[Any, int] = {}
        # What a step gives at the parameters' values in the text; None if it moves with the state or time.
        self._at_defaults: list[Any] = []
        self._frozen: set[int] = set()

    def __len__(self) -> int:
        return len(self._steps)

    def number(self, value: float) -> int:
        return self._added(Step("number", (), value), value)

    def time(self) -> int:
        return self._added(Step("time"), None)

    def state(self, place: int) -> int:
        return self._added(Step("state", (), place), None)

    def parameter(self, name: str, value: float) -> int:
        return self._added(Step("parameter", (), name), value)

    def constant(self, value: int) -> Any:
        """The number, if it depends on nothing."""
        return self._steps[value].detail if self._steps[value].operation == "number" else None

    def at_defaults(self, value: int) -> Any:
        return self._at_defaults[value]

    def freeze(self, value: int) -> None:
        """Makes constants of the parameters that a value depends on."""
        gather([value], self._steps, self._frozen)

    def settle(self) -> list[str]:
        """Puts numbers in place of all that is frozen, and gives the parameters among it. This comes last."""
        frozen = [self._steps[place] for place in sorted(self._frozen)]
        for place, step in enumerate(self._steps):
            if place in self._frozen or (step.operands and self._are_constant(step.operands)):
                self._steps[place] = Step("number", (), self._at_defaults[place])
        return [step.detail for step in frozen if step.operation == "parameter"]

    def program(self, results: int | tuple[int, ...]) -> Program:
        return Program(self._steps, results)

    def binary(self, symbol: str, left: int, right: int) -> int:
        """One of XPPAUT's operators, whose tests give 0 or 1."""
        if symbol in ("&", "|"):
            left, right = self.truth(left), self.truth(right)
        elif symbol == "/":
            right = self.apply("divisor", right)
        elif symbol == "^" and self.constant(left) is None and _is_small_whole(self.constant(right)):
            right = self.number(int(self.constant(right)))  # a product, with every derivative at zero
        value = self.apply(symbol, left, right)
        return self.apply("indicator", value) if symbol in _TESTS else value

    def truth(self, value: int) -> int:
        step = self._steps[value]
        return (
            step.operands[0] if step.operation == "indicator" else self.apply("!=", value, self.number(0.0))
        )

    def apply(self, operation: str, *operands: int) -> int:
        step = Step(operation, operands)
        if step in self._places:
            return self._places[step]
        known = [self._at_defaults[place] for place in operands]
        value: Any = None if None in known else computed(operation, known)
        if self._are_constant(operands):
            self._places[step] = self.number(value)
            return self._places[step]
        return self._added(step, value)

    def _are_constant(self, values: tuple[int, ...]) -> bool:
        return all(self.constant(value) is not None for value in values)

    def _added(self, step: Step, at_defaults: Any) -> int:
        key = repr(step.detail) if step.operation == "number" else step  # 1, 1.0 and True are equal
        if key not in self._places:
            self._places[key] = len(self._steps)
            self._steps.append(step)
            self._at_defaults.append(at_defaults)
        return self._places[key]


def _is_small_whole(number: float | None) -> bool:
    return number is not None and abs(number) <= _HIGHEST_PRODUCT and number % 1 == 0
