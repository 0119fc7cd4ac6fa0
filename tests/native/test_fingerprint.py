"""The rules for a field's derivatives, in the key of its kernels and in the record of its atlases."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdyn
from jaxdyn._atlas.provenance import model_of
from jaxdyn._model.equations import trace


def with_slope(slope):
    """The identity, with this function for its derivative."""

    @jax.custom_jvp
    def same(x):
        return x

    @same.defjvp
    def rule(x, dx):
        return same(x[0]), slope(x[0]) * dx[0]

    return same


def decay(function):
    return jaxdyn.Model(lambda t, y, p: p["a"] - function(y), {"x": 0.0}, {"a": 1.0})


def constant(value):
    return with_slope(lambda _: value)


EDITS = {
    "a number": lambda k: decay(constant(k)),
    "an array": lambda k: decay(with_slope(lambda x: jnp.sum(np.r_[np.ones(2000), k, np.ones(2000)]))),
    "in a helper in a loop": lambda k: decay(lambda y: jax.lax.map(jax.jit(constant(k)), y)),
    "a rule within a rule": lambda k: decay(with_slope(with_slope(constant(k)))),
    "on a parameter": lambda k: jaxdyn.Model(lambda t, y, p: constant(k)(p["a"]) - y, {"x": 0}, {"a": 1}),
}


@pytest.mark.parametrize("name", EDITS)
def test_an_edited_rule_makes_other_equations(name):
    first, again, edited = (trace(EDITS[name](k)) for k in (1.0, 1.0, 2.0))
    assert first == again
    assert first.fingerprint != edited.fingerprint


def test_a_rule_that_is_never_needed_may_be_broken():
    def model(k):
        broken = with_slope(lambda _: 1 / 0)
        return jaxdyn.Model(lambda t, y, p: broken(p["a"]) - constant(k)(y), {"x": 0}, {"a": 1})

    assert trace(model(1.0)) != trace(model(2.0))


def sweep(slope, out=None):
    return jaxdyn.sweep(decay(constant(slope)), jaxdyn.grid(x=[1.0]), out, progress=False)


def test_an_edited_rule_is_not_served_the_old_kernels():
    assert [sweep(slope).to_pandas()["exponent"].item() for slope in (1.0, 2.0)] == pytest.approx([-1, -2])


def test_an_atlas_notices_an_edited_rule(tmp_path):
    atlas = sweep(1.0, tmp_path)
    assert sweep(1.0, tmp_path).finished
    with pytest.raises(jaxdyn.JaxdynError, match="the rule for a derivative"):
        sweep(2.0, tmp_path)
    with pytest.raises(jaxdyn.JaxdynError, match="not those of this atlas"):
        model_of(atlas, decay(constant(2.0)))


def test_an_atlas_that_records_no_rules_matches_its_model(tmp_path):
    sweep(1.0, tmp_path)
    path = tmp_path / "_atlas" / "record.json"
    record = json.loads(path.read_text())
    del record["model"]["derivatives"]
    if jax.__version__ == "0.10.2":
        # What jaxdyn 0.1.0 stored for this model.
        record["model"]["fingerprint"] = "1fc3fc78d4466a8303fa3daaac2edc0ff020a4b1c04137a7a1f2744a62e19a84"
    path.write_text(json.dumps(record))
    assert sweep(1.0, tmp_path).finished
    assert model_of(jaxdyn.open_atlas(tmp_path), decay(constant(1.0))).params == {"a": 1}
