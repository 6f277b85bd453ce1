"""Revising an allocation."""

import itertools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skscreen import (
    Allocation,
    BadRate,
    GroupCount,
    GroupSpending,
    GroupUtility,
    InfeasibleError,
    PoolWarning,
    Problem,
    ScreeningCount,
    ShortfallWarning,
    solve,
)
from skscreen.datasets import make_paper_example
from skscreen.distributions import Normal
from tests.people import POOL, X, named, simple, y
from tests.sweeps import seeds


def programme(n, rng, **terms):
    groups = pd.DataFrame(
        {"region": np.resize(["north", "south"], n), "owner": rng.random(n) < 0.5}
    )
    return Problem(
        Normal(rng.normal(60, 50, n), 30),
        groups=groups,
        index=pd.Index([f"H{i:03d}" for i in range(n)], name="id"),
        **{
            "budget": 35.0 * n,
            "screening_cost": 2,
            "allocation_cost": rng.choice([60, 100, 130], n),
        }
        | terms,
    )


def carried_out(problem, rng):
    plan, results = solve(problem, solver="highs"), problem.distribution.sample(random_state=rng)
    return plan.allocate(plan.draw_screening(rng), results, random_state=rng), results


def is_within_caps(problem, screened, funded):
    """`funded` may hold several choices, one in each row."""
    north = np.array([label[0] == "north" for label in problem.groups])
    spent = funded * problem.allocation_cost + screened * problem.screening_cost
    fits = spent.sum(axis=-1) <= problem.budget + 1e-9
    for cap in problem.constraints:
        if isinstance(cap, GroupSpending):
            fits &= spent @ north <= cap.at_most + 1e-9
        elif cap.at_most is not None:
            fits &= (funded & north).sum(axis=-1) <= cap.at_most
    return fits


def best_by_enumeration(problem, screened, value, held, closed):
    """Return the least shortfall of the floor, and then the most utility. None if nothing fits."""
    free = np.flatnonzero(~held & ~closed)
    funded = np.tile(held, (2 ** len(free), 1))
    funded[:, free] = list(itertools.product([False, True], repeat=len(free)))
    funded = funded[is_within_caps(problem, screened, funded)]
    return min((merit(problem, x, value) for x in funded), default=None)


def merit(problem, funded, value):
    floor = max((getattr(c, "at_least", 0) or 0 for c in problem.constraints), default=0)
    return max(floor - funded[1::2].sum(), 0), -(funded @ value)


