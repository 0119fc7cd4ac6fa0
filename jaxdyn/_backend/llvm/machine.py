"""From a JAX function to machine code for this processor, and from machine code to a callable."""

import ctypes
import functools
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

from ..graph.program import Program, program_of
from ..signature import Unsupported
from . import module

# A longer program has enough independent work in one register's lanes.
_SHORT = 5_000
# The graph's own order interleaves independent work: rescheduling takes a third of the time, and gives slower
# code. Nor is there anything to gain by merging stores.
_SWITCHED_OFF = ("enable-misched", "combiner-store-merging")
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64] * 3)
_lock = threading.Lock()


class Target(NamedTuple):
    triple: str
    processor: str
    features: str

    @property
    def architecture(self) -> str:
        return self.triple.partition("-")[0].replace("arm64", "aarch64")

    @property
    def supported(self) -> bool:
        return self.architecture in module.ARCHITECTURES and os.name == "posix"

    @property
    def width(self) -> int:
        """The doubles in a vector register."""
        features = self.features.split(",")
        return 8 if "+avx512f" in features else 4 if "+avx" in features else 2

    @property
    def fuses(self) -> bool:
        return self.architecture == "aarch64" or "+fma" in self.features.split(",")


class Source(NamedTuple):
    text: str
    library: Sequence[str]  # the functions of the C library that it calls
    lanes: int
    operations: int
    target: Target


class Code(NamedTuple):
    machine_code: bytes
    lanes: int
    operations: int
    library: Sequence[str]


@functools.cache
def host() -> Target:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def write_source(jaxpr: Any, registers: int, target: Target) -> Source:
    """Of a function whose inputs and outputs all have one point on their last axis."""
    return source_of(program_of(jaxpr, fuses=target.fuses), registers, target)


def source_of(program: Program, registers: int, target: Target, strict: bool = False) -> Source:
    """In a short program each value is spread across `registers` vector registers.

    `strict` code has the results of IEEE 754: it fuses nothing of its own accord, and flushes nothing.
    """
    live = program.live
    lanes = target.width * (registers if len(live) < _SHORT else 1)
    return Source(*module.write(program, lanes, target.architecture, strict), lanes, len(live), target)


def compile_source(source: Source) -> Code:
    """Other threads go on meanwhile."""
    with _lock:
        try:
            parsed = llvm.parse_assembly(source.text, llvm.create_context())
            parsed.verify()
        except RuntimeError as error:
            raise Unsupported("this version of LLVM") from error
        parsed.triple = source.target.triple
        # The options are the whole process's, so they are put back.
        for option in _SWITCHED_OFF:
            llvm.set_option("", f"-{option}=false")
        try:
            return Code(
                _machine(source.target).emit_object(parsed), source.lanes, source.operations, source.library
            )
        finally:
            for option in _SWITCHED_OFF:
                llvm.set_option("", f"-{option}=true")


def _machine(target: Target) -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(target.triple).create_target_machine(
        cpu=target.processor, features=target.features, opt=1, jit=True
    )


class Function:
    """Loaded machine code. Other threads go on while it runs."""

    def __init__(self, code: Code) -> None:
        self.lanes = code.lanes
        with _lock:
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(host()))
            # LLVM would end the process over a function that it cannot find.
            if missing := [name for name in code.library if not llvm.address_of_symbol(name)]:
                raise Unsupported(", ".join(missing))
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.machine_code))
            self._engine.finalize_object()
            self._entry = _SIGNATURE(self._engine.get_function_address(module.ENTRY))

    def bind(self, arrays: Sequence[np.ndarray]) -> Callable[[int, int], None]:
        """The function of a range of points. `arrays` are the inputs and outputs, and must be kept alive."""
        if len({array.shape[-1] for array in arrays}) > 1:
            raise ValueError("The arrays differ in their numbers of points.")
        addresses = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
        return functools.partial(self._entry, addresses, arrays[0].shape[-1])
