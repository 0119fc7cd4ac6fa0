import dataclasses

import pytest

from jaxdyn import JaxdynError
from jaxdyn._backend.opencl import devices, twin


@pytest.fixture(autouse=True)
def _no_point_is_left_to_the_cpu(monkeypatch):
    monkeypatch.setattr(twin, "FEW", 0)


@pytest.fixture(scope="session")
def device():
    try:
        return devices.requested(None)[0]
    except JaxdynError as error:
        pytest.skip(str(error))


@pytest.fixture
def gpu(device, monkeypatch):
    """Whatever device there is, as the machine's one GPU."""
    standing_in = dataclasses.replace(device, is_gpu=True)
    monkeypatch.setattr(devices, "present", lambda: [standing_in])
    return standing_in
