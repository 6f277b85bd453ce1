"""Overlapping selections, and the limits and terms that real programmes have."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skscreen import (
    Allocation,
    AllocationRatio,
    BadRate,
    GroupCount,
    GroupSpending,
    GroupUtility,
    InfeasibleError,
    Plan,
    Problem,
    ScreeningCount,
    SlackBudgetWarning,
    solve,
)
from skscreen._problem import Amount, Row, Sense, Term
from skscreen._problem._base import Constraint
from skscreen.datasets import make_paper_example, make_paper_pool
from skscreen.distributions import Beta, Normal
from tests.reference import overlapping_problem, random_problem

RICH, THIN, NORTH = {"kind": "rich"}, {"kind": "thin"}, {"area": "north"}
GROUPS = pd.DataFrame(
    {"kind": make_paper_example().groups, "area": np.resize(["north", "south"], 13)}
)


def example(groups=GROUPS, **changes):
    paper = make_paper_example()
    terms = {"budget": 2_000, "screening_cost": 50, "allocation_cost": 400, "utility": (0, 1_000)}
    return Problem(
        paper.distribution, groups=groups, screenable=paper.screenable, **terms | changes
    )


@pytest.mark.parametrize("thresholds", ["auto", [0, 1.25]])
@pytest.mark.parametrize(
    ("changes", "optimum"),
    [
        ({"net_of_screening": True}, 3_750),
        ({"response_rate": 0.9}, 3_900),
        ({"constraints": [GroupSpending(THIN, 1_000)]}, 3_875),
        ({"constraints": [ScreeningCount(1, NORTH)]}, 3_906.25),
        ({"constraints": [AllocationRatio(RICH, THIN, 0.8)]}, 27_500 / 7),
        ({"budget": 10_000, "constraints": [BadRate(0.1)]}, 6_000),
        ({"constraints": [GroupUtility(RICH, 1_500), GroupCount(NORTH, at_least=4.5)]}, 3_875),
    ],
)
def test_known_answers(changes, optimum, thresholds):
    plan = solve(example(**changes), thresholds=thresholds)
    assert (plan.expected_utility, plan.upper_bound) == pytest.approx((optimum, optimum), rel=1e-8)
    assert (plan.limits()["slack"] >= 0).all()


@pytest.mark.parametrize(
    ("make", "fixed"),
    [
        (lambda x: GroupUtility(THIN, x or 2_500), GroupCount(NORTH, at_least=4.5)),
        (lambda x: GroupSpending(THIN, x or 500), GroupUtility(THIN, 2_500)),
        (lambda x: ScreeningCount(x or 1, THIN), GroupUtility(THIN, 3_500)),
        (lambda x: BadRate(x or 0.001), GroupUtility(RICH, 1_500)),
        (lambda x: AllocationRatio(THIN, RICH, x or 3), GroupCount(RICH, at_least=4)),
    ],
)
def test_the_advice_for_each_kind_of_limit_works_and_is_tight(make, fixed):
    with pytest.raises(InfeasibleError) as caught:
        solve(example(constraints=[make(None), fixed]))
    asked = next(iter(make(None)._bounds().values()))
    subject = example(constraints=[make(None)])._statement.limits.rows[-1].subject
    opening = rf"{re.escape(subject)} can be no \w+ than"
    pattern = rf"(?:{opening}|'thin' can get a utility of at most(?=.*'north' can)) ([\d,.]*\d)"
    edge = float(re.search(pattern, str(caught.value))[1].replace(",", ""))
    assert solve(example(constraints=[make(edge), fixed])).limits()["slack"].min() >= 0
    with pytest.raises(InfeasibleError):
        solve(example(constraints=[make(edge * (1 + 0.02 * np.sign(asked - edge))), fixed]))


def test_rates_are_shown_and_priced_as_they_were_stated():
    def best(rate, ratio):
        limits = [BadRate(rate), AllocationRatio("targeted", "other", ratio)]
        return solve(make_paper_pool(budget=150_000, constraints=limits))

    plan = best(0.2, 0.9)
    summary, table = plan.summary(), plan.limits()[1:]
    assert_allclose(table["value"], [0.2, 0.9])
    assert summary["bad_rate"] @ summary["allocated"] / summary["allocated"].sum() == pytest.approx(
        0.2
    )
    assert_allclose(plan.to_frame()["probability"], plan.problem.distribution.probability)
    slopes = [
        x.expected_utility - plan.expected_utility for x in (best(0.20001, 0.9), best(0.2, 0.89999))
    ]
    assert_allclose(table["price"], np.array(slopes) / 1e-5, rtol=0.02)


def test_simulation_confirms_silence_fees_and_bad_outcomes():
    rng, n = np.random.default_rng(0), 400
    size = rng.uniform(0.5, 2, n)
    problem = Problem(
        Beta(rng.beta(5, 3, n), 3, utility=(-600 * size, 500 * size)),
        budget=400 * n,
        screening_cost=10,
        allocation_cost=1_000 * size,
        response_rate=rng.uniform(0.4, 1, n),
        net_of_screening=True,
        constraints=[BadRate(0.08)],
    )
    plan, rounds = solve(problem), []
    for revealed in problem.distribution.sample(2_000, random_state=1):
        screened = rng.random(n) < plan.screen_proba
        funded = plan.apply(
            screened, np.where(rng.random(n) < problem.response_rate, revealed, np.nan)
        )
        bad = 1 - (revealed / size + 600) / 1_100
        rounds.append([funded @ revealed - 10 * screened.sum(), funded @ (bad - 0.08)])
    error = np.mean(rounds, axis=0) - [plan.expected_utility, 0]
    assert (np.abs(error) < 4 * np.std(rounds, axis=0) / np.sqrt(len(rounds))).all()


def test_weights_equal_repeated_rows_and_draw_no_lottery():
    weights = np.arange(13) % 4
    limits = [AllocationRatio(RICH, THIN, 0.8), ScreeningCount(3, NORTH)]
    rows = np.repeat(np.arange(13), weights)
    weighted, paper = solve(example(weights=weights, constraints=limits)), make_paper_example()
    copied = Problem(
        type(paper.distribution)(paper.distribution.values[rows]),
        **{"budget": 2_000, "screening_cost": 50, "allocation_cost": 400, "constraints": limits},
        groups=GROUPS.iloc[rows],
        screenable=paper.screenable[rows],
    )
    assert weighted.expected_utility == pytest.approx(solve(copied).expected_utility)
    assert weighted.summary()["applicants"].sum() == weights.sum()
    for step in (
        weighted.draw_screening,
        weighted.spending_risk,
        lambda: weighted.allocate([], []),
    ):
        with pytest.raises(ValueError, match="weighted rows"):
            step()


def test_groups_are_the_combinations_in_any_dataframe():
    plan = solve(
        example(
            pl.DataFrame(GROUPS.to_dict("list")), constraints=[GroupCount(("rich", "south"), 1)]
        )
    )
    assert plan.summary().index.names == ["kind", "area"]
    assert plan.summary().loc[("rich", "south"), "allocated"] == pytest.approx(1)
    assert example(GROUPS["kind"], constraints=[GroupUtility(RICH, 1)]).group_labels == [
        "rich",
        "thin",
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"constraints": [GroupCount({"aera": "north"}, 1)]}, "Did you mean 'area'"),
        ({"constraints": [GroupCount({"area": ["north", "South"]}, 1)]}, "Did you mean 'south'"),
        ({"constraints": [GroupCount("north", 1)]}, "use a mapping"),
        ({"groups": ["a"] * 13, "constraints": [GroupCount(NORTH, 1)]}, "no column names"),
        ({"utility": None, "constraints": [BadRate(0.1)]}, r"utility=\(if bad, if good\)"),
        ({"utility": (1_000, 0), "constraints": [BadRate(0.1)]}, "worth more than the bad"),
        ({"utility": (0, 1)}, "mean must be between"),
        ({"response_rate": 90}, "between 0 and 1"),
        ({"weights": 0}, "Every weight is zero"),
        ({"net_of_screening": "yes"}, "True or False"),
        ({"constraints": [GroupUtility(THIN, exactly=5), BadRate(0.1)]}, "exactly.*cannot go with"),
        (
            {"constraints": [GroupUtility(THIN, exactly=5), GroupUtility(NORTH, 9)]},
            "cannot go with",
        ),
        ({"constraints": [ScreeningCount(1)] * 10_001}, "the limit is 10,000"),
    ],
)
def test_what_cannot_be_stated_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        example(**changes)


def test_constraints_are_values():
    selection = {"area": ["north"]}
    first = GroupSpending(selection, 5)
    selection["area"].append("south")
    assert len({first, GroupSpending({"area": ["north"]}, 5), GroupSpending(selection, 5)}) == 2


def test_screening_that_only_spare_money_buys_warns():
    problem = make_paper_pool(budget=1e9, screening_cost=50_000)
    with pytest.warns(SlackBudgetWarning, match="net_of_screening"):
        assert solve(problem).screen_proba.any()
    with pytest.warns(SlackBudgetWarning):  # a cap on the count leaves the budget unspent
        solve(
            make_paper_pool(
                budget=200_000, screening_cost=400, constraints=[GroupCount({}, at_most=20)]
            )
        )
    assert not solve(problem.replace(net_of_screening=True)).screen_proba.any()
    # Fees that earn themselves back, or that a limit calls for, are no waste.
    lossy = Problem(Normal([0, 100], 500), budget=None, screening_cost=20, allocation_cost=1)
    assert solve(lossy).screen_proba.all()
    assert solve(make_paper_pool(budget=None, constraints=[BadRate(0.25)])).screen_proba.any()


@pytest.mark.filterwarnings("ignore::skscreen.SlackBudgetWarning")
@pytest.mark.parametrize("seed", range(24))
def test_a_floor_at_the_very_most_gives_a_plan(seed):
    problem = (random_problem, overlapping_problem)[seed % 2](seed).replace(constraints=())
    problem = (
        problem.replace(net_of_screening=False)
        if seed > 3
        else make_paper_pool(40, random_state=seed)
    )
    most = solve(problem).upper_bound
    floors = [GroupUtility({}, at_least=most), *[GroupCount({}, at_most=1e6)] * (seed % 3 > 0)]
    assert solve(problem.replace(constraints=floors)).expected_utility == pytest.approx(
        most, rel=1e-6
    )


@pytest.mark.filterwarnings(
    "ignore::skscreen.SlackBudgetWarning", "ignore::skscreen.ShortfallWarning"
)
@pytest.mark.parametrize("seed", range(16))
def test_every_term_and_limit_survives_a_file(seed, tmp_path):
    problem = overlapping_problem(seed)
    try:
        plan = solve(problem, solver="highs")
    except InfeasibleError:
        plan = solve(problem.replace(constraints=()), solver="highs")
    plan.save(tmp_path / "plan.npz")
    pairs = [(plan, Plan.load(tmp_path / "plan.npz"))]
    if (problem.weights == 1).all():
        results = problem.distribution.sample(random_state=seed)
        result = plan.allocate(np.zeros(len(problem), dtype=bool), results, random_state=seed)
        result.save(tmp_path / "allocation.npz")
        pairs.append((result, Allocation.load(tmp_path / "allocation.npz")))
        with pytest.raises(ValueError, match="not a skscreen plan"):
            Plan.load(tmp_path / "allocation.npz")
    for saved, loaded in pairs:
        assert loaded.problem.constraints == saved.problem.constraints
        for table in ("to_frame", "summary", "limits"):
            pd.testing.assert_frame_equal(
                getattr(loaded, table)(), getattr(saved, table)(), check_exact=True
            )


def test_a_new_kind_of_constraint_is_one_class(tmp_path):
    @dataclass(frozen=True, repr=False, eq=False)
    class Fees(Constraint):
        group: object
        at_most: float

        def __post_init__(self):
            self._check(at_most=0)

        def _rows(self, groups):
            paid = [Term(Amount.SCREENING_COST, self._select(groups))]
            yield Row("fees", "fee_cap", paid, Sense.AT_MOST, self.at_most)

    solve(example(constraints=[Fees(NORTH, 50)])).save(tmp_path / "plan.npz")
    plan = Plan.load(tmp_path / "plan.npz")
    assert plan.expected_utility == pytest.approx(3_906.25)  # as with one screening there
    assert_array_equal(plan.summary()["fee_cap_slack"], [0, np.nan, 0, np.nan])


def test_none_for_everyone_survives_a_file(tmp_path):
    limits = (GroupSpending(None, 1_500), AllocationRatio(RICH, None, 0.8))
    solve(example(constraints=limits)).save(tmp_path / "plan.npz")
    assert Plan.load(tmp_path / "plan.npz").problem.constraints == limits


def test_a_bad_rate_on_impossible_chances_warns():
    terms = {"budget": 5, "screening_cost": 0.01, "allocation_cost": 1, "utility": (-100, 100)}
    with pytest.warns(UserWarning, match="better than the good outcome"):
        solve(Problem(Normal(np.linspace(20, 80, 40), 60), **terms, constraints=[BadRate(0)]))
