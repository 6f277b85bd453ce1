"""A rule's running totals and marks, held against the decisions themselves."""

import copy

import numpy as np
import pandas as pd
import pytest

from skscreen import AllocationRatio, BadRate, Rule
from tests.arrivals.test_rule import RECENT, STREAM, TERMS, decide
from tests.people import X, named, simple, y


@pytest.fixture(scope="module")
def fitted():
    return simple(**TERMS).fit(named(X), y)


def rule_with(fitted, *constraints):
    return copy.copy(fitted).set_params(constraints=constraints).rule(RECENT)


def test_the_bad_rate_so_far_is_that_of_the_funded(fitted):
    rule = rule_with(fitted, BadRate(0.2))
    decisions = decide(rule, STREAM[:200])
    rate = 1 - decisions.query("allocated")["probability"].mean()
    assert rule.after(decisions).limits()["value"].iloc[-1] == pytest.approx(rate)


def test_a_ratio_is_among_all_who_have_come(fitted):
    """So far only farmers came, and none was funded. The later ones must make up for that."""
    rule = rule_with(fitted, AllocationRatio("farmer", to="clerk", at_least=0.8))
    early = STREAM.query("job == 'farmer'")[:60]
    declined = rule.allocate(early, np.zeros(60, dtype=bool)).assign(allocated=False)
    later = decide(rule.after(declined), RECENT[:940])
    shares = pd.concat([declined, later]).groupby("group")["allocated"].mean()
    assert shares["farmer"] / shares["clerk"] == pytest.approx(0.8, abs=0.08)  # a draw of 940


def test_awaited_screenings_are_saved_and_then_cleared(fitted, tmp_path):
    rule, today, path = rule_with(fitted), STREAM[:40], tmp_path / "rule.npz"
    screened = rule.screen(today)
    rule.awaiting(today, screened).save(path)
    waiting = Rule.load(path, fitted)
    assert waiting.budget_left == 300_000 - 25 * screened.sum() < 300_000

    decisions = waiting.allocate(today, screened)
    done = waiting.after(decisions)
    assert done.budget_left == 300_000 - 25 * screened.sum() - 1_000 * decisions["allocated"].sum()
    done.save(path)
    with np.load(path) as file:
        assert (len(file["awaiting"]), len(file["counted"])) == (0, 40)


def test_one_id_twice_in_a_table_is_refused(fitted):
    rule = rule_with(fitted)
    with pytest.raises(ValueError, match="1 of these decisions have been counted already"):
        rule.after(decide(rule, STREAM[:3]).iloc[[0, 1, 2, 1]])


@pytest.mark.parametrize("utility", [(-300, 1_000), (-200, 900)])
def test_a_saved_rule_is_refused_with_another_utility(fitted, utility, tmp_path):
    rule_with(fitted).save(tmp_path / "rule.npz")
    with pytest.raises(ValueError, match="was saved with utility"):
        Rule.load(tmp_path / "rule.npz", copy.copy(fitted).set_params(utility=utility))


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("arrived", lambda x: x + 1),
        ("totals", lambda x: x * np.nan),
        ("totals", lambda x: x[:, 1:]),
        ("counted", lambda x: x[::-1]),
        ("tie_shares", lambda x: x[:, 1:]),
    ],
)
def test_a_file_whose_totals_do_not_fit_together_is_refused(fitted, name, damage, tmp_path):
    rule, path = rule_with(fitted), tmp_path / "rule.npz"
    rule.after(decide(rule, STREAM[:5])).save(path)
    with np.load(path) as file:
        arrays = dict(file)
    np.savez(path, **arrays | {name: damage(arrays[name])})
    with pytest.raises(ValueError, match="running totals do not fit together"):
        Rule.load(path, fitted)


def test_an_offer_holds_all_its_money_though_half_are_turned_down(fitted):
    rule = copy.copy(fitted).set_params(take_up_rate=0.5, budget=20_000, pool_size=100).rule(RECENT)
    decisions = rule.allocate(STREAM, np.zeros(len(STREAM), dtype=bool))
    assert decisions["allocated"].sum() == 20


@pytest.mark.filterwarnings("ignore::skscreen.PoolWarning")
def test_room_is_kept_for_the_entitled_who_are_still_to_come(fitted):
    """A tenth are entitled, so of the last 500 it takes 50, and three standard deviations."""
    allocator = copy.copy(fitted).set_params(entitled="veteran", pool_size=1_500)
    rule = allocator.rule(RECENT.assign(veteran=RECENT.index % 10 == 0))
    best = STREAM.assign(score=800, job="clerk", veteran=False)
    funded = rule.allocate(best, np.zeros(len(best), dtype=bool))["allocated"].sum()
    assert funded == pytest.approx(300 - 50 - 3 * 50**0.5, abs=2)
