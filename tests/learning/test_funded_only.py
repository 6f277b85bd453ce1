"""Pilots that have outcomes only for those who were funded."""

import functools
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import spearmanr
from sklearn import config_context
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score

from benchmarks.worlds import WORLDS
from skscreen import BadRate, PilotWarning, evaluate, gain_scorer
from tests.people import POOL, TRUTH, baseline, people, simple

X, y, _ = people(3_000, 2)
# The earlier policy saw what screening shows.
FUNDING = expit(0.5 + 1.5 * X["record"].to_numpy())
FUNDED = np.random.default_rng(0).random(len(X)) < FUNDING
SEEN = np.where(FUNDED, y, np.nan)
WEIGHTS = {
    "none": {},
    "chances": {"funding_chance": FUNDING},
    "chances of the funded": {"funding_chance": np.where(FUNDED, FUNDING, np.nan)},
    "empty for the rest": {"sample_weight": np.where(FUNDED, 7 / FUNDING, np.nan)},
}
INFERRED = {
    "for all": 1 / FUNDING,
    "for the funded": np.where(FUNDED, 1 / FUNDING, 1),
    "scaled": 7 * np.where(FUNDED, 1 / FUNDING, 1),
}


def promise(allocator):
    return allocator.plan(POOL).expected_utility / len(POOL) / allocator.score(POOL, TRUTH)


@pytest.fixture(scope="module")
def full():
    return baseline()


@pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)
def test_every_row_is_used(full, weights):
    allocator = simple().fit(X, SEEN, **weights)
    assert allocator.score(POOL, TRUTH) > 0.99 * full.score(POOL, TRUTH)
    assert allocator.problem(POOL).distribution.mean.mean() == pytest.approx(
        1_200 * TRUTH.mean() - 200, abs=35
    )
    assert allocator.diagnostics_["pilot_size"].item() == len(X)
    assert full.score(X, SEEN, **weights) == pytest.approx(full.score(X, y), rel=0.03)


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
    judge = functools.partial(evaluate, simple(), X, SEEN, cv=cv, n_bootstrap=2)
    with pytest.warns(PilotWarning, match="funding_chance") as caught:
        inferred = judge(sample_weight=INFERRED["for all"]).overall["earned"]
    assert len(caught) == 1
    for name in ("chances", "empty for the rest"):
        assert judge(**WEIGHTS[name]).overall["earned"] == pytest.approx(inferred)


@pytest.mark.parametrize("weights", INFERRED.values(), ids=INFERRED)
def test_chances_inside_sample_weight_still_count_and_name_the_argument(full, weights):
    with pytest.warns(PilotWarning, match="Pass that chance as funding_chance"):
        fitted = simple().fit(X, SEEN, weights)
    assert_allclose(fitted.reveal(POOL), simple().fit(X, SEEN, **WEIGHTS["chances"]).reveal(POOL))
    with pytest.warns(PilotWarning, match="funding_chance"):
        assert full.score(X, SEEN, weights) == pytest.approx(full.score(X, SEEN, None, FUNDING))


def test_beside_funding_chance_a_weight_is_a_number_of_copies(full):
    weights = np.where(FUNDED, np.round(1 / FUNDING), 1).clip(max=5)
    copies = np.repeat(np.arange(len(X)), weights.astype(int))
    for chance in (FUNDING, np.full(len(X), 0.5)):
        expected = full.score(X.iloc[copies], SEEN[copies], funding_chance=chance[copies])
        assert full.score(X, SEEN, weights, chance) == pytest.approx(expected, rel=5e-3)
    assert full.score(X, SEEN, weights, 0.5) == pytest.approx(full.score(X, SEEN, 9 * weights, 1))


def test_the_funded_alone_stand_for_everyone_by_their_chances(full):
    found = full.score(X[FUNDED], y[FUNDED], funding_chance=FUNDING[FUNDED])
    assert found == pytest.approx(full.score(X, y), rel=0.03)


def test_a_routed_search_hands_funding_chance_to_fit_and_to_the_scorers():
    fold = [(np.arange(1_500), np.arange(1_500, 3_000))]
    with config_context(enable_metadata_routing=True):
        allocator = simple().set_fit_request(funding_chance=True)
        routed = {"scoring": gain_scorer(), "params": {"funding_chance": FUNDING}}
        (found,) = cross_val_score(allocator, X, SEEN, cv=fold, **routed)
    fitted = simple().fit(X[:1_500], SEEN[:1_500], funding_chance=FUNDING[:1_500])
    assert found == gain_scorer()(fitted, X[1_500:], SEEN[1_500:], None, FUNDING[1_500:])


