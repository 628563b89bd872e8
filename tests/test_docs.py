"""The Python snippets of each page run, in order, as one script."""

import re
import runpy
import warnings
from pathlib import Path

import pytest

import bgm_models as bgm
from tests.latent.test_who_files import write_stand_ins

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::bgm_models.ConvergenceWarning")
@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=lambda page: page.name)
def test_snippets_run(page):
    namespace = {}
    if page.name == "who-files.md":
        write_stand_ins()
        warnings.simplefilter("ignore", bgm.ConvergenceWarning)  # the page says to expect it
    exec("\n".join(snippets(page)), namespace)
    assert "bgm" in namespace or "custom_steps" in namespace


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_is_what_the_docstrings_give():
    script = runpy.run_path(str(ROOT / "scripts" / "make_api_page.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "run that script"