@pytest.mark.filterwarnings("ignore::UserWarning")  # floors are missed, and money is to spare
@pytest.mark.parametrize("seed", seeds(40, quick=10))
def test_chains_of_revisions(seed, tmp_path):
    rng, north = np.random.default_rng(seed), {"region": "north"}
    n = 11 if seed % 4 else 150
    limits = [
        GroupSpending(north, 18.0 * n),
        GroupCount(north, at_most=n // 4),
        GroupCount({"region": "south"}, n // 6),
    ]
    terms = {
        "take_up_rate": rng.choice([1, 0.7]),
        "barred": np.arange(n) == 3,
        "entitled": np.arange(n) == seed % 3,
    }
    problem = programme(n, rng, constraints=[x for x in limits if rng.random() < 0.5], **terms)
    done, results = carried_out(problem, rng)
    index, gone, first_offered = (
        problem.index,
        np.zeros(n, bool),
        np.where(done.allocated, 1, np.nan),
    )
    gone_in, rounds = np.full(n, np.nan), 1
    for _ in range(6):
        leaving = (rng.random(n) < np.where(done.allocated, 0.3, 0.03)) & ~gone
        further = (rng.random(n) < 0.15) & ~problem.entitled & ~problem.barred
        changes = [
            {},
            {"budget": done.problem.budget * rng.uniform(0.8, 1.3)},
            {"allocation_cost": done.problem.allocation_cost * rng.choice([0.5, 1, 1, 1.5], n)},
            {"constraints": [x for x in limits if rng.random() < 0.5]},
            {"entitled": problem.entitled | (np.arange(n) == 5)},
        ][rng.integers(5)]
        terms, screened = done.problem.replace(**changes), done.screened | further
        held = (done.allocated | terms.entitled) & ~gone & ~leaving
        arguments = index[further], pd.Series(results, index)[further]
        if not is_within_caps(terms, screened, held):
            with pytest.raises(InfeasibleError, match=r"would pass .* by \d"):
                done.revise(*arguments, withdrawn=index[leaving], **changes)
            continue
        done.revise(*arguments, withdrawn=index[leaving], **changes).save(tmp_path / "done.npz")
        done, gone, rounds = Allocation.load(tmp_path / "done.npz"), gone | leaving, rounds + 1
        gone_in[leaving], first_offered[done.allocated & np.isnan(first_offered)] = rounds, rounds

        assert done.allocated[held].all()
        assert not done.allocated[gone | terms.barred].any()
        assert is_within_caps(terms, screened, done.allocated)
        assert done.spent == pytest.approx(
            2 * screened.sum() + done.allocated @ terms.allocation_cost
        )
        assert_array_equal(
            done.to_frame()[["round", "withdrawn_round"]].T, [first_offered, gone_in]
        )
        if n < 20:
            value = np.where(screened, results, problem.distribution.mean)
            best = best_by_enumeration(terms, screened, value, held, gone | terms.barred)
            assert merit(terms, done.allocated, value) == pytest.approx(best)


def test_the_reserve_list_says_who_is_next():
    rng = np.random.default_rng(0)
    caps = [GroupSpending({"region": x}, 2_000) for x in ("north", "south")]
    problem = programme(
        200, rng, allocation_cost=100, screening_cost=0, budget=4_000, constraints=caps
    )
    # Equal estimates leave the order to the lottery, which later rounds keep to.
    plan = solve(problem)
    done = plan.allocate(np.ones(200, bool), problem.distribution.sample(random_state=0).round(-2))
    for _ in range(3):
        before = done.to_frame(flat=True)
        assert before["reserve_rank"][before["allocated"]].isna().all()
        leaving = before.query("allocated").groupby("region").head(2).index
        done = done.revise(withdrawn=leaving)
        new = before[done.allocated & ~before["allocated"]]
        assert sorted(zip(new["region"], new["reserve_rank"], strict=True)) == [
            *itertools.product(["north", "south"], [1, 2])
        ]
    assert (done.to_frame().loc[leaving, "reason"] == "withdrawn").all()
    assert done.summary()["withdrawn"].sum() == 12


@pytest.fixture
def done():
    plan = solve(make_paper_example())
    return plan.allocate(plan.draw_screening(), [750] * 5 + [0, 1_000] * 4)


def test_what_would_take_an_award_back_is_refused(done):
    with pytest.raises(InfeasibleError, match="budget <= 2,000 by 400"):
        done.revise(allocation_cost=500)
    with pytest.raises(ValueError, match="barred hold an award, such as 6"):
        done.revise(barred=np.arange(13) == 6)
    assert done.revise(barred=np.arange(13) == 6, withdrawn=6).spent == 2_000
    with pytest.raises(ValueError, match=r"withdrawn has 1 label.* unknown: 99"):
        done.revise(withdrawn=[6, 99])
    with pytest.raises(ValueError, match="weighted rows"):
        done.revise(weights=2)


@pytest.mark.parametrize(
    "withdrawn",
    [
        [6, 8, 6],
        {6, 8},
        np.array([8, 6]),
        pd.Series([6, 8]),
        np.isin(range(13), [6, 8]),
        pd.Series(np.isin(range(13), [6, 8]) * 1)[::-1],
    ],
)
def test_withdrawals_come_in_any_container(done, withdrawn):
    assert done.revise(withdrawn=withdrawn).to_frame().query(
        "reason == 'withdrawn'"
    ).index.tolist() == [6, 8]


def test_a_late_result_costs_nothing_more_and_takes_no_award(done):
    later = done.revise(pd.Index([5, 6]), pd.Series({5: 1_000, 6: 0}), budget=2_400)
    assert later.spent == 2_400
    assert later.to_frame().loc[[5, 6], "round"].tolist() == [2, 1]
    assert later.to_frame().loc[6, "reason"] == "awarded earlier"
    assert later.plan.problem.budget == 2_000


def test_floors_come_first_or_warn(done):
    later = done.revise(withdrawn=[6], constraints=[GroupCount("thin", at_least=4)])
    assert later.summary()["allocated"].tolist() == [0, 4]
    with pytest.warns(ShortfallWarning, match="'rich' count >= 2 by 1"):
        done.revise(withdrawn=[6], constraints=[GroupCount("rich", at_least=2)])


def test_margins_stay_and_a_new_confidence_gets_one():
    floor = GroupUtility("farmer", 25, confidence=0.9)
    allocator = simple(group="job", constraints=[floor]).fit(X, y)
    plan = allocator.plan(POOL)
    done = plan.allocate(plan.draw_screening(0), allocator.reveal(POOL), random_state=0)
    more = [*plan.problem.constraints, BadRate(0.2, confidence=0.9)]
    limits = done.revise(budget=900_000, constraints=more).limits()
    assert limits["margin"].iloc[1] == plan.limits()["margin"].iloc[1] > 0
    assert 0.88 < limits["chance"].iloc[2] < 0.95


def test_an_allocation_of_format_2_can_be_revised():
    done = Allocation.load(Path(__file__).parents[1] / "data/release-0.2.0/results-allocation.npz")
    later = done.revise(budget=1.5 * done.problem.budget)
    assert_array_equal(later.to_frame()["round"] == 1, done.allocated)
    assert done.problem.budget < later.spent <= later.problem.budget


def test_a_field_teams_file_goes_in_as_it_is():
    allocator, pool = simple(applicant_id="ref").fit(named(X), y), named(POOL)
    register = pool.drop(columns="record")
    plan = allocator.plan(register)
    screened = plan.draw_screening(0)
    field = pool.loc[screened, ["record", "ref"]].sample(frac=1, random_state=0)
    expected = plan.allocate(screened, allocator.reveal(pool), random_state=0)
    for table in (field, field.set_index("ref")):
        done = plan.allocate(
            pd.Index(field["ref"]), allocator.reveal(register, results=table), random_state=0
        )
        assert_array_equal(done.allocated, expected.allocated)
    assert allocator.reveal(register, results=field[:0]).isna().all()
    for table, message in [
        (field.assign(ref=field["ref"].str.lower()), "'ref' value.* unknown"),
        (
            field.astype(str).assign(record=["0.5", "#DIV/0!", *["1"] * (len(field) - 2)]),
            "'#DIV/0!'",
        ),
        (pd.concat([field, field[:1]]), "several rows for"),
        (field.rename(columns={"record": "Record"}), "results needs the column 'record'"),
    ]:
        with pytest.raises(ValueError, match=message):
            allocator.reveal(register, results=table)
    with pytest.raises(ValueError, match="results=X"):
        allocator.reveal(field)
    with pytest.warns(
        PoolWarning, match=f"3 applicant.* not among the screened.*{field['ref'].iloc[0]}"
    ):
        plan.allocate(pd.Index(field["ref"][3:]), allocator.reveal(register, results=field))


def test_screenings_that_pass_their_cap_warn_once():
    plan = solve(make_paper_example(constraints=[ScreeningCount(3)]))
    for hard_budget in (False, True):
        with pytest.warns(UserWarning, match="pass screenings <= 3 by 2"):
            done = plan.allocate(
                pd.Index(range(5, 10)), [750] * 5 + [0, 1_000] * 4, hard_budget=hard_budget
            )
    done = done.revise(withdrawn=[6], budget=3_000)
    with pytest.warns(UserWarning, match="pass screenings <= 3 by 3"):
        done.revise(pd.Index([10]), pd.Series({10: 0}), budget=4_000)


@pytest.mark.parametrize("kind", ["excel", "stata", "parquet"])
def test_a_flat_table_goes_into_any_file(kind, tmp_path):
    if kind == "parquet":
        pytest.importorskip("pyarrow", reason='needs the extra "integrations"')
    rng = np.random.default_rng(0)
    groups = pd.DataFrame(
        {"band": pd.cut(rng.random(40), 2), "round": [1, "b"] * 20, "owner": rng.random(40) < 0.5}
    )
    done = carried_out(programme(40, rng).replace(groups=groups), rng)[0].revise(withdrawn="H001")
    for flat in (done.plan.to_frame(flat=True), done.to_frame(flat=True)):
        path = tmp_path / f"list.{'xlsx' if kind == 'excel' else kind}"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of old writers
            getattr(flat, f"to_{kind}")(path)
            back = getattr(pd, f"read_{kind}")(path)
        assert back["band"].tolist() == groups["band"].astype(str).tolist()
        assert_array_equal(back["allocation_cost"], done.problem.allocation_cost)
    assert_array_equal(back["allocated"], done.allocated)
    assert back["group_round"].astype(str).tolist() == ["1", "b"] * 20


def test_corrections_go_to_people_by_label_and_never_by_chance():
    rng = np.random.default_rng(0)
    done = carried_out(programme(40, rng), rng)[0]
    register = pd.DataFrame(
        {"id": done.problem.index, "cost": rng.uniform(40, 60, 40)}, index=range(100, 140)
    )
    for costs in (register["cost"], register.set_index("id")["cost"][::-1]):
        assert_array_equal(
            done.revise(allocation_cost=costs).problem.allocation_cost, register["cost"]
        )
    for costs in (register.sort_values("cost")["cost"], register["cost"].rename(str)):
        with pytest.raises(ValueError, match="could go to the wrong people"):
            done.revise(allocation_cost=costs)
    with pytest.raises(ValueError, match="It lacks 'H000'"):
        done.revise(allocation_cost=register.set_index("id")["cost"][1:])


@pytest.mark.parametrize("factor", [1_000, 0.001])
def test_further_results_on_another_scale_warn(factor):
    allocator = simple().fit(X, y)
    plan, results = allocator.plan(POOL), pd.Series(np.array(allocator.reveal(POOL)))
    done = plan.allocate(plan.draw_screening(0), results, random_state=0)
    appeals = results[~done.screened & ~done.allocated].nlargest(40)
    done.revise(appeals.index, appeals, budget=500_000)
    with pytest.warns(PoolWarning, match="unlike what the plan expected"):
        done.revise(appeals.index, factor * appeals, budget=500_000)
    with pytest.raises(ValueError, match="cannot change utility"):
        done.revise(utility=(-3_000, 1_000))
