"""Writes a long program as a function for each of its sections, which meet in memory."""

from collections.abc import Iterator

from ..graph.nodes import BOOL, INT, Node
from ..graph.program import Program
from .instructions import ALIGNED_STACK, LANES, MASK, literal, template, vector_type
from .sections import Assignment, Loop, Row, Section, plan

_WIDE = vector_type(INT)
_PLACE = "ptr %slots, ptr %arrays, i64 %count, i64 %at"
_ALIGNED = 16  # a slot has two lanes or more


class InMemory:
    def __init__(self, program: Program) -> None:
        row, self._slots = plan(program)
        self.functions: list[str] = []
        self.templates: set[str] = set()
        self._names: dict[Node, str] = {}  # within the function that is being written
        self._lines: list[str] = []
        self._loops = 0
        room = f"%slots = alloca {_WIDE}, i64 {max(self._slots.values(), default=0) + 1}, align 64"
        self.body = "\n".join([room, *self._calls(row)])

    def _calls(self, row: Row) -> Iterator[str]:
        for part in row:
            if isinstance(part, Loop):
                yield from self._loop(part)
            else:
                yield f"call void @{self._function(part)}({_PLACE})"

    def _loop(self, loop: Loop) -> Iterator[str]:
        self._loops += 1
        name = f"loop{self._loops}"
        yield f"br label %{name}\n{name}:"
        head = loop.head
        tested = head[-1] if head and not isinstance(head[-1], Loop) else []
        yield from self._calls(head[: len(head) - bool(tested)])
        yield f"%{name}.any = call i1 @{self._function(tested, loop.going)}({_PLACE})"
        yield f"br i1 %{name}.any, label %{name}.body, label %{name}.after\n{name}.body:"
        yield from self._calls(loop.body)
        yield f"br label %{name}\n{name}.after:"

    def _function(self, section: Section, going: Node | None = None) -> str:
        """Returns its name. The function tells whether any lane is `going`, if that is given."""
        self._names, self._lines = {}, []
        for step in section:
            if isinstance(step, Assignment):
                self._keep(self._value(step.value), step.carried)
                continue
            operands, text = [self._value(operand) for operand in step.operands], template(step)
            self._names[step] = name = f"%v{len(self._lines)}"
            self.templates.add(text)
            self._lines.append(text.format(*operands, own=name[1:]))
            if step in self._slots:
                self._keep(name, step)
        end = "ret void"
        if going is not None:
            bits = f"%bits = bitcast {MASK} {self._value(going)} to i{LANES}"
            end = f"{bits}\n%any = icmp ne i{LANES} %bits, 0\nret i1 %any"
        name = f"section{len(self.functions)}"
        result = "void" if going is None else "i1"
        head = f"define internal {result} @{name}({_PLACE}) nounwind {ALIGNED_STACK} {{"
        self.functions.append("\n".join([head, *self._lines, end, "}"]))
        return name

    def _value(self, node: Node) -> str:
        name = self._names.get(node)
        if name is None:
            name = f"%v{len(self._lines)}" if node.constant is None else f"splat ({literal(node)})"
            if node.constant is None:
                line = f"{self._address(name, node)}\n{name}"
                if node.dtype == BOOL:
                    line += f".wide = load {_WIDE}, ptr {name}.slot, align {_ALIGNED}\n"
                    line += f"{name} = icmp slt {_WIDE} {name}.wide, zeroinitializer"
                else:
                    line += f" = load {vector_type(node.dtype)}, ptr {name}.slot, align {_ALIGNED}"
                self._lines.append(line)
            self._names[node] = name
        return name

    def _keep(self, value: str, node: Node) -> None:
        name, kind = f"%v{len(self._lines)}", vector_type(node.dtype)
        line = self._address(name, node)
        if node.dtype == BOOL:
            # Without mask registers this is how a processor holds it already.
            line, value, kind = f"{line}\n{name} = sext {MASK} {value} to {_WIDE}", name, _WIDE
        self._lines.append(f"{line}\nstore {kind} {value}, ptr {name}.slot, align {_ALIGNED}")

    def _address(self, name: str, node: Node) -> str:
        return f"{name}.slot = getelementptr {_WIDE}, ptr %slots, i64 {self._slots[node]}"