@pytest.mark.parametrize(
    ("chance", "message"),
    [
        (1 / FUNDING, "from 0 to 1"),
        (0, "above 0 where y has"),
        (FUNDING[1:], "shape"),
        ("p", "numbers"),
    ],
)
def test_impossible_chances_are_refused(chance, message):
    with pytest.raises(ValueError, match=f"funding_chance .*{message}"):
        simple().fit(X, SEEN, funding_chance=chance)


@pytest.mark.parametrize("role", ["feature", "ignored", "index"])
@pytest.mark.parametrize(("term", "running"), [(24, np.nan), (24, 1), (6, np.nan), (48, 1)])
def test_loans_that_are_still_running_are_named_by_their_date(term, running, role):
    rng = np.random.default_rng(0)
    months, fails_at = rng.uniform(0, 48, len(X)), rng.uniform(0, term, len(X))
    issued = pd.Timestamp("2026-01-01") - pd.to_timedelta((30 * months).round(), unit="D")
    pilot = X.set_axis(issued) if role == "index" else X.assign(issued=issued.strftime("%d/%m/%Y"))
    allocator = simple(ignore_features=["issued"] * (role == "ignored"))
    allocator.fit(pilot, SEEN)
    finding = "better outcomes" if running == 1 else "no outcome"
    with pytest.warns(PilotWarning, match=f"By (column 'issued'|the index), .*{finding}"):
        allocator.fit(pilot, np.where((months < term) & (y | (fails_at > months)), running, y))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_date_that_foretells_the_outcome_is_no_running_loan(sign):
    born = pd.Timestamp("1980-01-01") + pd.to_timedelta(sign * 40 * (X["score"] - 650), unit="D")
    simple().fit(X.assign(score=born), y)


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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*neither a screening result", "ignore::skscreen.PoolWarning")
@pytest.mark.parametrize("declined", ["before screening", "after screening"])
def test_a_log_alone_does_not_vouch_for_those_who_were_never_funded(declined):
    def drawn(n, seed):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame(rng.normal(size=(n, 3)), columns=["score", "shoe", "record"])
        is_sound = table["score" if declined == "before screening" else "record"] > 0
        return table, is_sound, rng.random(n) < np.where(is_sound, 0.93, 0.5)

    (log, funded, repaid), (pool, _, truth), (first, _, outcomes) = map(
        drawn, (4_000, 3_000, 600), range(3)
    )
    if declined == "before screening":
        log["record"] = log["record"].where(funded)
    # Only the cost tells who is worth funding, so the plan does not keep to the old policy.
    allocator = simple(
        estimator=None,
        constraints=[BadRate(0.12)],
        allocation_cost=lambda X: 1_000 + 200 * np.tanh(X["shoe"]),
        budget=550,
    )
    with pytest.warns(PilotWarning, match="unlike anyone"):
        plan = allocator.fit(log, np.where(funded, repaid, np.nan)).plan(pool)
    done = plan.allocate(plan.draw_screening(0), allocator.reveal(pool), random_state=0)
    low, high = plan.utility_interval()
    assert 1 - truth[done.allocated].mean() > 0.14
    assert low < done.allocated @ (1_200 * truth - 200) < high
    assert max(x.limits()["chance"].iloc[1] for x in (plan, done)) < 0.3
    both = (
        pd.concat([first, log], ignore_index=True),
        np.r_[outcomes, np.where(funded, repaid, np.nan)],
    )
    assert np.ptp(allocator.fit(*both).plan(pool).utility_interval()) < (high - low) / 2


@pytest.mark.parametrize("is_running", [False, True])
def test_a_log_after_a_pilot_is_no_running_loan_unless_it_is(is_running):
    dated = X.assign(issued=pd.date_range("2020-01-01", periods=len(X)))
    is_logged = np.arange(len(X)) >= len(X) / 2
    is_hidden = is_logged & (X["record"] < 0.4)
    is_hidden |= is_running & is_logged & (y == 1) & (np.arange(len(X)) % 3 > 0)
    with pytest.warns(PilotWarning, match="no outcome") if is_running else nullcontext():
        simple(ignore_features=["issued"]).fit(dated, np.where(is_hidden, np.nan, y))
