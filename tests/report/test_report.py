import base64
import html
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from skscreen import (
    BadRate,
    GroupSpending,
    GroupUtility,
    Problem,
    ScreeningCount,
    evaluate,
    report,
    solve,
)
from skscreen.datasets import make_paper_example, make_paper_pool
from skscreen.evaluation._curves import scaled_budget_curve
from tests.ledger.lender import REPAID, STREAM, answer, created
from tests.people import POOL, TRUTH, X, named, simple, y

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
    assert f"<b>{result.allocated.sum()}</b>awards" in text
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
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 5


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


WORDS = {"applicants": "households", "screenings": "visits", "allocations": "grants"}
WORDS["utility"] = "poor homes reached"


def written(result, path, **options):
    report(result, path, **options)
    text = path.read_text(encoding="utf-8")
    pictures = [base64.b64decode(x).decode() for x in re.findall(r"base64,([^\"]+)", text)]
    return [html.unescape(re.sub(r"<[^>]+>", " ", x)) for x in (text, *pictures)]


def programme(factor=1, visits=100):
    budgets = {"clerk": 100_000, "driver": 60_000, "farmer": 40_000}
    limits = [GroupSpending(job, factor * money) for job, money in budgets.items()]
    terms = {"utility": (0, 1), "budget": None, "pool_size": None, "group": "job"}
    return simple(**terms, constraints=[*limits, ScreeningCount(visits)]).fit(X, y)


def test_a_minister_reads_their_own_words_and_true_figures(tmp_path):
    allocator = programme()
    plan = allocator.plan(POOL)
    first = plan.allocate(plan.draw_screening(0), allocator.reveal(POOL), random_state=0)
    done = first.revise(withdrawn=np.flatnonzero(first.allocated)[:7])
    check = evaluate(allocator, POOL, TRUTH, cv="prefit", current=POOL["score"] > 720)
    text, groups, curve = written(done, tmp_path / "page", evaluation=check, words=WORDS, unit="Rp")
    assert not re.findall(r"(?i)applicant|screening|award|benefit|utility", text + groups + curve)
    blind = solve(plan.problem.replace(screenable=False)).expected_utility
    assert f"So they add {plan.expected_utility - blind:.3g}." in text
    assert re.search(rf"2 +7 +7 +{done.allocated.sum()} ", text)
    assert f"Grants after visits: {(done.allocated & done.screened).sum()}" in groups
    assert f"These decisions: {done.utility:.0f}" in curve

    price = float(re.search(r"100 visits for all.*?10 more brings about ([\d.]+)", text)[1])
    more = programme(visits=110).plan(POOL).expected_utility
    assert price == pytest.approx(more - plan.expected_utility, rel=0.15)
    assert "own budget moves in step" in text
    doubled = scaled_budget_curve(plan.problem, 200_000, np.array([2.0]))["utility"].item()
    assert doubled == pytest.approx(programme(factor=2).plan(POOL).expected_utility)


def test_a_limit_that_cripples_the_baseline_is_named(tmp_path):
    plan = simple(constraints=[BadRate(0.1)]).fit(X, y).plan(POOL[:400])
    assert "room for few awards: At most 10% of the awards" in written(plan, tmp_path / "page")[0]


def test_a_ledger_shows_its_review(tmp_path):
    ledger = created(tmp_path / "q.db")
    assert "In the period “1”, 0 is spent" in written(ledger, tmp_path / "page")[0]
    funded = answer(ledger, STREAM[:200], at="2027-01-05")["allocated"].to_numpy()
    assert "No outcome is in yet" in written(ledger, tmp_path / "page")[0]
    ledger.record(pd.Series(REPAID[:200], STREAM["ref"][:200])[funded])
    (text,) = written(ledger, tmp_path / "page", words={"allocations": "loans"}, unit="EUR")
    assert f"The outcomes of {funded.sum()} loans are in" in text
    assert f"brought {(1_200 * REPAID[:200] - 200) @ funded:,}" in text
    assert f"{150_000 - ledger.budget_left:,.0f} EUR is spent" in text
    assert "N000" not in text


def test_unknown_words_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"'applicant'\. It takes 'applicants'"):
        report(solve(make_paper_example()), tmp_path / "page", words={"applicant": "homes"})


def test_a_cap_on_visits_that_was_raised_for_appeals_keeps_the_plans_price(tmp_path):
    allocator = programme()
    plan = allocator.plan(POOL)
    first = plan.allocate(plan.draw_screening(0), allocator.reveal(POOL), random_state=0)
    done = first.revise(constraints=programme(visits=120).constraints)
    planned, revised = (
        re.search(r"visits for all.*?(10 more brings about [\d.]+)", text)[1]
        for text, *_ in (written(x, tmp_path / "page", words=WORDS) for x in (plan, done))
    )
    assert planned == revised
