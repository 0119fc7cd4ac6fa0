import json
from pathlib import Path

import pytest
from release.surface import arguments, breaches, surface

PINNED = json.loads((Path(__file__).parent / "surface.json").read_text(encoding="utf-8"))


def test_the_released_surface_is_whole():
    assert breaches(PINNED, surface()) == []


@pytest.mark.parametrize(
    "later, breaks",
    [
        (lambda a, b=1, *, c=2: None, False),
        (lambda a, b=1, d=0, *, e=0, c=2: None, False),
        (lambda a, b=1: None, True),
        (lambda a, b=0, *, c=2: None, True),
        (lambda a, d=0, b=1, *, c=2: None, True),
        (lambda a, *, b=1, c=2: None, True),
        (lambda z, b=1, *, c=2: None, True),
        (lambda a, b=1, *, c=2, e: None, True),
    ],
)
def test_only_additions_that_no_caller_notices_pass(later, breaks):
    before, after = ({"f": "function"} | arguments("f", f) for f in (lambda a, b=1, *, c=2: None, later))
    assert bool(breaches(before, after)) == breaks
