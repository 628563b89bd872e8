"""Sphinx's settings, for `make docs`.

The source folder is the repository's root, so that a relative link works both there and here.
"""

import base64
import dataclasses
import inspect
import json
import re
import shutil
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import bgm_models

ROOT = Path(__file__).parents[1]

project = "bgm-models"
author = "the bgm-models developers"
release = bgm_models.__version__

extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # puts MathJax in the site, which then needs no network
    "sphinx_copybutton",
]

root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "docs/generated/*", "notebooks/*"]
exclude_patterns = [".*", "**/.*", "build", "docs/contents.md", "docs/figures"]
templates_path = [str(ROOT / "docs" / "_templates")]  # autosummary would look in the source folder

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # `make notebooks` executes them

default_role = "py:obj"
nitpicky = True
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries = False
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "sphinx_book_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_theme_options = {
    "home_page_in_toc": True,
    "use_fullscreen_button": False,
    "navbar_persistent": [],
}


def write_thumbnail(name: str) -> str:
    """Save a notebook's stored picture: that of a cell tagged "thumbnail", or else its first."""
    cells = json.loads((ROOT / "notebooks" / f"{name}.ipynb").read_bytes())["cells"]
    cells.sort(key=lambda cell: "thumbnail" not in cell["metadata"].get("tags", []))
    outputs = (output.get("data", {}) for cell in cells for output in cell.get("outputs", []))
    picture = next(data["image/png"] for data in outputs if "image/png" in data)
    (ROOT / "docs" / "generated" / f"{name}.png").write_bytes(base64.b64decode("".join(picture)))
    return f"generated/{name}.png"


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Add the contents and the thumbnails, so that the pages themselves stay plain Markdown."""
    if page == root_doc:
        source[0] += "\n" + (ROOT / "docs" / "contents.md").read_text(encoding="utf-8")
    elif page == "docs/gallery":
        links = re.compile(r"^- \[(.+)\]\((\.\./notebooks/(\w+)\.ipynb)\)", re.M)
        contents = "\n".join(x[2] for x in links.finditer(source[0]))
        source[0] = links.sub(
            lambda x: f"- [![]({write_thumbnail(x[3])}){x[1]}]({x[2]})", source[0]
        )
        source[0] += f"\n```{{toctree}}\n:hidden:\n{contents}\n```\n"


def show_signature(
    app: Sphinx, what: str, name: str, thing: Any, options: Any, signature: str | None, _: Any
) -> tuple[str, None] | None:
    """Show a class as users call it: a distribution with a name, and a prior with its defaults."""
    if thing in (bgm_models.Mode, bgm_models.ModePath):  # users only get these
        return "", None
    if what == "class" and hasattr(thing, "dist"):
        given = inspect.signature(thing.dist).parameters.values()
        return f"(name, {', '.join(str(x.replace(annotation=x.empty)) for x in given)})", None
    if signature and dataclasses.is_dataclass(thing):
        for field in dataclasses.fields(thing):
            if callable(make := field.default_factory):
                signature = signature.replace(f"{field.name}=<factory>", f"{field.name}={make()}")
        return signature, None
    return None


def find_name(app: Sphinx, env: Any, node: Any, text: Any) -> Any:
    """Let a docstring name what another public module holds, as in `mcar` or `dlm.states`."""
    if node["refdomain"] != "py":
        return None
    for module in ("bgm_models", "bgm_models.priors"):
        target = f"{module}.{node['reftarget']}"
        domain = env.domains["py"]
        if link := domain.resolve_xref(env, node["refdoc"], app.builder, "obj", target, node, text):
            return link
    return None


def copy_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-signature", show_signature, priority=100)
    app.connect("missing-reference", find_name)
    app.connect("build-finished", copy_front_page)
