"""Which row is which person."""

import io
import pickle
import unicodedata

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn import config_context
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skscreen import GroupCount, PilotWarning, Plan, PoolWarning, evaluate
from tests.people import POOL, TRUTH, X, baseline, named, people, simple, y


def repeaters(n, loans, seed):
    """People who come back, with a new amount and the same outcome. The record tells nothing."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(n, 3)), columns=["income", "age", "record"])
    chance = expit(0.8 * table["income"].to_numpy())
    who = rng.permutation(np.repeat(range(n), loans))
    table = table.iloc[who].reset_index(drop=True).assign(amount=rng.random(len(who)), who=who)
    return table, (rng.random(n) < chance)[who], chance[who]


REPEATS, OUTCOME, _ = repeaters(200, 4, 0)
NEW, _, NEW_TRUTH = repeaters(2_000, 1, 1)
MEMORISER = ExtraTreesClassifier(30, min_samples_leaf=4, max_features=None)


@pytest.mark.slow
@pytest.mark.parametrize("cv", [3, KFold(3), GroupKFold(3)], ids=repr)
def test_a_model_that_remembers_people_fools_neither_fit_nor_evaluate(cv):
    fitted = simple(estimator=MEMORISER, applicant_id="who", cv=cv).fit(REPEATS, OUTCOME)
    plan, real = fitted.plan(NEW), fitted.score(NEW, NEW_TRUTH)
    assert plan.screen_proba.sum() == 0
    assert plan.expected_utility / len(NEW) < 1.25 * real
    found = evaluate(fitted, REPEATS, OUTCOME, cv=cv, n_bootstrap=200).overall
    assert found["earned_low"] < real


def test_ids_and_groups_together_keep_both_whole():
    seen = []
    spy = FunctionTransformer(lambda table: seen.append(set(table["home"])) or table)
    home = REPEATS["who"] // 2 + (REPEATS.index % 7 == 0) * (REPEATS["who"] % 4 == 1)  # some moved
    allocator = simple(estimator=make_pipeline(spy, LogisticRegression()), applicant_id="who")
    allocator.fit(REPEATS.assign(home=home), OUTCOME, groups=home)
    learned, tested = seen[:2]
    assert learned
    assert tested
    assert not learned & tested


def test_copies_of_rows_do_not_narrow_the_intervals():
    fitted, rows = simple(applicant_id="ref").fit(named(X), y), np.repeat(range(300), 4)
    pool, options = named(POOL[:300], "Q"), {"cv": "prefit", "n_bootstrap": 400}
    once = evaluate(fitted, pool, TRUTH[:300], **options).overall
    copied = evaluate(fitted, pool.iloc[rows], TRUTH[rows], **options).overall
    widths = [found["earned_high"] - found["earned_low"] for found in (once, copied)]
    assert widths[1] == pytest.approx(widths[0], rel=0.2)


def test_folds_that_split_a_person_are_refused():
    splits = list(KFold(3).split(REPEATS))
    with pytest.raises(ValueError, match="share an applicant_id"):
        simple(applicant_id="who", cv=splits).fit(REPEATS, OUTCOME)
    with pytest.raises(ValueError, match="'who' is empty in 1 row"):
        simple(applicant_id="who").fit(REPEATS.assign(who=[None, *REPEATS["who"][1:]]), OUTCOME)


def test_undeclared_repeats_point_to_applicant_id():
    with pytest.warns(PilotWarning, match="same people came back.*applicant_id"):
        simple().fit(REPEATS.drop(columns="who"), OUTCOME)
    with pytest.warns(PilotWarning, match="'customer_id' .* repeat.*applicant_id"):
        simple().fit(X.assign(customer_id=np.arange(len(X)) // 3), y)


def test_plain_cross_validation_that_splits_people_warns():
    allocator = simple(applicant_id="who")
    with pytest.warns(PilotWarning, match="GroupKFold"):
        cross_val_score(allocator, REPEATS, OUTCOME, cv=2)
    assert cross_val_score(
        allocator, REPEATS, OUTCOME, cv=GroupKFold(2), groups=REPEATS["who"]
    ).all()


@pytest.mark.parametrize("requested", [False, True])
def test_a_routed_search_gives_groups_to_its_splitter_and_if_asked_to_fit(requested):
    with config_context(enable_metadata_routing=True):
        allocator = simple(cv=GroupKFold(2)).set_fit_request(groups=True) if requested else simple()
        search = GridSearchCV(
            allocator, {"budget": [1, 300]}, cv=GroupKFold(2), error_score="raise"
        )
        assert search.fit(X, y, groups=np.arange(len(X)) // 3).best_params_ == {"budget": 300}
        if not requested:
            found = evaluate(search, X, y, cv=2, groups=np.arange(len(X)) // 3)
            assert found.overall["earned"] > 200


@pytest.fixture(scope="module")
def with_ids():
    fitted, pool = simple(applicant_id="ref").fit(named(X), y), named(POOL, "Q")
    plan = fitted.plan(pool)
    return fitted, pool, plan, plan.draw_screening(0)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_results_for_the_screened_alone_in_any_order(library, with_ids, tmp_path):
    fitted, pool, plan, screened = with_ids
    assert plan.to_frame().index.tolist() == pool["ref"].tolist()
    expected = plan.allocate(screened, np.asarray(fitted.reveal(pool)), random_state=0)
    text = io.StringIO(pool[screened].sample(frac=1, random_state=0).to_csv(index=False))
    results = pd.read_csv(text) if library == "pandas" else pl.read_csv(text)
    plan.save(tmp_path / "plan.npz")
    found = Plan.load(tmp_path / "plan.npz").allocate(
        screened, fitted.reveal(results), random_state=0
    )
    assert_array_equal(found.allocated, expected.allocated)


def test_results_as_y_are_matched_by_id():
    terms = {"screening_features": None, "applicant_id": "ref", "distribution": "bernoulli"}
    fitted, pool = simple(**terms).fit(named(X), y), named(POOL[:4], "Q")
    results = pd.Series([1, 0], pd.Index(["Q00003", "Q00001"], name="ref"))
    assert_array_equal(fitted.reveal(pool, results), [np.nan, -200, np.nan, 1_000])


def test_ids_that_do_not_match_are_counted_and_named(with_ids):
    fitted, pool, plan, screened = with_ids
    results = pool[screened].copy()
    results.iloc[:2, -1] = "R1", "R2"
    with pytest.raises(ValueError, match=r"2 'ref' value\(s\) not in .*'R1', 'R2'"):
        plan.allocate(screened, fitted.reveal(results))
    assert plan.allocate(screened, fitted.reveal(results[2:])).no_result.sum() == 2
    with pytest.raises(ValueError, match=r"1 'ref' value\(s\) repeat in revealed.*'Q00000'"):
        plan.allocate(screened, fitted.reveal(pool.iloc[[0, 0, 1]]))
    with pytest.warns(PoolWarning, match="1 id.* more than once: 'Q00000'"):
        fitted.plan(pd.concat([pool, pool[:1]]))


def test_a_default_index_is_not_taken_for_numeric_ids():
    ids = np.random.default_rng(0).permutation(len(X))
    plan = simple(applicant_id="ref").fit(X.assign(ref=ids), y).plan(X.assign(ref=ids))
    screened = pd.Series(plan.draw_screening(0))
    with pytest.raises(ValueError, match=r"screened.to_numpy\(\)"):
        plan.apply(screened, np.zeros(len(X)))


def test_results_alone_are_told_how_to_join(with_ids):
    fitted, pool, _, screened = with_ids
    results, known = pool.loc[screened, ["ref", "record"]], pool.drop(columns="record")
    with pytest.raises(ValueError, match=r"known.merge\(results, on='ref'\)"):
        fitted.reveal(results)
    assert_allclose(fitted.reveal(known.merge(results, on="ref")), fitted.reveal(pool)[screened])


REORDERINGS = {
    "shuffled": lambda table: table.sample(frac=1, random_state=0),
    "index reset": lambda table: table.sample(frac=1, random_state=0).reset_index(drop=True),
    "two swapped": lambda table: table.iloc[[1, 0, *range(2, len(table))]].reset_index(drop=True),
    "rounded too": lambda table: table[::-1].round(1).reset_index(drop=True),
    "polars": lambda table: pl.DataFrame(table[::-1].to_dict("list")),
    "screened only": lambda table: table[::2],
}


@pytest.mark.parametrize("how", REORDERINGS)
def test_with_no_id_a_reordered_table_is_refused(how, tmp_path):
    fitted = baseline()
    fitted.plan(POOL).save(tmp_path / "plan.npz")
    plan, revealed = Plan.load(tmp_path / "plan.npz"), fitted.reveal(REORDERINGS[how](POOL))
    for results in (revealed, revealed.copy(), pickle.loads(pickle.dumps(revealed))):
        with pytest.raises(ValueError, match=r"the pool's order.*applicant_id"):
            plan.allocate(plan.draw_screening(0), results)


def test_corrections_rounding_and_sorting_back_are_no_reordering():
    fitted = baseline()
    plan, corrected = fitted.plan(POOL), POOL.round(2)
    corrected.loc[::25, "score"] += 15
    screened = plan.draw_screening(0)
    expected = plan.allocate(screened, fitted.reveal(POOL), random_state=0)
    assert plan.allocate(screened, fitted.reveal(corrected)).utility == pytest.approx(
        expected.utility, rel=0.01
    )
    back = plan.allocate(screened, fitted.reveal(POOL[::-1])[::-1], random_state=0)
    assert_array_equal(back.allocated, expected.allocated)


def test_those_with_no_result_are_counted_and_labelled(with_ids):
    fitted, pool, plan, screened = with_ids
    silent = screened & (np.arange(len(pool)) % 10 == 0)
    result = plan.allocate(screened, fitted.reveal(pool[~silent]))
    assert_array_equal(result.no_result, silent)
    assert_array_equal(result.to_frame()["reason"].str.startswith("no result"), silent)
    assert result.summary()["no_result"].sum() == silent.sum()
    assert f"{silent.sum()} screened gave no result" in repr(result)
    with pytest.warns(PoolWarning, match=f"of the {screened.sum()} screened .* no result"):
        plan.allocate(screened, fitted.reveal(pool[::2]))


def test_probabilities_in_place_of_utilities_are_noticed(with_ids):
    _, _, plan, screened = with_ids
    with pytest.warns(PoolWarning, match="results are unlike what the plan expected"):
        plan.allocate(screened, TRUTH)


@pytest.mark.parametrize("estimator", [None, LogisticRegression()])
def test_relabelling_a_watched_group_changes_no_decision(estimator, tmp_path):
    def decisions(pilot_labels, pool_labels):
        # Coarse columns make twins, among whom the lotteries decide.
        pilot, pool = (table.drop(columns="shoe").round({"score": -2}) for table in (X, POOL))
        allocator = simple(estimator=estimator, group="race", ignore_features=["race"], budget=20)
        pool = pool.assign(race=np.resize(pool_labels, len(pool)))
        allocator.fit(pilot.assign(race=pilot_labels), y).plan(pool).save(tmp_path / "plan.npz")
        plan = Plan.load(tmp_path / "plan.npz")
        assert (plan.screen_proba % 1).any()
        screened = plan.draw_screening(0)
        return screened, plan.allocate(screened, allocator.reveal(pool), random_state=0).allocated

    assert_array_equal(
        decisions(np.where(y, "a", "b"), ["a", "b"]),
        decisions(np.resize(["a", "b"], len(X)), ["c", "b", "b", "a"]),
    )


def test_a_watched_group_is_still_reported_and_can_be_constrained():
    terms = {"group": "job", "ignore_features": ["job"]}
    fitted = simple(**terms, constraints=[GroupCount("farmer", at_least=0.1)]).fit(X, y)
    assert fitted.diagnostics_["observed"].to_dict() == pytest.approx(
        pd.Series(y).groupby(X["job"]).mean().to_dict()
    )
    assert fitted.plan(POOL).summary().loc["farmer", "allocated"] == pytest.approx(150)
    with pytest.raises(ValueError, match="Did you mean 'farmer'"):
        fitted.plan(POOL.replace("farmer", "Farmer"))


def test_a_series_indexed_by_id_is_matched_by_it(with_ids):
    fitted, pool, _, _ = with_ids
    outcome = pd.Series(y, pd.Index(named(X)["ref"])).sample(frac=1, random_state=0)
    assert_array_equal(
        simple(applicant_id="ref").fit(named(X), outcome).predict(pool), fitted.predict(pool)
    )
    truth = pd.Series(TRUTH, pool["ref"].tolist())[::-1]
    assert fitted.score(pool, truth) == fitted.score(pool, TRUTH)


def test_another_batch_that_uses_the_same_ids_is_refused(with_ids):
    fitted, _, plan, screened = with_ids
    with pytest.raises(ValueError, match="ids of the pool but other people's columns"):
        plan.allocate(screened, fitted.reveal(named(POOL[::-1], "Q")[screened]))


def test_rows_with_no_result_may_be_blank():
    fitted = baseline()
    plan = fitted.plan(POOL)
    screened = plan.draw_screening(0)
    blank, whole = (fitted.reveal(table) for table in (POOL[screened].reindex(POOL.index), POOL))
    assert_array_equal(plan.apply(screened, blank), plan.apply(screened, whole))


def test_a_fit_keeps_nothing_of_the_ids():
    def stored(offset):
        allocator = clone(simple(applicant_id="who"))
        return pickle.dumps(allocator.fit(REPEATS.assign(who=REPEATS["who"] + offset), OUTCOME))

    assert stored(0) == stored(7_000_000)


@pytest.mark.parametrize("shift", [1, -1, 3])
@pytest.mark.parametrize("start", [100, 1_480])
def test_rows_that_slipped_are_refused(start, shift):
    rows = np.arange(len(POOL))
    slipped = POOL.iloc[np.where(rows < start, rows, rows + shift).clip(0, len(POOL) - 1)]
    plan = baseline().plan(POOL)
    with pytest.raises(ValueError, match=f"another applicant's columns, first row {start}"):
        plan.apply(plan.draw_screening(0), baseline().reveal(slipped.reset_index(drop=True)))


def test_results_of_other_people_warn_with_ids_or_without(with_ids):
    others = people(len(POOL), 9)[0]
    for fitted, table in ((baseline(), others), (with_ids[0], named(others, "Q"))):
        plan = fitted.plan(table.assign(**POOL))
        with pytest.warns(PoolWarning, match="as if these were other people"):
            plan.apply(plan.draw_screening(0), fitted.reveal(table))


@pytest.mark.parametrize("form", ["named", "unnamed", "frame"])
def test_a_y_by_id_is_matched_by_id_whatever_the_ids_count_from(form):
    first = 5_000 if form == "unnamed" else 0
    pilot = X.assign(ref=first + np.random.default_rng(0).permutation(len(X)))
    outcome = pd.Series(y, pilot["ref"]).sort_index()
    outcome = {"unnamed": outcome.rename_axis(None), "frame": outcome.to_frame()}.get(form, outcome)
    found, expected = (simple(applicant_id="ref").fit(pilot, x) for x in (outcome, y))
    pd.testing.assert_frame_equal(found.diagnostics_, expected.diagnostics_)


UNSEEN = {
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "byte-order mark": "\ufeff{}".format,
    "zero width": lambda text: text.replace("a", "a\u200b"),
    "no-break space": lambda text: text.replace(" ", "\xa0"),
    "carriage return": "{}\r".format,
}


@pytest.mark.parametrize("respell", UNSEEN.values(), ids=UNSEEN)
def test_what_cannot_be_seen_makes_no_new_group_level_or_id(respell):
    def spelled(table, every):
        towns = {"clerk": "Santa Mar\xeda", "driver": "Cali", "farmer": "Pasto"}
        table = named(table, "Santa Mar\xeda").assign(job=table["job"].map(towns))
        for name in ("job", "ref"):
            table[name] = table[name].where(table.index % every > 0, table[name].map(respell))
        return table

    def decisions(every, label):
        allocator = simple(
            group="job", applicant_id="ref", constraints=[GroupCount(label, None, 0.1)]
        )
        plan = allocator.fit(spelled(X, every), y).plan(spelled(POOL, every))
        results = allocator.reveal(spelled(POOL, every + 1))
        return plan.allocate(plan.draw_screening(0), results, random_state=0)

    clean, mixed = decisions(10**6, "Santa Mar\xeda"), decisions(2, respell("Santa Mar\xeda"))
    assert_array_equal(mixed.allocated, clean.allocated)
    assert mixed.summary()["allocated"].to_dict() == clean.summary()["allocated"].to_dict()
    assert mixed.summary().loc["Santa Mar\xeda", "allocated"] == 150


@pytest.mark.parametrize(("pilot", "pool"), [(bool, int), (int, bool), (bool, float)])
@pytest.mark.parametrize("role", [{"group": "job"}, {"read_as": {"job": "category"}}], ids=str)
def test_true_and_one_are_the_same_label(pilot, pool, role):
    def flagged(table, kind):
        return table.assign(job=(table["job"] == "clerk").astype(kind))

    fitted = simple(**role).fit(flagged(X, pilot), y)
    assert_array_equal(*(fitted.predict(flagged(POOL, kind)) for kind in (pilot, pool)))


def test_ids_that_differ_only_in_case_or_zeros_warn_in_a_pool(with_ids):
    fitted, pool, _, _ = with_ids
    with pytest.warns(PoolWarning, match="more than once: 'q7'"):
        fitted.problem(pd.concat([pool, pool[:1].assign(ref="q7")]))


@pytest.mark.parametrize("blank", ["", " ", "N/A"])
def test_blank_text_in_y_is_no_outcome(blank):
    status = np.where(y, "paid", "lost").astype(object)
    fits = (
        simple(pos_label="paid").fit(X, np.where(np.arange(len(y)) % 9, status, gap))
        for gap in (blank, None)
    )
    assert_array_equal(*(fitted.predict(POOL) for fitted in fits))


def test_an_index_that_could_be_ids_or_row_numbers_is_asked_about():
    pilot = X.assign(ref=1 + np.random.default_rng(0).permutation(len(X)))
    with pytest.raises(ValueError, match=r"y.rename_axis\('ref'\), or .* y.to_numpy"):
        simple(applicant_id="ref").fit(pilot, pd.Series(y, pilot["ref"].to_numpy()).sort_index())


def test_results_as_y_are_refused_only_where_they_would_be_lost():
    assert_array_equal(baseline().reveal(POOL, POOL), baseline().reveal(POOL))
    with pytest.raises(ValueError, match="Pass it as results="):
        baseline().reveal(POOL.assign(record=np.nan), POOL[:50])
    with pytest.raises(ValueError, match="Pass it as results="):
        baseline().reveal(POOL, POOL[:50].assign(record=0.25))
    whole = POOL.assign(record=POOL["record"].round().where(np.arange(len(POOL)) % 2 == 0))
    part = whole[:50].astype({"record": "Int64"})
    assert_array_equal(baseline().reveal(whole, part), baseline().reveal(whole))
