"""The manual is complete, and the Python snippets of each page run, in order, as one script."""

import inspect
import os
import re
from functools import partial
from pathlib import Path

import pytest

import bgm_models as bgm
import custom_steps
from tests.examples import FACTORIES
from tests.latent.test_who_files import write_stand_ins

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.snippets
@pytest.mark.filterwarnings("error::bgm_models.ConvergenceWarning")
@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=lambda page: page.name)
def test_snippets_run(page, monkeypatch):
    namespace = {}
    if os.environ.get("BGM_SHORT_SNIPPETS"):
        short = partial(bgm.sample, draws=100, compute_convergence_checks=False)
        monkeypatch.setattr(bgm, "sample", short)
    if page.name == "who-files.md":
        write_stand_ins()
    exec("\n".join(snippets(page)), namespace)
    assert "bgm" in namespace or "custom_steps" in namespace


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_each_public_name_once():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    listed = [
        f"{module}.{name}"
        for module, block in re.findall(r"currentmodule:: (\S+)(.*?)```", page, re.S)
        for name in re.findall(r"^   (\w+)$", block, re.M)
    ]
    public = [
        f"{module.__name__}.{name}"
        for module in (bgm, bgm.datasets, bgm.dlm, bgm.plots, bgm.priors, custom_steps)
        for name in module.__all__
        if not inspect.ismodule(getattr(module, name))
    ]
    assert sorted(listed) == sorted(public)


@pytest.mark.parametrize("model", [*FACTORIES, "ising", "decomposable", "modes"])
def test_a_model_has_a_page_that_opens_with_a_picture_and_has_its_density(model):
    texts = (page.read_text(encoding="utf-8") for page in PAGES)
    (text,) = (text for text in texts if f"](pictures/{model}.png)" in text)
    sections = text.split("\n## ")
    assert f"{model}.png" in "".join(sections[:2])
    assert any(x.startswith("The density") and "$$" in x for x in sections)
