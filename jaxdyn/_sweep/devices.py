"""From what a user calls a device to this machine's devices, JAX's or OpenCL's, and back to words."""

import importlib.util
import re
from typing import Any, NamedTuple

import jax

from .._backend.opencl import devices as opencl
from .._errors import JaxdynError


class Offer(NamedTuple):
    name: str | None  # of the GPUs that are worth a trial
    defect: str | None = None  # why a GPU that is there is not


def find_devices(device: Any) -> list[Any]:
    given = list(device) if isinstance(device, list | tuple) else [device]
    if given and all(isinstance(each, jax.Device) for each in given):
        return given
    match = re.fullmatch(r"(cpu|gpu|cuda|opencl)(?::(\d+))?", str(device).lower())
    if match is None:
        raise JaxdynError(
            f"device is {device!r}; give 'cpu', 'opencl', 'gpu', one device as 'opencl:0' or 'gpu:0', or JAX "
            "devices."
        )
    number = None if match[2] is None else int(match[2])
    if match[1] == "opencl":
        return opencl.requested(number)
    found = jax.local_devices(backend="cpu") if match[1] == "cpu" else _gpus_of_jax()
    if not found:
        raise JaxdynError(
            "A GPU was asked for, but JAX sees none on this machine. Try device='opencl', which needs only "
            "pyopencl and the card's driver. For XLA on an NVIDIA GPU, pip install 'jax[cuda13]' or "
            "'jax[cuda12]', and check CUDA_VISIBLE_DEVICES and JAX_PLATFORMS. Or use the CPU."
        )
    if number is not None and number >= len(found):
        raise JaxdynError(f"There is no device {device}; the last one is {match[1]}:{len(found) - 1}.")
    return found if number is None else [found[number]]


def may_have_gpu() -> bool:
    """A quick guess, which loads no driver."""
    try:
        return bool(_gpus_of_jax() or importlib.util.find_spec("pyopencl"))
    except ValueError:  # the module has been replaced by something else
        return False


def gpu_on_offer() -> Offer:
    """OpenCL's before JAX's, whose loops return to the host at every step. Never a CPU's OpenCL driver."""
    try:
        gpus = [device for device in opencl.present() if device.is_gpu]
    except JaxdynError:
        gpus = []
    if any(gpu.defect is None for gpu in gpus):
        return Offer("opencl")
    if _gpus_of_jax():
        return Offer("gpu")
    return Offer(None, gpus[0].defect if gpus else None)


def is_gpu(device: Any) -> bool:
    return device.is_gpu if isinstance(device, opencl.Device) else device.platform != "cpu"


def name_of(device: Any) -> str:
    """What to ask for in order to have such devices again."""
    if not isinstance(device, str):
        return "gpu" if is_gpu(find_devices(device)[0]) else "cpu"
    return "cpu" if device.lower().startswith("cpu") else device.lower().replace("cuda", "gpu")


def hardware_of(devices: list[Any]) -> str:
    return ", ".join(sorted({device.device_kind for device in devices if device.platform != "cpu"}))


def describe(devices: list[Any], threads: int) -> str:
    cores = f"{threads} CPU core{'s' * (threads > 1)}"
    if devices[0].platform == "cpu":
        return cores + f" ({len(devices)} CPU devices)" * (len(devices) > 1)
    fused = isinstance(devices[0], opencl.Device)
    kind = "OpenCL " * fused + ("GPU" if is_gpu(devices[0]) else "device")
    return (
        f"{len(devices)} {kind}{'s' * (len(devices) > 1)} ({hardware_of(devices)})" + f" and {cores}" * fused
    )


def _gpus_of_jax() -> list[Any]:
    try:
        return jax.local_devices(backend="gpu")
    except RuntimeError:
        return []
