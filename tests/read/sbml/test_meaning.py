"""States, parameters, outputs and rates against what SBML's specification makes of them."""

import math
import pickle

import numpy as np
import pytest
from read.sbml import documents as sbml
from read.sbml.documents import (
    compartment,
    initially,
    output,
    parameter,
    rate_rule,
    rates,
    reaction,
    read,
    reference,
    rule,
    shown,
    species,
    state,
)

import jaxdyn
from jaxdyn._model.equations import trace
from jaxdyn._read.sbml import sbml_model


def test_a_species_is_a_concentration_unless_it_has_only_substance_units():
    model = read(
        compartment("cell", 2),
        compartment("nucleus", 0.5),
        species("A", amount=6, name="actin"),
        species("B", 1, place="nucleus"),
        species("N", 4, hasOnlySubstanceUnits=True),
        reaction("go", ["A"], [reference("B", 2), "N"], "5 * A"),
    )
    assert model.states == {"A": 3, "B": 1, "N": 8}
    assert model.meanings == {"A": "actin"}
    assert rates(model) == {"A": -15 / 2, "B": 2 * 15 / 0.5, "N": 15}
    assert rates(model, nucleus=3)["B"] == 10


def test_a_point_has_concentrations_only_if_it_has_a_size():
    def model(size):
        point = compartment(size=size, spatialDimensions=0)
        return read(point, species("A", amount=6), reaction("go", [], ["A"], "1"))

    assert (model(None).states, rates(model(None))) == ({"A": 6}, {"A": 1})
    assert (model(2).states, rates(model(2))) == ({"A": 3}, {"A": 0.5})


def test_what_nothing_changes_is_a_parameter():
    model = read(
        compartment(),
        species("food", 2, boundaryCondition=True),
        species("fixed", 3, constant=True),
        species("enzyme", 5),
        species("P", 0),
        parameter("unused_and_unset"),
        reaction("go", ["food"], ["P"], "food * fixed * enzyme"),
    )
    assert model.params == {"cell": 1, "food": 2, "fixed": 3, "enzyme": 5}
    assert rates(model, food=1) == {"P": 15}


def test_a_local_parameter_hides_a_global_one_and_has_a_name_of_its_own():
    model = read(
        compartment(),
        species("A", 1),
        parameter("k", 100),
        parameter("out_k", 1000),
        reaction("into", [], ["A"], "k", {"k": 7}),
        reaction("out", ["A"], [], "k * A", {"k": 2}),
        output("both", "k + out_k + into"),
    )
    assert model.params == {"cell": 1, "k": 100, "out_k": 1000, "into_k": 7, "out_k_": 2}
    assert (rates(model, into_k=9), shown(model, "both")) == ({"A": 7}, 1107)


def test_conversion_factors_and_named_stoichiometries():
    model = read(
        compartment(),
        species("A", 1),
        species("B", 1, conversionFactor="own"),
        parameter("common", 3),
        parameter("own", 5),
        rule("made", "1 + time"),
        reaction("go", [reference("A", 2, id="used")], [reference("B", None, False, id="made")], "used * 10"),
        conversionFactor="common",
    )
    assert rates(model, t=3) == {"A": -2 * 20 * 3, "B": 4 * 20 * 5}
    assert rates(model, used=1)["A"] == -10 * 3


