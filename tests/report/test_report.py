import base64
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from skscreen import BadRate, GroupUtility, Problem, evaluate, report, solve
from skscreen.datasets import make_paper_example, make_paper_pool
from tests.people import POOL, X, named, simple, y

NASTY = "<script>document.title='run'</script> 农民 $5 {x}"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    def change(table, prefix):
        return named(table, prefix).assign(job=table["job"].replace("farmer", NASTY))

    limits = [GroupUtility(NASTY, 15, confidence=0.9), BadRate(0.25)]
    allocator = simple(group="job", applicant_id="ref", constraints=limits)
    pilot, pool = change(X, "P"), change(POOL[:500], "WHO")
    plan = allocator.fit(pilot, y).plan(pool)
    result = plan.allocate(plan.draw_screening(0), allocator.reveal(pool), random_state=0)
    path = tmp_path_factory.mktemp("report") / "report.html"
    report(result, path, evaluate(allocator, pool, y[:500], cv="prefit"), unit="EUR", title="<b>")
    return result, path


def test_the_page_gives_the_figures_and_no_applicant(page):
    result, path = page
    text = path.read_text(encoding="utf-8")
    pictures = [base64.b64decode(x).decode() for x in re.findall(r"base64,([^\"]+)", text)]
    assert len(pictures) == 2
    assert "农民 $5" in pictures[0]
    assert not any(word in text + "".join(pictures) for word in ("WHO0", "<script", "<b><"))
    assert "://" not in text
    low, high = result.utility_interval()
    assert f"between {low:,.0f} and {high:,.0f}" in text
    assert f"{result.limits()['chance'].iloc[1]:.0%}" in text
    assert f"<b>{result.allocated.sum()}</b>funded" in text
    assert "promised more than it earned" in text


def test_a_browser_shows_and_prints_it(page, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("needs Chromium on the PATH")
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
    flags += [
        "disable-background-networking",
        "disable-component-update",
        f"user-data-dir={tmp_path}",
    ]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += ["dump-dom", f"print-to-pdf={tmp_path / 'report.pdf'}"]
    command = [browser, *(f"--{flag}" for flag in flags), page[1].as_uri()]
    shown = subprocess.run(command, capture_output=True, timeout=120, check=True).stdout.decode()
    assert "<title>&lt;b&gt;</title>" in shown
    assert "&lt;script&gt;document.title" in shown
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 4


def test_many_groups_weights_and_no_budget(tmp_path):
    groups = pd.DataFrame({"village": np.arange(500) % 100, "sex": np.arange(500) // 250})
    terms = {"screening_cost": 25, "allocation_cost": 1_000, "net_of_screening": True}
    problem = Problem(
        make_paper_pool().distribution, budget=None, **terms, groups=groups, weights=2
    )
    report(solve(problem), tmp_path / "page")
    text = (tmp_path / "page").read_text(encoding="utf-8")
    assert "<td>40 smaller groups</td><td>400</td>" in text
    assert "<b>1,000</b>applicants" in text


def test_without_matplotlib_the_pictures_are_left_out(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    report(solve(make_paper_example()), tmp_path / "page")
    assert "skscreen[plot]" in (tmp_path / "page").read_text(encoding="utf-8")


def test_it_takes_only_results(tmp_path):
    with pytest.raises(TypeError, match=r"\.plan\(X\)"):
        report(simple(), tmp_path / "page")
