"""The allocator, its scores and its pictures, with several group columns and every term."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import skscreen
from skscreen import AllocationRatio, BadRate, GroupSpending, GroupUtility, ScreeningCount, evaluate
from tests.people import POOL, TRUTH, X, people, simple, y

LIMITS = [
    GroupUtility({"job": "farmer"}, at_least=20),
    GroupSpending({"area": ["a", "b"]}, 100),
    ScreeningCount(0.05, {"area": "c"}),
    AllocationRatio({"job": "driver"}, {"job": "clerk"}, 0.9),
    BadRate(0.17),
]


def placed(table, areas="abcd"):
    return table.assign(area=np.resize(list(areas), len(table)))


@pytest.fixture(scope="module")
def allocator():
    terms = {"net_of_screening": True, "response_rate": 0.8, "constraints": LIMITS}
    return simple(group=["job", "area"], **terms).fit(placed(X), y)


def test_totals_scale_with_the_pool_and_rates_do_not(allocator):
    limits = allocator.plan(placed(POOL)).limits()["limit"]
    assert_allclose(limits, [450_000, 30_000, 150_000, 75, 0.9, 0.17])
    weighted = allocator.plan(placed(POOL), sample_weight=np.full(len(POOL), 10))
    assert_allclose(weighted.limits()["limit"], [4.5e6, 3e5, 1.5e6, 750, 0.9, 0.17])
    assert weighted.expected_utility == pytest.approx(
        10 * allocator.plan(placed(POOL)).expected_utility
    )


@pytest.mark.slow
def test_score_is_what_drawn_rounds_earn(allocator):
    pool, rng, earned = placed(POOL), np.random.default_rng(0), []
    plan, revealed = allocator.plan(pool), allocator.reveal(pool)
    for seed in range(8):
        screened = plan.draw_screening(seed)
        results = np.where(rng.random(len(pool)) < 0.8, revealed, np.nan)
        funded = plan.allocate(screened, results, random_state=seed).allocated
        earned.append(funded @ (1_200 * TRUTH - 200) - 25 * screened.sum())
    score = allocator.score(pool, TRUTH)
    assert score == pytest.approx(np.mean(earned) / len(pool), rel=0.01)
    # Silence that is in the rows already is not counted again.
    silent = pool.assign(record=pool["record"].mask(rng.random(len(pool)) < 0.2))
    assert allocator.score(silent, TRUTH) == pytest.approx(score, rel=0.01)


def test_evaluate_takes_off_the_fees_and_says_so(allocator):
    result = evaluate(allocator, placed(POOL), TRUTH, cv="prefit", n_bootstrap=100)
    assert result.overall["earned"] == pytest.approx(allocator.score(placed(POOL), TRUTH))
    assert result.overall["fees"] == pytest.approx(
        25 * allocator.predict(placed(POOL))[:, 0].mean()
    )
    farmers = result.by_group.loc["farmer", ["earned", "fees"]].sum().sum()
    assert skscreen.group_utility_scorer({"job": "farmer"})(
        allocator, placed(POOL), TRUTH
    ) == pytest.approx(farmers)
    assert "after its fees" in repr(result).splitlines()[0]


def test_dear_screening_is_not_said_to_pay():
    allocator = simple(budget=None, screening_cost=50_000, utility=(-1_000, 1_000)).fit(X, y)
    headline = repr(evaluate(allocator, POOL, TRUTH, cv="prefit", n_bootstrap=100)).split("\n\n")[0]
    assert "pays" not in headline
    assert "net_of_screening" in headline


def test_pictures_take_selections(allocator):
    pool, farmers = placed(POOL[:300]), {"job": "farmer"}
    displays = [
        skscreen.FrontierDisplay.from_estimator(allocator, pool, farmers, n_points=3),
        skscreen.BudgetCurveDisplay.from_estimator(allocator, pool, n_points=3),
        skscreen.ScreeningDisplay.from_estimator(allocator, pool),
        skscreen.PilotDisplay.from_estimator(allocator, group=farmers),
    ]
    assert "job='farmer'" in displays[0].ax_.get_xlabel()
    assert displays[2].ax_.get_yticklabels()[0].get_text() == "clerk, a (44)"
    assert np.isfinite(displays[1].curve.table["utility"]).all()
    plt.close("all")


def test_many_thin_combinations_cost_nothing_and_new_ones_are_welcome():
    def spread(table):
        rng = np.random.default_rng(len(table))
        return table.assign(
            area=rng.integers(12, size=len(table)), tier=rng.integers(10, size=len(table))
        )

    columns, pool, truth = ["area", "job", "tier"], *people(4_000, 5)[::2]
    plain = simple(read_as=dict.fromkeys(["area", "tier"], "category")).fit(spread(X), y)
    fitted = simple(group=columns, screenable={"job": ["clerk", "driver", "farmer"]}).fit(
        spread(X), y
    )
    assert len(fitted.problem(spread(pool)).group_labels) > len(fitted.groups_) > 300
    assert fitted.score(spread(pool), truth) > 0.985 * plain.score(spread(pool), truth)
    with pytest.raises(ValueError, match="'area' holds 99"):
        fitted.problem(spread(pool).assign(area=99))


def test_a_pool_may_lack_part_of_a_selection(allocator):
    problem = allocator.problem(placed(POOL, "ad"))
    assert problem.constraints[1].group == {"area": ["a"]}
    assert not any(isinstance(item, ScreeningCount) for item in problem.constraints)