def test_level_2_with_its_defaults_and_stoichiometry_math():
    text = f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
      <listOfCompartments><compartment id="cell" size="2"/></listOfCompartments>
      <listOfSpecies>
        <species id="A" compartment="cell" initialConcentration="3"/>
        <species id="B" compartment="cell" initialAmount="0"/>
      </listOfSpecies>
      <listOfReactions><reaction id="go">
        <listOfReactants><speciesReference species="A"/></listOfReactants>
        <listOfProducts><speciesReference species="B">
          <stoichiometryMath>{sbml.math("A + 1")}</stoichiometryMath>
        </speciesReference></listOfProducts>
        <kineticLaw>{sbml.math("cell * k * A")}
          <listOfParameters><parameter id="k" value="5"/></listOfParameters>
        </kineticLaw>
      </reaction></listOfReactions></model></sbml>"""
    model = sbml_model(text, "old")
    assert (model.params, rates(model)) == ({"cell": 2, "go_k": 5}, {"A": -15, "B": 60})


def test_a_total_is_kept_to_the_last_bit_and_the_size_cancels():
    model = read(
        compartment(size=3e-16),
        *(species(name, 0.1 * (place + 1)) for place, name in enumerate("ABE")),
        reaction("go", ["A", "E"], ["B", "E"], "cell * 0.7 * A * E / (1 + A) - 0.3 * B * cell"),
    )
    found = rates(model)
    assert found["B"] == pytest.approx(0.7 * 0.1 * 0.3 / 1.1 - 0.3 * 0.2)
    assert (found["A"] + found["B"], found["E"]) == (0, 0)
    assert rates(model, cell=0) == found


@pytest.mark.parametrize("growth", [rate_rule("cell", "0.5 * cell"), rule("cell", "2 * exp(time / 2)")])
def test_a_growing_compartment_dilutes(growth):
    model = read(
        compartment(size=2, constant=False),
        growth,
        species("A", 3),
        species("inert", amount=10, boundaryCondition=True),
        species("ruled", 1),
        rate_rule("ruled", "7"),
        reaction("make", [], ["A"], "8"),
        output("dilution", "rateOf(inert)"),
    )
    assert (rates(model)["A"], rates(model)["ruled"]) == (8 / 2 - 0.5 * 3, 7)
    assert (shown(model, "inert"), shown(model, "dilution")) == (5, -2.5)


def test_a_concentration_jumps_with_its_compartment():
    model = read(
        compartment(size=None, constant=False),
        rule("cell", "piecewise(2, time < 1, 4)"),
        species("A", 3),
        reaction("decay", ["A"], [], "A * cell"),
    )
    assert model.states == {"A_amount": 6}
    assert (shown(model, "A", t=0), shown(model, "A", t=2), rates(model, t=2)) == (3, 1.5, {"A_amount": -6})


def test_a_computed_constant_follows_its_parameters():
    model = read(
        parameter("half_life", 2),
        *(parameter(name, 99) for name in ("k", "twice", "plain")),
        initially("twice", "2 * k + time"),
        initially("k", "ln(2) / half_life"),
        initially("plain", "2 * 3"),
        state("x", 1, "-twice * x"),
    )
    assert model.params == {"half_life": 2, "plain": 6}
    assert rates(model, t=5, half_life=8)["x"] == pytest.approx(-math.log(2) / 4)
    assert shown(model, "k", half_life=1) == pytest.approx(math.log(2))


@pytest.mark.parametrize(
    ("size", "product", "law", "warning", "rate"),
    [
        (None, "A", "3", "no value is given for cell", 3),
        (2, reference("A", None), "3", "no stoichiometry is given for A in go", 1.5),
        (2, "A", None, "no kinetic law is given for go", 0),
    ],
)
def test_what_is_assumed_is_said(size, product, law, warning, rate):
    with pytest.warns(UserWarning, match=warning):
        model = read(compartment(size=size), species("A", 1), reaction("go", [], [product], law))
    assert rates(model) == {"A": rate}


def test_an_infinite_constant_is_an_output():
    model = read(parameter("K", "INF"), parameter("odd", "NaN"), state("x", 2, "x * (1 - x / K)"))
    assert (model.params, rates(model), shown(model, "K")) == ({}, {"x": 2}, math.inf)
    assert math.isnan(shown(model, "odd"))


def test_a_file_without_states_gets_a_clock_and_keeps_t_for_the_time():
    model = read(output("t", "2 * time"))
    assert (rates(model), shown(model, "t_", t=3)) == ({"elapsed_time": 1}, 6)


def test_a_pickled_model_has_the_same_equations():
    model = read(parameter("k", 2), state("x", 1, "piecewise(-k * sqrt(x), x > 0, 0)"), output("y", "k * x"))
    copy = pickle.loads(pickle.dumps(model))
    assert (trace(copy).fingerprint, shown(copy, "y")) == (trace(model).fingerprint, 2)


@pytest.mark.slow
def test_a_file_gives_its_closed_form_through_the_public_functions(tmp_path):
    text = sbml.document(
        compartment(size=1, constant=False),
        rule("cell", "1 + time^2"),
        species("A", 4),
        reaction("decay", ["A"], [], "k * A * cell", {"k": 0.5}),
        output("amount", "A * cell"),
    )
    (path := tmp_path / "growth.xml").write_text(text)
    t = np.linspace(0, 3, 7)
    course = jaxdyn.trajectory(jaxdyn.read_model(path).with_values(decay_k=1), 3, times=t)
    np.testing.assert_allclose(course["A"], 4 * np.exp(-t) / (1 + t**2), rtol=1e-7)
    np.testing.assert_allclose(course["amount"], 4 * np.exp(-t), rtol=1e-7)


@pytest.mark.parametrize(
    ("declared", "saved"),
    [("ISO-8859-7", "iso8859-7"), ("Shift_JIS", "shift_jis"), ("UTF-16", "utf-16"), ("UTF-16", "utf-8")],
)
def test_a_file_is_read_in_the_encoding_that_it_declares(tmp_path, declared, saved):
    text = sbml.document(compartment(), species("A", 1, name="NF-κB α")).replace("UTF-8", declared)
    (tmp_path / "m.xml").write_bytes(text.encode(saved))
    assert jaxdyn.read_model(tmp_path / "m.xml").meanings == {"A": "NF-κB α"}


def test_a_display_name_is_answered_with_its_id():
    with pytest.raises(jaxdyn.JaxdynError, match="meaning of 's17'"):
        read(compartment(), species("s17", 1, name="cyclin")).with_values(cyclin=2)
