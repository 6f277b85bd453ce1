"""Pilots that have outcomes only for those who were funded."""

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import spearmanr
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold

from benchmarks.worlds import WORLDS
from skscreen import PilotWarning, evaluate
from tests.people import POOL, TRUTH, baseline, people, simple

X, y, _ = people(3_000, 2)
# The earlier policy saw what screening shows.
FUNDING = expit(0.5 + 1.5 * X["record"].to_numpy())
FUNDED = np.random.default_rng(0).random(len(X)) < FUNDING
SEEN = np.where(FUNDED, y, np.nan)
WEIGHTS = {
    "none": None,
    "for all": 1 / FUNDING,
    "for the funded": np.where(FUNDED, 1 / FUNDING, 1),
    "scaled": 7 * np.where(FUNDED, 1 / FUNDING, 1),
    "empty for the rest": np.where(FUNDED, 1 / FUNDING, np.nan),
}


def promise(allocator):
    return allocator.plan(POOL).expected_utility / len(POOL) / allocator.score(POOL, TRUTH)


@pytest.fixture(scope="module")
def full():
    return baseline()


@pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)
def test_every_row_is_used(full, weights):
    allocator = simple().fit(X, SEEN, weights)
    assert allocator.score(POOL, TRUTH) > 0.99 * full.score(POOL, TRUTH)
    assert allocator.problem(POOL).distribution.mean.mean() == pytest.approx(
        1_200 * TRUTH.mean() - 200, abs=35
    )
    assert allocator.diagnostics_["pilot_size"].item() == len(X)
    assert full.score(X, SEEN, weights) == pytest.approx(full.score(X, y), rel=0.03)


def test_the_default_learner_keeps_its_promise_where_dropping_rows_does_not():
    gaps, dropped = simple(estimator=None).fit(X, SEEN), simple().fit(X[FUNDED], y[FUNDED])
    assert promise(gaps) == pytest.approx(1, abs=0.04)
    assert promise(dropped) > 1.06


def test_evaluate_takes_gaps_text_labels_and_stratified_folds():
    labels = np.where(FUNDED, np.where(y, "repaid", "lost"), None)
    folds = StratifiedKFold(2, shuffle=True, random_state=0)
    found = evaluate(simple(pos_label="repaid"), X, labels, cv=folds).overall
    assert (
        found["earned_low"]
        < evaluate(simple(), X, y, cv=2).overall["earned"]
        < found["earned_high"]
    )


@pytest.mark.parametrize(
    "never", [X["job"] == "driver", X["shoe"] > 42.5], ids=["a level", "a range"]
)
def test_funding_people_whose_outcomes_were_never_seen_warns_with_the_share(never):
    allocator = simple().fit(X, np.where(never, np.nan, y))
    with pytest.warns(PilotWarning, match=r"About (1[2-9]|2\d|3[0-5])% of those whom this plan"):
        plan = allocator.plan(POOL)
    assert np.ptp(plan.utility_interval()) > 0.1 * plan.expected_utility


def test_sampling_weights_still_count_for_every_row():
    heavy = np.where(X["record"] > 0, 50.0, 10.0)
    means = [
        simple().fit(X, outcomes, heavy).problem(POOL).distribution.mean.mean()
        for outcomes in (y, SEEN)
    ]
    assert means[1] == pytest.approx(means[0], abs=25)
    assert means[1] > 1_200 * TRUTH.mean() - 120


STRATA = {
    "1 and 3": np.where(X["shoe"] > 41.7, 3.0, 1.0),
    "1.2 and 2.4": np.where(X["shoe"] > 41, 2.4, 1.2),
    "only the light were declined": np.where(FUNDED & (X["shoe"] > 41), 4.0, 1.0),
}


@pytest.mark.parametrize("weights", STRATA.values(), ids=STRATA)
def test_sampling_weights_that_look_like_chances_of_funding_are_not_taken_for_them(full, weights):
    copies = np.repeat(np.arange(len(X)), np.round(5 * weights).astype(int))
    expected = full.score(X.iloc[copies], SEEN[copies])
    assert full.score(X, SEEN, weights) == pytest.approx(expected, rel=1e-3)


def test_each_fold_reads_the_weights_as_the_whole_pilot_does():
    lopsided = np.arange(len(X)) < np.flatnonzero(FUNDED)[900]
    lopsided &= FUNDED | (X["shoe"].to_numpy() > 43)
    cv = [(np.flatnonzero(~lopsided), np.flatnonzero(lopsided))]
    found = [
        evaluate(simple(), X, SEEN, sample_weight=WEIGHTS[name], cv=cv, n_bootstrap=2).overall
        for name in ("for all", "empty for the rest")
    ]
    assert found[0]["earned"] == pytest.approx(found[1]["earned"])


def test_rows_with_neither_a_result_nor_an_outcome_are_not_dropped_in_silence():
    share = f"{1 - FUNDED.mean():.0%}"
    with pytest.warns(PilotWarning, match=f"{share} of the pilot's rows have neither"):
        simple().fit(X.assign(record=X["record"].where(FUNDED)), SEEN)


class WantsFewBadOutcomes(LogisticRegression):
    def fit(self, X, y):
        if y.mean() < FUNDED.mean() + 0.015:
            raise ValueError("The classes are more even than the ratio asked for.")
        return super().fit(X, y)


def test_a_model_that_suits_the_outcomes_need_not_suit_who_was_funded(full):
    allocator = simple(estimator=WantsFewBadOutcomes()).fit(X, SEEN)
    assert allocator.score(POOL, TRUTH) > 0.98 * full.score(POOL, TRUTH)


@pytest.mark.filterwarnings("ignore:The pilot has the rarer outcome")
@pytest.mark.parametrize("went_by", ["merit", "shoe"])
def test_who_was_funded_counts_as_far_as_the_outcomes_bear_it_out(went_by):
    world, rng = WORLDS["rare"], np.random.default_rng(0)
    pool, _, merit = world.draw(1_000, rng)
    errors = []
    for _ in range(4):
        pilot, outcomes, own_merit = world.draw(1_000, rng)
        score = own_merit if went_by == "merit" else pilot["shoe"].to_numpy()
        score = score + score.std() * rng.normal(size=len(score))
        seen = np.where(score > np.quantile(score, 0.4), outcomes, np.nan)
        fits = (simple(**world.terms()).fit(pilot, x) for x in (outcomes, seen))
        errors.append([1 - spearmanr(fit.reveal(pool), merit).statistic for fit in fits])
    full, with_gaps = np.mean(errors, axis=0)
    # A third of the bad outcomes are seen, or three fifths. Alone, they would err that much more.
    assert with_gaps < (1.2 if went_by == "merit" else 3) * full


def test_a_monotone_model_stays_so_where_the_earlier_policy_was_not():
    rng = np.random.default_rng(1)
    funded = X["record"] - 2.5 * np.maximum(X["record"] - 1, 0) + rng.normal(size=len(X)) > 0
    trees = HistGradientBoostingClassifier(max_iter=15, max_depth=2, monotonic_cst={"record": 1})
    allocator = simple(estimator=trees).fit(X, np.where(funded, y, np.nan))
    one = POOL.iloc[np.zeros(25, dtype=int)].assign(record=np.linspace(-3, 3, 25))
    rises = np.diff(allocator.reveal(one.reset_index(drop=True)))
    assert rises.min() >= 0 < rises.sum()
