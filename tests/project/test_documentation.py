"""Every example in the docstrings, the manual and the notebooks runs."""

import doctest
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from run_page import run_page

import ssjax as ss

plt.switch_backend("Agg")
ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [m.name for m in pkgutil.walk_packages(ss.__path__, "ssjax.") if "__main__" not in m.name]


# `.ci/run` runs the tutorials, from a wheel.
EXAMPLES = [p for p in PAGES if "```python" in p.read_text("utf-8") and "tutorial" not in p.name]


@pytest.mark.wide
def test_docstring_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 30


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.name)
@pytest.mark.wide
def test_manual_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = run_page(page)
    plt.close("all")
    assert "ss" in scope


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert text == runpy.run_path(str(ROOT / "docs/make_api.py"))["page"](), "Run docs/make_api.py"
    names = [*ss.__all__, *ss.families.__all__, *ss.systems.__all__, *ss.plots.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []
