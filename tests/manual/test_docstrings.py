import doctest
import importlib
import inspect
import re

import jax.numpy as jnp
import numpy as np
import pytest

import jaxdyn
from jaxdyn import _cli

from .checking import command_faults, public, python_faults
from .pages import ROOT, commands
from .running import LENIENCE, reading_in


def _sections():
    """The reference's names under each heading, with the files that it links to."""
    parts = re.split(r"^## (.+)$", (ROOT / "docs/api.md").read_text("utf-8"), flags=re.M)[1:]
    link = re.compile(r"^- \[`(\S+)`]\(\.\./(\S+)\)$", re.M)
    return {title: dict(link.findall(text)) for title, text in zip(parts[::2], parts[1::2], strict=True)}


SECTIONS = _sections()
FILES = {name: file for section in SECTIONS.values() for name, file in section.items()}
QUICK = ("Models", "Figures of atlases", "Errors and warnings")


def named(name):
    if name.startswith("jaxdyn."):
        return public(name)
    return getattr(importlib.import_module(FILES[name].removesuffix(".py").replace("/", ".")), name)


def examples(name):
    """Those of a function, or of a class and then its methods."""
    value = named(name)
    found = doctest.DocTestFinder(recurse=inspect.isclass(value)).find(value, name, globs={})
    return [each for each in found if each.examples]


def test_the_reference_has_every_public_name_and_links_to_its_source():
    functions = [name for name in jaxdyn.models.__all__ if inspect.isfunction(getattr(jaxdyn.models, name))]
    wanted = [f"jaxdyn.{name}" for name in jaxdyn.__all__] + [f"jaxdyn.models.{name}" for name in functions]
    assert sorted(name for name in FILES if "." in name) == sorted(wanted)
    assert [name for name in FILES if not inspect.getfile(named(name)).endswith(FILES[name])] == []


def test_every_public_function_and_class_has_an_example_that_fits_the_signatures():
    for name in filter(lambda name: name.startswith("jaxdyn."), FILES):
        own = doctest.DocTestParser().get_examples(inspect.getdoc(named(name)))
        code = "".join(example.source for example in own)
        assert name in code, f"{name} has no example"
        assert python_faults(code) == []


def test_every_public_member_is_described():
    classes = filter(inspect.isclass, map(named, FILES))
    members = [member for each in classes for name, member in vars(each).items() if not name.startswith("_")]
    code = [each for each in members if inspect.isfunction(each) or isinstance(each, property)]
    assert code and [each for each in code if not each.__doc__] == []


# The examples of one section share their models, and what has been compiled or continued for them.
@pytest.mark.parametrize(
    "section", [pytest.param(title, marks=[pytest.mark.slow] * (title not in QUICK)) for title in SECTIONS]
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_examples_do_what_they_say(section, tmp_path_factory):
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=LENIENCE), []
    for name in SECTIONS[section]:
        for each in examples(name):
            each.globs = {"jaxdyn": jaxdyn, "jnp": jnp, "np": np}
            with reading_in(tmp_path_factory.mktemp("example")):
                runner.run(each, out=report.append)
    assert runner.tries and not report, "".join(report)


@pytest.mark.parametrize("command", ["", *_cli.COMMANDS])
def test_the_examples_in_a_commands_help_fit_the_parser(command, capsys):
    with pytest.raises(SystemExit):
        _cli.main([command, "--help"] if command else ["--help"])
    calls = commands(capsys.readouterr().out.partition("\nexamples:")[2])
    assert calls and [fault for words in calls for fault in command_faults(words)] == []


def test_lyapunov_says_where_the_exponents_are(capsys):
    with pytest.raises(SystemExit):
        _cli.main(["lyapunov", "--help"])
    assert "--spectrum" in capsys.readouterr().out
    assert "spectrum=True" in jaxdyn.lyapunov.__doc__
