"""A ledger's report: how its period stands, and its review."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._ledger._ledger import Ledger, period_of
from .._phrases import label
from ._html import Markup, note, table, tag, tiles
from ._sections import MOST_ROWS
from ._words import Words, capital, percent, rounded


def books(ledger: Ledger, words: Words) -> Iterator[Markup]:
    """Say what is decided so far, how the limits stand, and how promises turned out."""
    statement, summary = period_of(ledger).reference, ledger.summary()
    totals = summary.sum()
    yield tag("h2", "What is decided so far")
    yield tiles(
        [
            (f"{words.applicants} answered", f"{totals['arrived']:,.0f}"),
            (words.screenings, f"{totals['screened']:,.0f}"),
            (words.allocations, f"{totals['allocated']:,.0f}"),
            (f"{words.utility}, expected", rounded(totals["utility"])),
        ]
    )
    budget = "" if statement.budget is None else f", of a budget of {words.money(statement.budget)}"
    yield tag(
        "p",
        f"In the period “{ledger.period}”, {words.money(totals['spent'])} is spent or held by "
        f"offers{budget}. Every offer counts until it is withdrawn. The cost of the "
        f"{words.screenings} is not taken off the {words.utility}.",
    )
    if len(limits := ledger.limits()):
        yield tag("h2", "The limits")
        yield table(
            ["Limit", "So far, as estimated", "Still to go"],
            (
                [
                    words.limit(row, owner),
                    words.figure(row, x.value),
                    "" if row.per else words.figure(row, x.left),
                ]
                for row, owner, x in zip(
                    statement.limits.rows, statement.owners(), limits.itertuples(), strict=True
                )
            ),
        )
    if len(by_month := ledger.review(by_group=False)):
        yield from _review(by_month, words)
        if len(summary) > 1:
            yield tag("h2", "By month and group")
            yield _promises(ledger.review().tail(MOST_ROWS), "Month and group", words)


def _review(months: pd.DataFrame, words: Words) -> Iterator[Markup]:
    yield tag("h2", "Month by month")
    yield table(
        [
            "Month",
            capital(words.applicants),
            capital(words.screenings),
            "With a result",
            "Offers",
            "Still standing",
            "Spent",
        ],
        (
            [
                str(x.Index),
                f"{x.applicants:,}",
                f"{x.screened:,}",
                percent(x.response_rate),
                f"{x.offered:,}",
                f"{x.allocated:,}",
                words.money(x.spent),
            ]
            for x in months.itertuples()
        ),
    )
    for month, columns in months["drift"][months["drift"] != ""].items():
        yield tag(
            "p",
            f"In {month}, the {words.applicants} were unlike those whom the model learned from, "
            f"in: {columns}.",
        )
    yield tag("h2", "Promised and realised")
    if not months["outcomes"].any():
        yield tag("p", "No outcome is in yet.")
        return
    promised, realised = (rounded(months[x].sum()) for x in ("promised", "realised"))
    yield tag(
        "p",
        f"The outcomes of {months['outcomes'].sum():,} {words.allocations} are in. Those were "
        f"promised to bring {promised} {words.utility}, and ",
        tag("b", f"brought {realised}"),
        ".",
    )
    yield _promises(months, "Month", words)
    yield note(
        "By luck alone, a sound promise lies within the range nine times in ten. Bad outcomes "
        "often come in first."
    )


def _promises(review: pd.DataFrame, heading: str, words: Words) -> Markup:
    rows = []
    for x in review.itertuples():
        judged = [""] * 4
        if not np.isnan(x.promised):
            verdict = (
                "too high"
                if x.promised > x.realised_high
                else "too low"
                if x.promised < x.realised_low
                else "held"
            )
            reach = f"{rounded(x.realised_low)} to {rounded(x.realised_high)}"
            judged = [rounded(x.promised), rounded(x.realised), reach, verdict]
        rows.append([label(x.Index), f"{x.allocated:,}", f"{x.outcomes:,}", *judged])
    names = [
        capital(words.allocations),
        "Outcomes in",
        "Promised",
        "Realised",
        "Range",
        "The promise",
    ]
    return table([heading, *names], rows)
