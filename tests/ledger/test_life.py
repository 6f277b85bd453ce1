"""A ledger's life, with one worker at a time."""

import gzip
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.linear_model import Ridge

from skscreen import (
    GroupCount,
    GroupSpending,
    InfeasibleError,
    Ledger,
    PoolWarning,
    ShortfallWarning,
)
from tests.ledger.lender import ARRIVALS, RECENT, REPAID, STREAM, answer, connect, created, lender
from tests.people import TRUTH, simple, y


def test_it_answers_as_the_rule_does_and_always_the_same(database):
    ledger, rule, today = created(database), lender().rule(RECENT), STREAM[:20]
    screened = rule.screen(today)
    assert_array_equal(ledger.screen(today), screened)
    assert ledger.budget_left == 150_000 - 25 * screened.sum() < 150_000
    decisions = rule.allocate(today, screened)
    assert_frame_equal(ledger.allocate(today), decisions)
    assert ledger.budget_left == rule.after(decisions).budget_left
    assert_frame_equal(ledger.limits(), rule.after(decisions).limits())

    other = pickle.loads(pickle.dumps(ledger))
    answer(other, STREAM[20:])
    assert other.budget_left == ledger.budget_left < 800
    assert_array_equal(ledger.screen(today[::-1]), screened[::-1])
    assert_frame_equal(ledger.allocate(pd.concat([today, today])), pd.concat([decisions] * 2))
    assert_frame_equal(ledger.allocate(ARRIVALS[3]), decisions[3:4])
    assert ledger.to_frame()["spent"].sum() == 150_000 - ledger.budget_left


def test_an_id_twice_in_one_table_is_charged_once(database):
    ledger = created(database)
    decisions = answer(ledger, pd.concat([STREAM[:20]] * 2))
    assert ledger.budget_left == 150_000 - decisions["spent"].sum() / 2


def test_results_count_only_where_it_screened(database):
    ledger = created(database)
    decisions = ledger.allocate(STREAM[:20].assign(record="unreadable"))
    assert_array_equal(decisions["final_estimate"], decisions["estimate"])
    assert not ledger.screen(STREAM[:20]).any()
    assert ledger.pilot()[0]["record"].isna().all()


def test_other_inputs_warn_and_another_spelling_is_refused(database):
    ledger, one = created(database), ARRIVALS[0]
    first = answer(ledger, one)
    ledger.allocate(one | {"shoe": float(np.float32(one["shoe"])), "sent_at": "noon"})
    with pytest.warns(PoolWarning, match="other inputs: 'N00000', in 'score', 'amount'"):
        assert_frame_equal(ledger.allocate(one | {"score": 800, "amount": 5}), first)
    with pytest.raises(ValueError, match="only in case"):
        ledger.screen(one | {"ref": "n0"})


def test_a_withdrawal_frees_the_money_for_the_next(database):
    ledger = created(database, budget=20_000, pool_size=70)
    decisions = answer(ledger, STREAM[:200])
    best = ARRIVALS[300] | {"score": 800, "record": 2.0}
    assert answer(ledger, best)["reason"].item() == "limit reached"
    left, offers = ledger.budget_left, decisions.query("allocated")[:3]
    for _ in range(2):
        ledger.withdraw(offers.index)
        assert ledger.budget_left == left + offers["allocation_cost"].sum()
    assert answer(ledger, best | {"ref": "late"})["allocated"].item()
    assert (ledger.to_frame().loc[offers.index, "decision"] == "withdrawn").all()
    with pytest.raises(ValueError, match="never seen 1 of these ids: 'nobody'"):
        ledger.withdraw(["late", "nobody"])
    assert ledger.to_frame().loc["late", "allocated"]
    with pytest.warns(UserWarning, match="no offer to withdraw"):
        ledger.withdraw(best["ref"])


