import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import skscreen
from benchmarks.paper import densities, german, regimes
from tests.pages import blocks, run_page

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WHOLE_JOBS = {"lender", "programme"}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=pytest.mark.slow if page.stem in WHOLE_JOBS else ())
        for page in filter(blocks, PAGES)
    ],
)
def test_code_blocks_run(page):
    run_page(page)


def test_links_lead_somewhere_and_the_index_lists_every_page():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
    index = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.name})" not in index] == ["index.md"]


@pytest.mark.parametrize("module", [skscreen, skscreen.distributions, skscreen.datasets])
def test_public_names_are_listed_and_have_an_example(module):
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in module.__all__:
        if callable(item := getattr(module, name)):
            assert f"`{name}`" in reference
            assert ">>>" in inspect.getdoc(item), name


def test_the_synthetic_experiments_run_and_match_their_page(tmp_path, capsys):
    densities.main("densities.png")
    regimes.main("regimes.png")
    assert len(list(tmp_path.glob("*.png"))) == 2
    figures = re.findall(r"\d+,\d+\.\d+", capsys.readouterr().out)
    page = (ROOT / "docs" / "method.md").read_text(encoding="utf-8")
    assert len(figures) == 8
    assert all(figure in page for figure in figures)


def test_the_german_experiment_runs(german_path, capsys):
    german.main("german.png", german_path)
    assert "125,7" in capsys.readouterr().out
