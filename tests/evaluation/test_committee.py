"""The figures that a committee asks for, against counts made by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skscreen import BadRate, evaluate
from tests.people import POOL, TRUTH, X, baseline, simple, y

REPAID = np.random.default_rng(1).random(len(POOL)) < TRUTH
TODAY, CHECKED = (POOL["score"] > 680).to_numpy(), (POOL["job"] == "farmer").to_numpy()


def carried_out(allocator):
    plan = allocator.plan(POOL)
    return plan.allocate(plan.draw_screening(0), allocator.reveal(POOL), random_state=0)


def test_errors_and_swaps_are_those_of_the_decisions():
    allocator = simple(group="job").fit(X, y)
    done = carried_out(allocator)
    funded = done.allocated
    result = evaluate(allocator, POOL, REPAID, cv="prefit", current=TODAY, current_screened=CHECKED)
    for job, found in result.summary().iterrows():
        own = (POOL["job"] == job).to_numpy() | (job == "overall")
        assert found["inclusion_error"] == pytest.approx(1 - REPAID[own & funded].mean(), abs=0.02)
        assert found["exclusion_error"] == pytest.approx(1 - funded[own & REPAID].mean(), abs=0.02)
        assert found["swapped_in"] == pytest.approx((own & funded & ~TODAY).mean(), abs=0.003)
        assert found["swapped_out"] == pytest.approx((own & ~funded & TODAY).mean(), abs=0.003)
        assert found["current"] == pytest.approx((own * TODAY * (1_200 * REPAID - 200)).mean())
        assert found["current_spent"] == pytest.approx(
            (own * (1_000 * TODAY + 25 * CHECKED)).mean()
        )
    x = result.overall
    assert x["over_current"] == pytest.approx(x["earned"] - x["current"])
    assert (
        f"spends 300, where today's earns {x['current']:.4g} and spends {x['current_spent']:.4g}"
        in repr(result)
    )
    noise = (TODAY * (1_200 * REPAID - 200)).std() / np.sqrt(len(POOL))
    assert x["current_high"] - x["current_low"] == pytest.approx(2 * 1.96 * noise, rel=0.1)
    noise = np.sqrt(x["inclusion_error"] * (1 - x["inclusion_error"]) / funded.sum())
    assert x["inclusion_error_high"] - x["inclusion_error_low"] == pytest.approx(
        2 * 1.96 * noise, rel=0.25
    )

    rows = done.to_frame().assign(missed=lambda t: t["probability"] * ~t["allocated"])
    sums = rows.groupby("group")[["missed", "probability"]].sum()
    chances = rows[funded].groupby("group")["probability"].mean()
    assert_allclose(done.summary()["exclusion_error"], sums["missed"] / sums["probability"])
    assert_allclose(done.summary()["inclusion_error"], 1 - chances)


def test_todays_policy_as_a_column_is_no_feature():
    options = {"cv": 2, "n_bootstrap": 20}
    by_name = evaluate(simple(), X.assign(today=y == 1), y, current="today", **options)
    assert_allclose(by_name.overall, evaluate(simple(), X, y, current=y == 1, **options).overall)
    with pytest.raises(ValueError, match="current_screened needs current"):
        evaluate(simple(), X, y, current_screened=y == 1)


def test_a_limit_that_cripples_the_baseline_is_named():
    options = {"cv": "prefit", "n_bootstrap": 20}
    assert not evaluate(baseline(), POOL, TRUTH, **options).crippled_by
    for cap, named in ((0.4, ()), (0.1, ("bad rate",))):
        result = evaluate(simple(constraints=[BadRate(cap)]).fit(X, y), POOL, TRUTH, **options)
        assert result.crippled_by == named
        assert ("With no screening, the limit on bad rate" in repr(result)) == bool(named)
