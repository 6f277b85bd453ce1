"""How a report opens: what is decided, what that achieves, and what screening adds."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._problem import statement_of
from .._results import Allocation, Plan, Trial
from .._results._errors import errors
from .._results._summaries import outcome_counts
from ..evaluation._curves import plan_or_none
from ._html import Markup, note, tag, tiles
from ._words import Words, percent, rounded

Result = Plan | Allocation
_LEVEL = 0.9


def expected_of(result: Result) -> float:
    """Return the utility that a result should bring."""
    return result.expected_utility if isinstance(result, Plan) else result.utility


def decided(result: Result, words: Words) -> Iterator[Markup]:
    """Say what is decided."""
    budget, totals = result.problem.budget, result.summary().sum()
    is_plan = isinstance(result, Plan)
    planned = " planned" if is_plan else ""
    yield tag("h2", "What is decided")
    yield tiles(
        [
            (words.applicants, f"{totals['applicants']:,.0f}"),
            (words.screenings + planned, f"{totals['screened']:,.0f}"),
            (words.allocations + planned, f"{totals['allocated']:,.0f}"),
            (f"{words.utility}, expected", rounded(expected_of(result))),
        ]
    )
    of_budget = "" if budget is None else f", of a budget of {words.money(budget)}"
    yield tag(
        "p",
        f"This spends {'about ' * is_plan}{words.money(totals['spent'])}{of_budget}: "
        f"{words.money(totals['allocation_spent'])} on {words.allocations}, and "
        f"{words.money(totals['screening_spent'])} on {words.screenings}, which find out more "
        f"about some {words.applicants} first. ",
        f"Who gets the {words.allocations} is settled once their results are in." * is_plan,
    )
    if sentences := list(_offers(result, totals, words)):
        yield tag("p", " ".join(sentences))


def _offers(result: Result, totals: pd.Series, words: Words) -> Iterator[str]:
    """Say what the law settles, and what becomes of offers."""
    if "entitled" in totals:
        yield (
            f"There are {totals['entitled']:,.0f} entitled, who always get an offer, and "
            f"{totals['barred']:,.0f} barred, who never do. Neither need {words.screenings}."
        )
    if totals.get("offered"):
        yield (
            f"About {totals['allocated'] / totals['offered']:.0%} of offers should be accepted, "
            f"so it takes about {totals['offered']:,.0f} offers. What is turned down goes to the "
            "next in line, and the figures count only those who accept."
        )
    if totals.get("withdrawn"):
        yield f"So far {totals['withdrawn']:,.0f} have withdrawn, and do not count."
    if isinstance(result, Allocation) and not statement_of(result.problem).pool.all_accept:
        yield "The figures count every offer that stands as accepted."


def achieved(result: Result, words: Words) -> Iterator[Markup]:
    """Say what it should earn, and how sure that is."""
    statement = statement_of(result.problem)
    low, high = result.utility_interval(_LEVEL)
    net = f", after the cost of the {words.screenings}" * statement.net_of_screening
    yield tag("h2", "What that achieves")
    yield tag(
        "p",
        f"It should come to {rounded(expected_of(result))} {words.utility}{net}. Nine times in "
        "ten, it will really lie ",
        tag("b", f"between {rounded(low)} and {rounded(high)}"),
        ".",
    )
    if statement.pool.outcomes is not None:
        found = errors(**{name: x.sum() for name, x in outcome_counts(result).items()})
        wrong, missed = found["inclusion_error"], found["exclusion_error"]
        if not np.isnan(wrong + missed):
            yield tag(
                "p",
                f"About {percent(float(wrong))} of the {words.allocations} should go to "
                f"{words.applicants} who turn out not to merit them: that is the inclusion error. "
                f"Of those who do merit them, about {percent(float(missed))} should get none: "
                "that is the exclusion error.",
            )
    yield note(
        "That range allows only for luck. It takes the estimates as given."
        if statement.evidence is None
        else "That range allows for luck, and for the errors of learning from only "
        f"{len(statement.evidence.pilot):,} past {words.applicants}. It does not allow for "
        f"{words.applicants} or conditions changing."
    )


def added(result: Result, words: Words) -> Iterator[Markup]:
    """Set the plan beside the best one with no screening."""
    plan = result if isinstance(result, Plan) else result.plan
    statement = statement_of(plan.problem)
    is_same = plan.problem.budget == result.problem.budget and (
        plan.problem.constraints == result.problem.constraints
    )
    opening = "The plan expects" if plan is result else "Before any results, the plan expected"
    terms = "the same money and limits" if is_same else "the money and limits of that time"
    yield tag("h2", f"What the {words.screenings} add")
    if not plan.screen_proba.any():
        yield tag(
            "p", f"The plan has no {words.screenings}: none are allowed, or worth their cost."
        )
        return
    blind, planned = plan_or_none(plan.problem.replace(screenable=False)), plan.expected_utility
    yield tag(
        "p",
        f"{opening} {rounded(planned)} {words.utility}. With no {words.screenings}, ",
        *(
            [tag("b", "the limits could not all be met"), "."]
            if blind is None
            else [
                f"{terms} would bring {rounded(blind.expected_utility)}. ",
                tag("b", f"So they add {rounded(planned - blind.expected_utility)}."),
            ]
        ),
    )
    mean, owners = (
        statement.pool.mean,
        dict(zip(map(id, statement.limits.rows), statement.owners(), strict=True)),
    )
    if rows := Trial(plan, mean * np.nan, mean).crippled_by():
        limits = "; ".join(words.limit(row, owners[id(row)]) for row in rows)
        yield tag(
            "p",
            "Much of what they add is to make it possible to keep a limit. Without them, this "
            f"would be missed or would leave room for few {words.allocations}: {limits}.",
        )
