"""What the method earned on past applicants, beside no screening and beside today's policy."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import pandas as pd

from .._phrases import first_few, label
from ..evaluation import Evaluation
from ._html import Markup, note, table, tag
from ._sections import MOST_ROWS
from ._words import Words, capital, percent, rounded

_PER = 1_000  # applicants. Figures for each one are too small to read
_MOST_NAMED = 3


def checked(evaluation: Evaluation, words: Words) -> Iterator[Markup]:
    """Say what `evaluate` found."""
    x, screenings = evaluation.overall, words.screenings
    verdict = f"It is not shown that the {screenings} add anything"
    if x["gain_low"] > 0 or x["gain_high"] < 0:
        verdict = f"The {screenings} {'raised' if x['gain'] > 0 else 'lowered'} the {words.utility}"
    fees = ", after their cost" if evaluation.net_of_screening else ", within the same budget"
    yield tag("h2", f"A check on past {words.applicants}")
    yield tag(
        "p",
        f"The method was tried on past {words.applicants} whom it had not learned from. ",
        tag("b", f"{verdict}{fees}."),
        " The plan promised more than it earned, so expect less than the figures above."
        * bool(x["overpromise_low"] > 0),
        f" With no {screenings}, the limit on "
        f"{first_few(evaluation.crippled_by, _MOST_NAMED, ' and ')} was missed or left room for "
        f"few {words.allocations}, which explains much of the gap." * bool(evaluation.crippled_by),
    )

    def utility(value: float) -> str:
        return rounded(float(f"{_PER * value:.3g}"))

    def money(value: float) -> str:
        return words.money(float(f"{_PER * value:.3g}"))

    def reach(key: str, write: Callable[[float], str]) -> str:
        low, high = write(x[f"{key}_low"]), write(x[f"{key}_high"])
        return "" if low == high else f"{low} to {high}"

    figures: dict[str, tuple[str, Callable[[float], str]]] = {
        "earned": (capital(words.utility), utility),
        "promised": ("What the plan had promised", utility),
        "no_screening": (f"With no {screenings}", utility),
        "gain": (f"What the {screenings} added", utility),
        "current": ("Under today's policy", utility),
        "over_current": ("Gain over today's policy", utility),
        "spent": ("Spent", money),
        "fees": (f"Of that, on {screenings}", money),
        "current_spent": ("Spent under today's policy", money),
        "inclusion_error": ("Inclusion error", percent),
        "exclusion_error": ("Exclusion error", percent),
    }
    yield table(
        [
            f"For every {_PER:,} {words.applicants}",
            "Found",
            f"Range, with {100 * evaluation.confidence:g}% confidence",
        ],
        (
            [name, write(x[key]), reach(key, write)]
            for key, (name, write) in figures.items()
            if not pd.isna(x.get(key))
        ),
    )
    if "current" in x:
        yield tag("h2", "Who gains and who loses, against today's policy")
        names = ["swapped_in", "swapped_out", "over_current"]
        shown = evaluation.summary()[names].tail(MOST_ROWS if len(evaluation.by_group) > 1 else 1)
        yield table(
            [
                "Group",
                f"{capital(words.allocations)} gained",
                f"{capital(words.allocations)} lost",
                f"Change in {words.utility}",
            ],
            ([label(group), *map(utility, own)] for group, own in shown.iterrows()),
        )
        yield note(f"These too are for every {_PER:,} {words.applicants} in all.")
