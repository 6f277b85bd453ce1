"""The report's tables. None holds anything about a single applicant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._phrases import label
from .._problem import Amount, statement_of
from .._results import Allocation, Plan
from .._results._allocation import rounds_of
from .._results._errors import errors
from .._results._summaries import outcome_counts
from ._html import Markup, joined, note, table, tag
from ._lead import Result
from ._words import Words, capital, chance, percent, rounded

MOST_ROWS = 60  # of a table, beyond which nobody reads it


def limits(result: Result, words: Words) -> Iterator[Markup]:
    """List each limit with its chance and its price."""
    statement, figures = statement_of(result.problem), result.limits()
    if not len(figures):
        return
    is_count = statement.limits.counting(Amount.SCREENINGS) & isinstance(result, Allocation)
    if isinstance(result, Allocation):
        # The screenings are over, so only the plan knows what more of them would have brought.
        subjects = (row.subject for row in statement_of(result.plan.problem).limits.rows)
        planned = dict(zip(subjects, result.plan.prices, strict=True))
        for i in np.flatnonzero(is_count):
            price = planned.get(statement.limits.rows[i].subject, np.nan)
            figures.iloc[i, figures.columns.get_loc("price")] = price
    rows = []
    for row, constraint, x in zip(
        statement.limits.rows, statement.owners(), figures.itertuples(), strict=True
    ):
        kept = "missed" if x.slack < 0 else "always kept" if row.is_cap else "kept"
        if isinstance(result, Plan) and not row.is_cap:
            kept = "kept, if the results allow"
        outlook = chance(x.chance) if row.is_promise else kept
        rows.append(
            [
                words.limit(row, constraint),
                words.figure(row, x.value),
                outlook,
                words.price(row, x.price),
            ]
        )
    yield tag("h2", "The limits")
    yield table(["Limit", "Expected", "Chance that it holds", "If it were moved"], rows)
    yield note(
        "The last column is the change in the total if that limit alone were moved. A limit on "
        f"{words.utility} or on bad outcomes depends on how people turn out, so it holds only "
        "with a chance."
        + f" For a limit on {words.screenings}, the change is that of the plan, as it was made."
        * bool(is_count.any())
    )


def rounds(result: Result, words: Words) -> Iterator[Markup]:
    """Show what each round gave and freed."""
    if isinstance(result, Plan) or (done := rounds_of(result)).count == 1:
        return
    cost = statement_of(result.problem).pool.allocation_cost
    rows = []
    for number in range(1, done.count + 1):
        made, left = (
            done.awarded_in == number,
            (done.withdrawn_in > 0) & (done.withdrawn_in <= number),
        )
        freed = (done.withdrawn_in == number) & (done.awarded_in > 0)
        standing = (done.awarded_in > 0) & (done.awarded_in <= number) & ~left
        counts = (f"{x.sum():,}" for x in (made, freed, standing))
        rows.append([str(number), *counts, words.money(cost[standing].sum())])
    yield tag("h2", "Round by round")
    names = [f"New {words.allocations}", "Withdrawn", "Standing after it", "Their cost today"]
    yield table(["Round", *names], rows[-MOST_ROWS:])


def groups(result: Result, words: Words) -> Iterator[Markup]:
    """Give the rates of screening and funding, by each group column."""
    statement = statement_of(result.problem)
    summary = result.summary()[["applicants", "screened", "allocated", "spent", "utility"]]
    headings = [words.applicants, words.screenings, words.allocations, "spent", words.utility]
    if statement.pool.outcomes is not None:
        summary = summary.assign(**outcome_counts(result))
        headings += ["inclusion error", "exclusion error"]
    yield tag("h2", f"Who gets {words.screenings} and {words.allocations}")
    for level, name in enumerate(statement.groups.columns or ("Group",)):
        part = summary.groupby(level=level, sort=False).sum()
        largest = np.isin(
            np.arange(len(part)),
            np.argsort(-part["applicants"].to_numpy(), kind="stable")[:MOST_ROWS],
        )
        rows = [_group_row(label(group), x) for group, x in part[largest].iterrows()]
        if not largest.all():
            rows.append(_group_row(f"{(~largest).sum():,} smaller groups", part[~largest].sum()))
        yield table([str(name), *map(capital, headings)], rows)
    if statement.net_of_screening:
        yield note(
            f"By group, the cost of the {words.screenings} is not taken off the {words.utility}."
        )


def _group_row(name: str, totals: pd.Series) -> list[str]:
    def rate(count: float) -> Markup:
        share = count / totals["applicants"] if totals["applicants"] else 0.0
        bar = tag("span", class_="bar", style=f"width: {share:.0%}")
        return joined([f"{count:,.0f}\u00a0({share:.0%})", bar])

    shares = errors(**totals[["funded", "bad_funded", "good"]]) if "good" in totals else {}
    return [
        name,
        f"{totals['applicants']:,.0f}",
        *(rate(totals[x]) for x in ("screened", "allocated")),
        *(rounded(totals[x]) for x in ("spent", "utility")),
        *(percent(float(x)) for x in shares.values()),
    ]
