"""The manual as a site. From the repository's root: sphinx-build -W -c docs . build/site

The pages are plain Markdown, so that they read well in a repository. What only a site can have is added here:
the navigation, the docstrings and the commands' help.
"""

import contextlib
import inspect
import io
import os
import pkgutil
import re
import shutil
import sys
from pathlib import Path
from unittest import mock

from sphinx import addnodes

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

import jaxdyn  # noqa: E402
from jaxdyn import _cli  # noqa: E402

project = "jaxdyn"
release = jaxdyn.__version__
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md"]
exclude_patterns = [".*", "build"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 3
highlight_language = "text"
smartquotes_action = "D"  # dashes only: the prime in x' is no quotation mark

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = html_css_files = ["site.css"]
html_title = f"jaxdyn {release}"
html_copy_source = html_show_copyright = html_use_index = html_domain_indices = False


def setup(app):
    app.connect("source-read", _complete)
    app.connect("autodoc-process-signature", _public_signature)
    app.connect("doctree-read", _hide_private_modules)
    app.connect("build-finished", _add_index)


def _complete(app, page, source):
    completions = {"README": _with_navigation, "docs/api": _with_docstrings, "docs/cli": _with_help}
    if page in completions:
        source[0] = completions[page](source[0])


def _with_navigation(readme):
    """The parts and pages of the README's table, and then any page that it lacks."""
    parts, rest = [], {f"docs/{page.stem}" for page in ROOT.glob("docs/*.md")}
    for part, title, page in re.findall(r"^\|([^|]*)\| \[(.+?)\]\((\S+)\.md\) \|", readme, re.M):
        if part.strip():
            parts.append((part.strip(), []))
        parts[-1][1].append(f"{title} <{page}>")
        rest.discard(page)
    parts += [("More", sorted(rest))] if rest else []
    return readme + "".join(
        "\n".join(["\n```{toctree}", ":hidden:", f":caption: {part}", *pages, "```\n"])
        for part, pages in parts
    )


def _with_docstrings(page):
    """Each name's docstring, in place of the link to its source."""

    def directive(found):
        name, module = found[1], found[2].replace("/", ".")
        value = pkgutil.resolve_name(name if "." in name else f"{module}.{name}")
        if inspect.ismodule(value):
            lines = [f".. automodule:: {name}"]
        elif inspect.isfunction(value):
            lines = [f".. autofunction:: {name}"]
        elif "." in name:
            lines = [
                f".. auto{'exception' if issubclass(value, Exception) else 'class'}:: {name}",
                "   :members:",
            ]
        else:
            lines = [f".. autoclass:: {module}.{name}", "   :members:"]
        return "\n".join(["```{eval-rst}", *lines, "```"])

    return re.sub(r"^- \[`(\S+)`\]\(\.\./(\S+)\.py\)$", directive, page, flags=re.M)


def _with_help(page):
    for command in _cli.COMMANDS:
        with (
            contextlib.redirect_stdout(io.StringIO()) as text,
            contextlib.suppress(SystemExit),
            mock.patch.dict(os.environ, COLUMNS="96", NO_COLOR="1"),
        ):
            _cli.main([command, "--help"])
        page += f"\n## jaxdyn {command}\n\n```text\n{text.getvalue()}```\n"
    return page


def _public_signature(app, kind, name, value, options, signature, result):
    """Leaves out private arguments, and the constructors of results."""
    if kind != "class":
        return None
    given = inspect.signature(value).parameters.values() if value in (jaxdyn.Model, jaxdyn.Reset) else ()
    public = [each.replace(annotation=each.empty) for each in given if not each.name.startswith("_")]
    return str(inspect.Signature(public)).replace("<factory>", "{}") if public else "", None


def _hide_private_modules(app, tree):
    for prefix in list(tree.findall(addnodes.desc_addname)):
        if "._" in prefix.astext():
            prefix.parent.remove(prefix)


def _add_index(app, error):
    if error is None and app.builder.name == "html":
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")
