"""What was promised against what was realised, month by month."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from .._identity import factorize
from .._tables._drift import MOST_ROWS
from ._cases import Entry, labels_in
from ._standing import Terms
from ._views import standing_cases
from ._watch import findings


def review_table(
    entries: pd.DataFrame,
    terms: Terms,
    decisions_of: Callable[[list[str]], list[Entry]],
    confidence: float,
    by_group: bool,
) -> pd.DataFrame:
    """Add up the decided by the month of their decision."""
    cases = standing_cases(entries).query("decided")
    is_in = cases["allocated"] & cases["realised"].notna()
    promised, realised = (cases[x].where(is_in, 0) for x in ("final_estimate", "realised"))
    spelled, texts = pd.factorize(cases["group_label"], sort=True)
    codes, labels = factorize(labels_in(texts))
    rows = pd.DataFrame(
        {
            "month": cases["at"].dt.to_period("M"),
            "group": codes[spelled],
            "applicants": 1,
            "screened": cases["screened"],
            "answered": cases["screened"] & ~cases["no_result"] & cases["final_estimate"].notna(),
            "offered": cases["offered"],
            "allocated": cases["allocated"],
            "spent": cases["spent"],
            "outcomes": is_in,
            "promised": promised,
            "realised": realised,
            "expected_noise": _variances(cases, terms).where(is_in, 0),
            "found_noise": (realised - promised) ** 2,
        }
    )
    keys = ["month", "group"] if by_group else ["month"]
    table = rows.groupby(keys).sum().drop(columns="group", errors="ignore")
    # A few outcomes may happen to show no loss, and the estimates may be too sure.
    reach = special.ndtri((1 + confidence) / 2) * np.sqrt(
        table[["expected_noise", "found_noise"]].max(axis=1)
    )
    drift = {month: _drift(own, terms, decisions_of) for month, own in cases.groupby(rows["month"])}
    table = table.assign(
        realised_low=table["realised"] - reach,
        realised_high=table["realised"] + reach,
        response_rate=table["answered"] / table["screened"],
        take_up_rate=table["allocated"] / table["offered"],
        drift=[drift[month] for month in table.index.get_level_values("month")],
    ).drop(columns=["answered", "expected_noise", "found_noise"])
    table.loc[table["outcomes"] == 0, ["promised", "realised", "realised_low", "realised_high"]] = (
        np.nan
    )
    if by_group:
        levels = [table.index.levels[0], pd.Index(labels, tupleize_cols=False)]
        table.index = pd.MultiIndex(levels, table.index.codes, names=keys)
    return table


def _variances(cases: pd.DataFrame, terms: Terms) -> pd.Series:
    """Return how far each outcome should vary around its estimate, going by the pilot."""
    record, span = terms.model.record, cases["utility_at_1"] - cases["utility_at_0"]
    seen = record[~np.isnan(record.outcome)]
    if terms.reference.pool.outcomes is not None and np.isin(seen.outcome, (0, 1)).all():
        return span**2 * cases["probability"] * (1 - cases["probability"])
    errors = seen.outcome - seen.final
    return (span * terms.model.scale.unit) ** 2 * np.average(errors**2, weights=seen.weight)


def _drift(
    cases: pd.DataFrame, terms: Terms, decisions_of: Callable[[list[str]], list[Entry]]
) -> str:
    def sample(rows: pd.DataFrame) -> list[Entry]:
        return decisions_of(rows["loose"].iloc[:: 1 + len(rows) // MOST_ROWS].tolist())

    return ", ".join(findings(terms, sample(cases), sample(cases[cases["screened"]])))
