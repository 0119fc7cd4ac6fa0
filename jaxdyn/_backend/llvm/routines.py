"""Small functions that a program calls, to reach memory and the C library."""

from collections.abc import Sequence

from ..graph.nodes import Graph, Node
from .instructions import EACH_LANE, LANES, literal, scalar_type


def definition(graph: Graph, result: str, name: str, arguments: str) -> str:
    """What a module needs in order to call the function of this name and these types."""
    if name.startswith("llvm."):
        return f"declare {result} @{name}({arguments})"
    if name.startswith(EACH_LANE):
        return _each_lane(name.removeprefix(EACH_LANE), arguments.count("<"))
    kind, which = name.split("_")
    return _table(name, list(graph.tables)[int(which)]) if kind == "table" else _transfer(kind, which)


def _transfer(direction: str, scalar: str) -> str:
    """Moves one row's block between memory and a vector: whole, or lane by lane if it is the last.

    Lanes beyond the last point repeat the block's first, and so end when it does.
    """
    vector, unit = f"<{LANES} x {scalar}>", "i8" if scalar == "i1" else scalar
    stored = f"<{LANES} x {unit}>"
    widen, narrow = ("zext", "trunc") if scalar == "i1" else ("bitcast", "bitcast")
    head = "ptr %arrays, i64 %array, i64 %row, i64 %count, i64 %at, i64 %filled"
    address = f"""
        start:
          %spare = alloca {stored}
          %entry = getelementptr ptr, ptr %arrays, i64 %array
          %base = load ptr, ptr %entry
          %skipped = mul i64 %row, %count
          %offset = add i64 %skipped, %at
          %address = getelementptr {unit}, ptr %base, i64 %offset
          %whole = icmp sge i64 %filled, {LANES}
          %place = select i1 %whole, ptr %address, ptr %spare"""

    def copy(to: str, source: str, end: str) -> str:
        return f"""
          br i1 %whole, label %done, label %copy
        copy:
          %lane = phi i64 [0, %start], [%next, %copy]
          %present = icmp slt i64 %lane, %filled
          %point = select i1 %present, i64 %lane, i64 0
          %from = getelementptr {unit}, ptr {source}, i64 %point
          %to = getelementptr {unit}, ptr {to}, i64 %lane
          %element = load {unit}, ptr %from
          store {unit} %element, ptr %to
          %next = add i64 %lane, 1
          %again = icmp slt i64 %next, {end}
          br i1 %again, label %copy, label %done
        done:"""

    if direction == "load":
        return f"""define internal {vector} @load_{scalar}({head}) nounwind {{ {address}
          {copy("%spare", "%address", LANES)}
          %stored = load {stored}, ptr %place, align 1
          %value = {narrow} {stored} %stored to {vector}
          ret {vector} %value
        }}"""
    return f"""define internal i1 @store_{scalar}({head}, {vector} %value) nounwind {{ {address}
          %stored = {widen} {vector} %value to {stored}
          store {stored} %stored, ptr %place, align 1
          {copy("%address", "%spare", "%filled")}
          ret i1 0
        }}"""


def _each_lane(name: str, arity: int) -> str:
    arguments = ", ".join(f"double %a{place}" for place in range(arity))
    call = f"%answer = call double @{name}({arguments})"
    return f"declare double @{name}({arguments})" + _lane_by_lane(
        EACH_LANE + name, ["double"] * arity, "double", call
    )


def _table(name: str, entries: Sequence[Node]) -> str:
    scalar = scalar_type(entries[0].dtype)
    read = (
        f"%entry = getelementptr {scalar}, ptr @{name}.entries, i64 %a0 %answer = load {scalar}, ptr %entry"
    )
    listed = ", ".join(map(literal, entries))
    table = f"@{name}.entries = private constant [{len(entries)} x {scalar}] [{listed}]"
    return table + _lane_by_lane(name, ["i64"], scalar, read)


def _lane_by_lane(name: str, arguments: Sequence[str], result: str, work: str) -> str:
    """A function of vectors, from `work` that makes one lane's %answer of its %a0, %a1, ..."""
    vector = f"<{LANES} x {result}>"
    typed = {place: f"<{LANES} x {scalar}> %x{place}" for place, scalar in enumerate(arguments)}
    return f"""
        define internal {vector} @{name}({", ".join(typed.values())}) nounwind {{
        start:
          br label %more
        more:
          %lane = phi i64 [0, %start], [%next, %more]
          %so_far = phi {vector} [zeroinitializer, %start], [%answers, %more]
          {" ".join(f"%a{place} = extractelement {each}, i64 %lane" for place, each in typed.items())}
          {work}
          %answers = insertelement {vector} %so_far, {result} %answer, i64 %lane
          %next = add i64 %lane, 1
          %again = icmp slt i64 %next, {LANES}
          br i1 %again, label %more, label %done
        done:
          ret {vector} %answers
        }}"""
