"""Small functions that a program calls, to reach its tables and the C library."""

from collections.abc import Sequence

from ..graph.nodes import Graph, Node
from .instructions import EACH_LANE, LANES, literal, scalar_type


def definition(graph: Graph, result: str, name: str, arguments: str) -> str:
    """What a module needs in order to call the function of this name and these types."""
    if name.startswith("llvm."):
        return f"declare {result} @{name}({arguments})"
    if name.startswith(EACH_LANE):
        return _each_lane(name.removeprefix(EACH_LANE), arguments.count("<"))
    return _table(name, list(graph.tables)[int(name.removeprefix("table_"))])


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