def test_amendments_keep_the_caps_and_the_record(database):
    ledger = created(database, constraints=[GroupSpending("farmer", 5_000)])
    decisions = answer(ledger, STREAM[:20], at="2027-01-05 10:00+01:00")
    who = decisions.query("group == 'farmer' and not allocated").index[0]
    with pytest.raises(InfeasibleError, match="'farmer' spending <= 5,000 by"):
        ledger.amend(who, allocated=True, allocation_cost=6_000)
    note, left = (
        "x'); DROP TABLE skscreen_entries; -- \x00 \u00e9\ud800 %s :name",
        ledger.budget_left,
    )
    ledger.amend(who, allocated=True, allocation_cost=300, note=note, at="2027-01-09")
    assert Ledger(database).budget_left == left - 300
    ledger.update(allocator=lender(cv=3).fit(RECENT[:600], y[:600]))
    history = Ledger(database).history(who)
    assert history["kind"].tolist() == ["screen", "allocate", "amend"]
    assert history["at"].dt.strftime("%d %H").tolist() == ["05 09", "05 09", "09 00"]
    assert history[["reason", "note"]].iloc[-1].tolist() == ["amended", note]
    assert history["cutoff"][1] == decisions.loc[who, "cutoff"]
    assert history["inputs"][1]["score"] == STREAM.set_index("ref").loc[who, "score"]
    answer(ledger, ARRIVALS[20])
    assert (set(history["model"]), set(ledger.history("N00020")["model"])) == ({1}, {2})


@pytest.mark.parametrize("ref", ["007", "O'Brien; --", "\u7533\u8bf7 %(x)s", "1e5", 2**60 + 1])
def test_ids_come_back_as_they_came(database, ref):
    ledger = created(database)
    answer(ledger, ARRIVALS[0] | {"ref": ref})
    assert ledger.to_frame().index.tolist() == ledger.pilot()[0]["ref"].tolist() == [ref]


def test_an_update_takes_effect_in_every_worker(database):
    ledger = created(database)
    worker, cutoff = Ledger(database), ledger.summary()["cutoff"].mean()
    spent = answer(worker, STREAM[:20])["spent"].sum()
    ledger.update(budget=250_000)
    assert worker.budget_left == 250_000 - spent
    assert answer(worker, ARRIVALS[20])["cutoff"].item() < cutoff
    ledger.update(pool_size=2_000)
    assert answer(worker, ARRIVALS[21])["cutoff"].item() > cutoff
    n_clerks = worker.summary().loc["clerk", "allocated"]
    ledger.update(constraints=[GroupCount("clerk", at_most=n_clerks)])
    assert not answer(worker, STREAM[22:200]).query("group == 'clerk'")["allocated"].any()
    for changes in ({"budget": spent - 1}, {"constraints": [GroupCount("clerk", at_most=1)]}):
        with pytest.raises(InfeasibleError, match="booked already passes"):
            ledger.update(**changes)
    refitted = lender(screening_cost=5, budget=1).fit(RECENT[:500], y[:500])
    ledger.update(allocator=refitted)
    decisions = answer(worker, STREAM[200:220])
    assert_array_equal(decisions["estimate"], refitted.problem(STREAM[200:220]).distribution.mean)
    assert worker.limits()["limit"].iloc[0] == 250_000
    with pytest.raises(ValueError, match="totals are by"):
        ledger.update(allocator=lender(group=None).fit(RECENT, y))


def test_groups_that_the_pilot_lacks_reach_every_worker(database):
    allocator = lender(group="branch", ignore_features=["amount", "branch"])
    Ledger.create(
        database, allocator.fit(RECENT.assign(branch="old"), y), RECENT.assign(branch="old")
    )
    workers = [Ledger(database), Ledger(database)]
    for i, branch in enumerate(["b", "a", "a", "c", "b", "old"]):
        answer(workers[i % 2], ARRIVALS[i] | {"branch": branch})
    assert workers[0].summary()["arrived"].to_dict() == {"old": 1, "a": 2, "b": 2, "c": 1}


def test_a_pending_screening_is_paid_for_once(database):
    first, today = created(database, period="Q1"), STREAM[:20]
    screened = first.screen(today)
    with pytest.raises(ValueError, match="has the period 'Q1' already"):
        created(database, period="Q1")
    created(database, period="Q2")
    second = Ledger(database)
    assert_array_equal(second.screen(today), screened)
    decisions = second.allocate(today)
    assert (decisions["final_estimate"] != decisions["estimate"]).tolist() == screened.tolist()
    assert Ledger(database, "Q1").budget_left == 150_000 - 25 * screened.sum()
    assert second.budget_left == 150_000 - decisions.query("allocated")["allocation_cost"].sum()
    assert_frame_equal(first.allocate(today), decisions)
    first.withdraw(decisions.query("allocated").index)
    assert second.budget_left == 150_000 == 150_000 - second.to_frame()["spent"].sum()


