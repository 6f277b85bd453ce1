"""The report's sections. None holds anything about a single applicant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._problem import statement_of
from .._results import Allocation, Plan
from .._results._printing import number
from ..evaluation import Evaluation
from . import _words
from ._html import Markup, joined, note, table, tag

Result = Plan | Allocation
_LEVEL = 0.9
_MOST_ROWS = 60  # of a table, beyond which nobody reads it


def decided(result: Result, unit: str | None) -> Iterator[Markup]:
    """Say what is decided, and what it should earn."""
    statement = statement_of(result.problem)
    totals = result.summary().sum()
    is_plan = isinstance(result, Plan)
    expected = result.expected_utility if isinstance(result, Plan) else result.utility
    low, high = result.utility_interval(_LEVEL)
    units = f" {unit}" if unit else ""
    about = "about " if is_plan else ""
    figures = {
        "applicants": f"{totals['applicants']:,.0f}",
        "to screen" if is_plan else "screened": f"{totals['screened']:,.0f}",
        "to fund" if is_plan else "funded": f"{totals['allocated']:,.0f}",
        "expected benefit": number(expected),
    }
    yield tag("h2", "What is decided")
    yield tag(
        "div", *(tag("div", tag("b", x), name) for name, x in figures.items()), class_="figures"
    )
    budget = "" if statement.budget is None else f", of a budget of {number(statement.budget)}"
    yield tag(
        "p",
        f"This spends {about}{number(totals['spent'])}{budget}: "
        f"{number(totals['screening_spent'])} on screening, which is paying to learn more about an "
        f"applicant, and {number(totals['allocation_spent'])} on funding. ",
        "Who is funded is settled once the screening results are in." if is_plan else "",
    )
    yield from _offers(result, totals)
    outcomes = "" if statement.pool.outcomes is None else " and of the outcomes"
    fees = "after" if statement.net_of_screening else "before"
    yield tag(
        "p",
        f"The benefit, or utility, is what the funding achieves, {fees} the cost of screening. It "
        f"should come to {number(expected)}{units}. Nine times in ten, it will really lie ",
        tag("b", f"between {number(low)} and {number(high)}"),
        ".",
    )
    yield note(
        f"That range allows only for the luck of the screening results{outcomes}. It takes the "
        "estimates as given."
        if statement.evidence is None
        else f"That range allows for luck, and for the errors of learning from only "
        f"{len(statement.evidence.pilot):,} past applicants. It does not allow for applicants or "
        "conditions changing."
    )


def _offers(result: Result, totals: pd.Series) -> Iterator[Markup]:
    """Say what the law settles, and what becomes of offers."""
    sentences = []
    if "entitled" in totals:
        sentences.append(
            f"There are {totals['entitled']:,.0f} entitled, who always get an offer, and "
            f"{totals['barred']:,.0f} barred, who never do. Neither are screened. "
        )
    if totals.get("offered"):
        sentences.append(
            f"About {totals['allocated'] / totals['offered']:.0%} of offers should be accepted, so "
            f"it takes about {totals['offered']:,.0f} offers. What is turned down goes to the next "
            "in line, and the figures count only those who accept. "
        )
    if "withdrawn" in totals:
        sentences.append(f"So far {totals['withdrawn']:,.0f} have withdrawn, and do not count. ")
    if isinstance(result, Allocation) and not statement_of(result.problem).pool.all_accept:
        sentences.append("The figures count every offer that stands as accepted.")
    if sentences:
        yield tag("p", *sentences)


def limits(result: Result) -> Iterator[Markup]:
    """List each limit with its chance and its price."""
    statement, figures = statement_of(result.problem), result.limits()
    if not len(figures):
        return
    rows = []
    for row, constraint, x in zip(
        statement.limits.rows, statement.owners(), figures.itertuples(), strict=True
    ):
        kept = "missed" if x.slack < 0 else "always kept" if row.is_cap else "kept"
        if isinstance(result, Plan) and not row.is_cap:
            kept = "kept, if the results allow"
        outlook = _words.chance(x.chance) if row.is_promise else kept
        rows.append(
            [
                _words.limit(row, constraint),
                _words.figure(row, x.value),
                outlook,
                _words.price(row, x.price),
            ]
        )
    yield tag("h2", "The limits")
    yield table(["Limit", "Expected", "Chance that it holds", "Price"], rows)
    yield note(
        "A price is how the total benefit would change if the limit were moved a little. A limit "
        "on benefit or bad outcomes depends on how people turn out, so it holds only with a chance."
    )


def groups(result: Result) -> Iterator[Markup]:
    """Give the rates of screening and funding, by each group column."""
    summary = result.summary()[["applicants", "screened", "allocated", "spent", "utility"]]
    columns = statement_of(result.problem).groups.columns or ("Group",)
    yield tag("h2", "Who is screened and who is funded")
    for level, name in enumerate(columns):
        part = summary.groupby(level=level, sort=False).sum()
        largest = np.isin(
            np.arange(len(part)),
            np.argsort(-part["applicants"].to_numpy(), kind="stable")[:_MOST_ROWS],
        )
        rows = [_group_row(str(label), x) for label, x in part[largest].iterrows()]
        if not largest.all():
            rows.append(_group_row(f"{(~largest).sum():,} smaller groups", part[~largest].sum()))
        yield table([str(name), "Applicants", "Screened", "Funded", "Spent", "Benefit"], rows)


def _group_row(label: str, totals: pd.Series) -> list[str]:
    def rate(count: float) -> Markup:
        share = count / totals["applicants"] if totals["applicants"] else 0.0
        bar = tag("span", class_="bar", style=f"width: {share:.0%}")
        return joined([f"{count:,.0f} ({share:.0%})", bar])

    counts = (rate(totals[name]) for name in ("screened", "allocated"))
    return [
        label,
        f"{totals['applicants']:,.0f}",
        *counts,
        number(totals["spent"]),
        number(totals["utility"]),
    ]


def checked(evaluation: Evaluation) -> Iterator[Markup]:
    """Say what the method earned on past applicants."""
    x = evaluation.overall
    fees = "after" if evaluation.net_of_screening else "before"
    verdict = "It is not shown that screening adds benefit"
    if x["gain_low"] > 0 or x["gain_high"] < 0:
        verdict = f"Screening {'adds' if x['gain'] > 0 else 'loses'} benefit"
    hopeful = " The plan promised more than it earned, so expect less than the figures above."
    names = {
        "earned": "Benefit with screening",
        "no_screening": "Benefit without it",
        "gain": "What screening adds",
        "promised": "What the plan promised",
        "fees": "Cost of screening",
    }
    yield tag("h2", "A check on past applicants")
    yield tag(
        "p",
        "The method was tried on past applicants whom it had not learned from. ",
        tag("b", f"{verdict}, {fees} its cost is taken off."),
        hopeful if x["overpromise_low"] > 0 else "",
    )
    yield table(
        ["For each applicant", "Found", f"Range, with {evaluation.confidence:.0%} confidence"],
        (
            [words, number(x[name]), f"{number(x[f'{name}_low'])} to {number(x[f'{name}_high'])}"]
            for name, words in names.items()
        ),
    )
