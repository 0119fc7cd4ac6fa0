"""Writes formulas out as operations, with every function, sum and named quantity in its place."""

import math
from collections.abc import Mapping

from . import networks
from .declarations import Declarations, Kind, Symbol, key
from .formulas import INDEX, Call, Chain, Formula, Name, Tree
from .graph import Graph
from .limits import DEEPEST_EXPANSION, MOST_OPERATIONS, MOST_TERMS
from .lines import Line

Arguments = Mapping[str, int]


class Expansion:
    def __init__(self, declared: Declarations, first_time: float = 0) -> None:
        self.graph = graph = Graph()
        self._symbols = declared.symbols
        time = graph.binary("+", graph.time(), graph.number(first_time)) if first_time else graph.time()
        self._values = {"t": time, "pi": graph.number(math.pi)}
        states = declared.of_kind(Kind.STATE)
        self._values |= {key(state.spelling): graph.state(place) for place, state in enumerate(states)}
        # XPPAUT keeps names in two rows, along which `shift` counts.
        rows = (
            states + declared.of_kind(Kind.FIXED),
            declared.of_kind(Kind.PARAMETER, Kind.NUMBER, Kind.DERIVED),
        )
        self._addresses = {key(each.spelling): (row, at) for row in rows for at, each in enumerate(row)}
        self._unfinished: list[Symbol] = []
        self._index: int | None = None
        self._terms = self._depth = 0
        # In the order of the text, each finds the earlier ones ready, and a long series is not a deep one.
        for symbol in declared.of_kind(Kind.PARAMETER, Kind.NUMBER, Kind.DERIVED, Kind.FIXED):
            self._quantity(symbol)

    def value(self, formula: Formula) -> int:
        return self._value(formula.tree, {}, formula.line)

    def _value(self, tree: Tree, arguments: Arguments, line: Line) -> int:
        self._count_term(line)
        if isinstance(tree, float):
            return self.graph.number(tree)
        if self._depth >= DEEPEST_EXPANSION:
            raise line.error(
                f"formulas lie more than {DEEPEST_EXPANSION} deep within each other. A function cannot call "
                "itself without end, and a fixed quantity is best defined before it is used."
            )
        self._depth += 1
        if isinstance(tree, Chain):
            value = self._value(tree.first, arguments, line)
            for symbol, operand in tree.rest:
                value = self.graph.binary(symbol, value, self._value(operand, arguments, line))
        elif isinstance(tree, Call):
            value = self._call(tree, arguments, line)
        elif tree.spelling == INDEX:
            if self._index is None:
                raise line.error(
                    "i' is the index of a sum, and has no value outside it or after an inner sum."
                )
            value = self.graph.number(float(self._index))
        elif (name := key(tree.spelling)) in arguments:
            value = arguments[name]
        else:
            value = self._values[name] if name in self._values else self._quantity(self._symbols[name])
        self._depth -= 1
        return value

    def _count_term(self, line: Line) -> None:
        self._terms += 1
        if self._terms > MOST_TERMS or len(self.graph) > MOST_OPERATIONS:
            raise line.error(
                f"with sums and functions written out, the equations pass the limit of {MOST_TERMS:,} terms "
                f"or {MOST_OPERATIONS:,} distinct operations. Name what is repeated, as a fixed quantity."
            )

    def _quantity(self, symbol: Symbol) -> int:
        name, line = key(symbol.spelling), symbol.formula.line
        if name in self._values:
            return self._values[name]
        unfinished = [each.spelling for each in self._unfinished]
        if symbol.spelling in unfinished:
            loop = " uses ".join([*unfinished[unfinished.index(symbol.spelling) :], symbol.spelling])
            raise line.error(f"{symbol.spelling!r} is defined by itself ({loop}): an algebraic equation.")
        self._unfinished.append(symbol)
        index, self._index = self._index, None
        value = self._value(symbol.formula.tree, {}, line)
        self._index = index
        self._unfinished.pop()
        if symbol.kind is Kind.PARAMETER:
            value = self.graph.parameter(symbol.spelling, self.graph.constant(value))
        elif symbol.kind is Kind.DERIVED and self.graph.at_defaults(value) is None:
            raise line.error(
                f"the derived parameter {symbol.spelling!r} depends on a state or on t. Without the ! it is "
                "a quantity that follows them."
            )
        self._values[name] = value
        return value

    def _call(self, call: Call, arguments: Arguments, line: Line) -> int:
        name, graph = key(call.spelling), self.graph
        if name == "if":
            return self._choice(call, arguments, line)
        if name == "sum":
            return self._sum(call, arguments, line)
        if name == "shift":
            first, offset = call.arguments
            if not isinstance(first, Name) or key(first.spelling) in arguments:
                raise line.error("shift counts from the name of a state, a fixed quantity or a parameter.")
            return self._shifted(
                first.spelling, self._whole(self._value(offset, arguments, line), line), line
            )
        operands = [self._value(tree, arguments, line) for tree in call.arguments]
        if name == "not":
            return graph.binary("==", operands[0], graph.number(0.0))
        if name not in self._symbols:
            return graph.apply("negative" if name == "-" else name, *operands)
        symbol = self._symbols[name]
        if symbol.kind is Kind.TABLE:
            return self._interpolated(symbol, operands[0])
        if symbol.kind is Kind.NETWORK:
            return self._network(symbol, self._whole(operands[0], line))
        given = dict(zip(symbol.arguments, operands, strict=True))
        return self._value(symbol.formula.tree, given, symbol.formula.line)

    def _choice(self, call: Call, arguments: Arguments, line: Line) -> int:
        test, chosen, other = call.arguments
        truth = self.graph.truth(self._value(test, arguments, line))
        if (
            known := self.graph.constant(truth)
        ) is not None:  # the other branch may lie beyond an array's end
            return self._value(chosen if known else other, arguments, line)
        return self.graph.apply(
            "if", truth, self._value(chosen, arguments, line), self._value(other, arguments, line)
        )

    def _sum(self, call: Call, arguments: Arguments, line: Line) -> int:
        low, high = (self._whole(self._value(end, arguments, line), line) for end in call.arguments[:2])
        terms = []
        for index in range(low, high + 1):
            self._index = index
            terms.append(self._value(call.arguments[2], arguments, line))
        self._index = None  # XPPAUT has one index, which an inner sum spoils for the outer one
        return self._total(terms)

    def _total(self, terms: list[int]) -> int:
        total = terms[0] if terms else self.graph.number(0.0)
        for term in terms[1:]:
            total = self.graph.binary("+", total, term)
        return total

    def _whole(self, value: int, line: Line) -> int:
        """A limit or an offset. It shapes the equations, so any parameter in it becomes a constant."""
        number = self.graph.at_defaults(value)
        if number is None or not math.isfinite(number):
            raise line.error(
                "the limits of a sum and the place in an array must be finite, and cannot depend on a state "
                "or on t."
            )
        self.graph.freeze(value)
        return int(number)

    def _shifted(self, first: str, offset: int, line: Line) -> int:
        row, at = self._addresses.get(key(first), ([], 0))
        if not 0 <= at + offset < len(row):
            raise line.error(
                f"no name is declared {offset:g} places after {first!r}. Check the array's ends."
            )
        return self._quantity(row[at + offset])

    def _table_at(self, table: Symbol, entry: int) -> int:
        """The table's formula at the point whose number is the value `entry`."""
        assert table.grid is not None
        graph = self.graph
        distance = graph.binary("*", entry, graph.number(table.grid.step))
        point = graph.binary("+", graph.number(table.grid.low), distance)
        return self._value(table.formula.tree, {"t": point}, table.formula.line)

    def _interpolated(self, table: Symbol, x: int) -> int:
        """Linear between the table's points, and along its first and last pieces beyond them."""
        assert table.grid is not None
        graph, (size, low, step) = self.graph, table.grid
        place = graph.binary("/", graph.binary("-", x, graph.number(low)), graph.number(step))
        entry = graph.apply("max", graph.apply("flr", place), graph.number(0.0))
        entry = graph.apply("min", entry, graph.number(size - 2.0))
        left = self._table_at(table, entry)
        rise = graph.binary("-", self._table_at(table, graph.binary("+", entry, graph.number(1.0))), left)
        return graph.binary("+", left, graph.binary("*", rise, graph.binary("-", place, entry)))

    def _network(self, network: Symbol, j: int) -> int:
        line = network.formula.line

        def read(name: str, entry: int) -> int:
            table = self._symbols.get(key(name))
            if table is None or table.grid is None or entry >= table.grid.size:
                raise line.error(f"{name!r} must be a table of at least {entry + 1} points.")
            return self._table_at(table, self.graph.number(float(entry)))

        self._depth += 1  # for the calls between here and the next formula
        products = [
            self.graph.binary("*", read(weights, entry), self._shifted(first, offset, line))
            for weights, entry, first, offset in networks.terms(
                network, j, lambda name, entry: self._whole(read(name, entry), line)
            )
        ]
        self._depth -= 1
        return self._total(products)