@pytest.mark.parametrize("pool_size", [300, 1_200])
def test_the_pace_corrects_a_wrong_guess(database, pool_size):
    ledger = created(database, "2027-01-01", "2027-01-31", pool_size=pool_size, budget=180_000)
    for day in range(30):
        answer(ledger, STREAM[20 * day : 20 * day + 20], at=f"2027-01-{day + 1:02d} 12:00")
    spent = ledger.to_frame()["spent"].to_numpy()
    assert spent.sum() > 0.96 * 180_000
    assert spent[:300].sum() == pytest.approx(90_000, rel=0.15)
    with pytest.warns(UserWarning, match="period ended"):
        ledger.screen(ARRIVALS[700], at="2027-02-01")


def test_review_counts_only_the_outcomes_that_are_in(database):
    ledger = created(database, budget=450_000, pool_size=1_500, take_up_rate=0.75)
    answer(ledger, STREAM[:750], at="2027-01-15")
    with pytest.warns(PoolWarning, match="shoe|score"):
        answer(ledger, STREAM[750:].assign(score=STREAM["score"] + 120), at="2027-02-15")
    offers = ledger.to_frame().query("allocated").index
    ledger.withdraw(offers[::4])
    outcomes = pd.Series(REPAID, STREAM["ref"]).where(np.arange(len(STREAM)) % 5 > 0)
    ledger.record(1 - outcomes[:50])
    ledger.record(outcomes)

    cases = ledger.to_frame()
    known = cases.query("allocated and outcome.notna()")
    expected = (1_200 * outcomes[known.index] - 200).groupby([known["at"].dt.month, known["group"]])
    review = ledger.review().dropna(subset="realised")
    assert review["realised"].tolist() == expected.sum().tolist()
    assert review["outcomes"].tolist() == expected.size().tolist()
    january, february = (x for _, x in ledger.review(by_group=False, confidence=0.99).iterrows())
    assert january["realised_low"] < january["promised"] < january["realised_high"]
    assert february["promised"] > february["realised_high"]
    assert list(january.index) == list(review)
    assert (january["drift"], february["drift"]) == ("", "score")
    assert january["take_up_rate"] == pytest.approx(0.75, abs=0.01)

    X, more = ledger.pilot()
    assert list(X) == list(RECENT)
    assert_array_equal(X["record"].notna(), cases["screened"])
    assert_array_equal(more, outcomes)
    lender().fit(pd.concat([RECENT, X[:750]], ignore_index=True), np.r_[y, more[:750]])
    with pytest.raises(ValueError, match="must be 0/1"):
        ledger.record({"N00001": 7})


