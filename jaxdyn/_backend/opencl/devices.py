"""This machine's OpenCL devices, and what to tell a user who cannot have the one that is asked for."""

import dataclasses
import functools
import threading
from types import ModuleType
from typing import Any, ClassVar

from ..._errors import JaxdynError

LEAST_MEMORY = 2**28  # bytes
_BUSY_THREADS = 64  # that keep one of a GPU's compute units at work
_NO_DRIVER = (
    "An OpenCL device was asked for, but no OpenCL driver offers one. Install the card's own driver (on "
    "Debian nvidia-opencl-icd, rocm-opencl-icd or intel-opencl-icd, or pocl-opencl-icd to try it on a CPU), "
    "and see that `clinfo -l` lists it; or use the CPU."
)
_lock = threading.RLock()


@dataclasses.dataclass(frozen=True)
class Device:
    """Plain facts, so that it can be sent to another process. The first three are named as a JAX device's."""

    platform: ClassVar[str] = "opencl"
    id: int  # its place among the machine's devices, the most promising first
    device_kind: str
    driver: str
    is_gpu: bool
    has_float64: bool
    memory: int
    largest_buffer: int
    width: int  # how many threads it takes to fill it

    def __str__(self) -> str:
        return f"opencl:{self.id} ({self.device_kind})"

    @property
    def defect(self) -> str | None:
        """Why it cannot run a sweep."""
        if not self.has_float64:
            return f"{self} has no float64 arithmetic, which every verdict needs"
        if self.memory < LEAST_MEMORY:
            return f"{self} has {self.memory >> 20} MB of memory, and a sweep needs {LEAST_MEMORY >> 20} MB"
        return None


def opencl() -> ModuleType:
    try:
        import pyopencl
    except ImportError as error:
        raise JaxdynError(
            f"An OpenCL device needs pyopencl, which cannot be imported ({error}). Install the extra opencl, "
            "or pip install pyopencl; or use the CPU."
        ) from error
    return pyopencl


def present() -> list[Device]:
    cl = opencl()
    try:
        return [_described(number, handle) for number, handle in enumerate(_handles())]
    except cl.Error as error:
        raise JaxdynError(f"An OpenCL driver failed ({error}). Reinstall it, or use the CPU.") from error


def requested(number: int | None) -> list[Device]:
    """The device of this number; without one, the best that can run a sweep, and all others like it."""
    devices = present()
    if not devices:
        raise JaxdynError(_NO_DRIVER)
    if number is not None and number >= len(devices):
        raise JaxdynError(f"There is no device opencl:{number}; there are {', '.join(map(str, devices))}.")
    # A CPU's driver does not quietly stand in for a GPU that cannot be used.
    wanted = [each for each in devices if each.is_gpu] or devices if number is None else [devices[number]]
    usable = [each for each in wanted if each.defect is None]
    if not usable:
        raise JaxdynError(f"{wanted[0].defect}. Choose another device, or use the CPU.")
    # Unlike devices would round differently, and the faster would wait for the slower.
    best = usable[0].device_kind, usable[0].driver
    return [each for each in usable if (each.device_kind, each.driver) == best]


def context_of(device: Device) -> Any:
    """One for the whole process, so that its threads' launches can run side by side."""
    with _lock:
        return _context(device.id)


def failure(device: Device, error: Exception) -> JaxdynError:
    advice = "Any parts already saved are kept; run the same command again to go on from them"
    if is_out_of_memory(error):
        return JaxdynError(
            f"{device} has too little free memory ({error}). Close other programs that use it, give fewer "
            f"workers, or use the CPU. {advice}."
        )
    return JaxdynError(f"{device} failed ({error}). {advice}, with device='cpu' if it fails again.")


def is_out_of_memory(error: BaseException) -> bool:
    cl = opencl()
    # Some drivers give the vaguer of these codes when a buffer does not fit.
    codes = cl.status_code.OUT_OF_RESOURCES, cl.status_code.OUT_OF_HOST_MEMORY
    return isinstance(error, cl.MemoryError) or getattr(error, "code", None) in codes


@functools.cache
def _context(number: int) -> Any:
    return opencl().Context([_handles()[number]])


@functools.cache
def _handles() -> list[Any]:
    cl = opencl()

    def listed(ask: Any) -> list[Any]:
        try:
            return ask()
        except cl.Error:  # no driver, or one whose card is absent
            return []

    def promise(handle: Any) -> tuple[bool, bool, int]:
        speed = handle.max_compute_units * handle.max_clock_frequency
        return _is_gpu(handle), not handle.host_unified_memory, speed

    with _lock:
        found = [handle for platform in listed(cl.get_platforms) for handle in listed(platform.get_devices)]
    return sorted((handle for handle in found if handle.available), key=promise, reverse=True)


def _is_gpu(handle: Any) -> bool:
    # A simulator claims to be of every type.
    kinds = opencl().device_type
    return bool(handle.type & kinds.GPU) and not handle.type & kinds.CPU


def _described(number: int, handle: Any) -> Device:
    return Device(
        id=number,
        device_kind=handle.name.strip(),
        driver=f"{handle.platform.name} {handle.driver_version}",
        is_gpu=_is_gpu(handle),
        has_float64="cl_khr_fp64" in handle.extensions.split(),
        memory=handle.global_mem_size,
        largest_buffer=handle.max_mem_alloc_size,
        width=handle.max_compute_units * (_BUSY_THREADS if _is_gpu(handle) else 1),
    )