def test_results_that_come_as_y(database):
    known, results = RECENT.drop(columns="record"), 1_000 * TRUTH[:20]
    allocator = lender(screening_features=None, utility=None, estimator=Ridge())
    ledger = Ledger.create(database, allocator.fit(known, 1_000 * y * RECENT["shoe"] / 41), known)
    screened = ledger.screen(STREAM[:20])
    ledger.allocate(ARRIVALS[0], results[0])
    decisions = ledger.allocate(STREAM[:20], pd.Series(results, STREAM["ref"][:20])[::-1])
    assert_array_equal(decisions["final_estimate"][screened], results[screened])
    assert_array_equal(ledger.pilot()[1], np.where(screened, results, np.nan))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, None),
        ({"record": 0.0}, "'record' is stuck"),
        ({"record": None}, "have no result"),
        ({"score": None}, "'score' is empty"),
    ],
)
def test_single_arrivals_add_up_to_one_warning(database, change, message):
    created(database, screening_cost=5, budget=250_000)
    workers = [Ledger(database), Ledger(database)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for i, one in enumerate(ARRIVALS[:110]):
            answer(workers[i % 2], one | change)
    assert [message in str(x.message) for x in caught] == [True] * bool(message)


def test_a_floor_that_is_out_of_reach_is_told_once(database):
    ledger = created(database, constraints=[GroupCount("farmer", 40)])
    others = STREAM.query("job != 'farmer'")
    with pytest.warns(ShortfallWarning, match="'farmer' count") as caught:
        [answer(ledger, others[start : start + 50]) for start in range(0, 500, 50)]
    assert len(caught) == 1


def test_forgetting_erases_the_columns_and_keeps_the_sums(database):
    ledger, one = created(database), ARRIVALS[1] | {"shoe": 41.234567891}
    first = answer(ledger, one)
    answer(ledger, STREAM[2:20])
    ledger.amend(one["ref"], note="lives at Rose Cottage")
    before = ledger.summary()
    ledger.forget([one["ref"], "P00003"])
    assert_frame_equal(ledger.summary(), before)
    assert_frame_equal(ledger.allocate(one), first)
    assert ledger.history(one["ref"])[["inputs", "note"]].isna().all(axis=None)
    assert len(ledger.pilot()[0]) == 18
    with connect(database) as other:
        kept = str(
            [other.execute(f"SELECT * FROM skscreen_{x}").fetchall() for x in ("entries", "recent")]
        )
    files = (
        b""
        if "://" in database
        else b"".join(map(Path.read_bytes, Path(database).parent.iterdir()))
    )
    assert "P00004" in kept
    for text in ("41.234567891", "Rose Cottage", "P00003"):
        assert text not in kept
        assert text.encode() not in files


def test_an_empty_ledger_has_its_tables(database):
    ledger = created(database)
    assert [len(x) for x in (ledger.to_frame(), ledger.review(), *ledger.pilot())] == [0] * 4
    assert repr(ledger).startswith("Ledger, period '1': 0 decided, 150,000 left to spend")


@pytest.mark.parametrize(
    ("allocator", "message"),
    [
        (lambda: simple().fit(RECENT.drop(columns="ref"), y), "Fit with applicant_id"),
        (lambda: lender(allocation_cost=lambda X: X["amount"]), "is a callable"),
    ],
)
def test_what_cannot_be_kept_leaves_no_file(allocator, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        Ledger.create(tmp_path / "loans.db", allocator(), RECENT)
    with pytest.raises(FileNotFoundError, match="no ledger at"):
        Ledger(tmp_path / "loans.db")
    assert not list(tmp_path.iterdir())


def test_a_ledger_of_schema_1_carries_on(tmp_path):
    pinned = Path(__file__).parents[1] / "data" / "ledger-1.db.gz"
    (tmp_path / "loans.db").write_bytes(gzip.decompress(pinned.read_bytes()))
    with Ledger(tmp_path / "loans.db") as ledger:
        cases = ledger.to_frame()
        assert cases["decision"].value_counts()[["pending", "withdrawn"]].tolist() == [10, 2]
        assert ledger.budget_left == 160_000 - cases["spent"].sum()
        assert_array_equal(
            ledger.allocate(STREAM[:60], at="2027-01-09")["cutoff"][:50], cases["cutoff"][:50]
        )
        assert ledger.review()["outcomes"].sum() == cases["outcome"].notna().sum() > 0


@pytest.mark.parametrize("days", [(0, 30, 60), (30, 60, 90), (15, 45, 75)])
def test_monthly_batches_share_the_budget_evenly(days, tmp_path):
    start = pd.Timestamp("2027-01-01")
    ledger = created(tmp_path / "q.db", start, start + pd.Timedelta(days=90), pool_size=480)
    spent = [
        answer(ledger, STREAM[160 * i :][:160], at=start + pd.Timedelta(days=day))["spent"].sum()
        for i, day in enumerate(days)
    ]
    assert spent == pytest.approx([50_000] * 3, rel=0.25)


def test_a_case_that_the_next_period_decided_is_not_pending(database):
    old = created(database, period="q1")
    old.screen(STREAM[:20])
    created(database, period="q2").allocate(STREAM[:15])
    assert old.to_frame()["decision"].tolist() == ["carried over"] * 15 + ["pending"] * 5


def test_dates_that_cannot_be_meant_are_named(database):
    ledger = created(database, "2027-01-01", "2027-04-01")
    with pytest.raises(ValueError, match="must start before it ends"):
        ledger.update(ends="2026-04-01")
    with pytest.warns(UserWarning, match="This period starts at 2027-01-01"):
        answer(ledger, STREAM[:20], at="2026-12-20")


def test_an_application_that_was_never_decided_cannot_be_overruled(database):
    ledger = created(database)
    ledger.screen(ARRIVALS[0])
    ledger.withdraw("N00000")
    with pytest.raises(ValueError, match="withdrew before any decision"):
        ledger.amend("N00000", allocated=True)


def test_a_new_model_must_fit_the_period(database):
    ledger = created(database)
    with pytest.raises(ValueError, match="0 for bad and 1 for good, and the allocator's are 1 for"):
        ledger.update(allocator=lender(pos_label=0).fit(RECENT, 1 - y))
    with pytest.raises(ValueError, match=r"with 'hat', which .* X_recent"):
        ledger.update(allocator=lender().fit(RECENT.assign(hat=RECENT["shoe"] % 3), y))


def test_a_floor_that_is_met_already_does_not_stop_an_update(database):
    ledger = created(database, constraints=[GroupCount("farmer", at_least=20)])
    farmers = STREAM.query("job == 'farmer'")[:25].assign(score=780, amount=100)
    with warnings.catch_warnings(action="ignore", category=PoolWarning):
        assert ledger.allocate(farmers)["allocated"].sum() >= 20
    ledger.update(budget=5_000)
    assert Ledger(database).budget_left < 5_000
    with pytest.raises(InfeasibleError):
        ledger.update(constraints=[GroupCount("farmer", at_least=40)])


def test_review_and_record_take_any_labels(database):
    recent, stream = (x.assign(ref=range(len(x)), big=x["shoe"] > 42) for x in (RECENT, STREAM))
    allocator = lender(group=["job", "big"]).fit(recent, y)
    ledger = Ledger.create(database, allocator, recent)
    decisions = answer(ledger, stream[:60], at="2027-01-05")
    ledger.record({0: 1, 2: 0, 4: 1})
    found = ledger.review()["applicants"].droplevel("month").to_dict()
    assert found == decisions["group"].value_counts().to_dict()
    for _ in range(2):
        ledger.forget(700)  # who is only among the recent


@pytest.mark.parametrize("form", ["pandas", "polars", "by id"])
def test_the_log_is_appended_to_the_first_pilot_with_no_glue(form, tmp_path):
    import polars as pl

    def dated(table, start):
        return table.assign(day=pd.date_range(start, periods=len(table), freq="2h"))

    first, stream = dated(RECENT, "2026-01-01"), dated(STREAM, "2027-01-01")
    allocator = lender(ignore_features=["amount", "day"], budget=300_000, pool_size=1_500)
    with Ledger.create(tmp_path / "q.db", allocator.fit(first, y), first) as ledger:
        decisions = answer(ledger, stream)
        ledger.record(pd.Series(REPAID, STREAM["ref"])[decisions["allocated"]])
        given = {
            "pandas": (first, y),
            "polars": (pl.DataFrame(first.astype({"day": str}).to_dict("list")), y),
            "by id": (first, pd.Series(y, first["ref"])[::-1]),
        }
        X, more = ledger.pilot(*given[form])
        with pytest.raises(ValueError, match="X lacks 'day'"):
            ledger.pilot(RECENT, y)
    tells = (decisions["screened"] | decisions["allocated"]).to_numpy()
    assert X["ref"].tolist() == [*first["ref"], *stream["ref"][tells]]
    assert_array_equal(more, np.r_[y, np.where(decisions["allocated"], REPAID, np.nan)[tells]])
    allocator.fit(X, more)  # any warning fails


def test_a_fee_stays_as_it_was_paid(tmp_path):
    with created(tmp_path / "q.db") as ledger:
        screened = ledger.screen(STREAM[:20])
        ledger.update(allocator=lender(screening_cost=40))
        assert screened.any()
        assert (ledger.allocate(STREAM[:20])["screening_cost"][screened] == 25).all()


def test_the_reviews_interval_is_that_of_so_many_coin_tosses(tmp_path):
    with created(tmp_path / "q.db") as ledger:
        chance = answer(ledger, STREAM[:300], at="2027-01-15").query("allocated")["probability"]
        ledger.record(pd.Series(1, chance.index))
        (month,) = ledger.review(by_group=False, confidence=0.95).itertuples()
    reach = 1.96 * 1_200 * np.sqrt(chance @ (1 - chance))
    assert month.realised_high - month.realised == pytest.approx(reach, rel=1e-4)
