"""The ledger's entries, as tables for people."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pandas as pd

from .._identity import by_id
from .._phrases import listing
from .._results._summaries import decision_names
from .._stored_labels import decode
from .._tables._cells import has_result
from .._tables._people import read_ids
from .._tables._roles import Roles
from .._tables._table import Table
from .._tables._target import read_y
from ._cases import Case, from_json, labels_in
from ._kept_columns import frame_of
from ._standing import Terms

_FIGURES = [
    "estimate",
    "final_estimate",
    "cutoff",
    "probability",
    "screening_cost",
    "allocation_cost",
]


def standing_cases(entries: pd.DataFrame) -> pd.DataFrame:
    """Return each applicant's last entry, with all that they cost and when they were answered."""
    by_applicant = entries.groupby("applicant", sort=False)
    cases = entries.drop_duplicates("applicant", keep="last").set_index("applicant")
    answers = entries[entries["decided"]].drop_duplicates("applicant").set_index("applicant")
    arrived = by_applicant["at"].first()
    cases = cases.assign(
        spent=by_applicant["spent"].sum(), at=answers["at"].reindex(arrived.index).fillna(arrived)
    )
    return cases.loc[arrived.index]


def cases_table(entries: pd.DataFrame, terms: Terms, moved: list[str]) -> pd.DataFrame:
    """Tabulate how each case stands."""
    cases = standing_cases(entries)
    decision = decision_names(cases["screened"].to_numpy(), cases["allocated"].to_numpy())
    decision[~cases["decided"].to_numpy()] = "pending"
    decision[cases.index.isin(moved)] = "carried over"
    decision[(cases["reason"] == "withdrawn").to_numpy()] = "withdrawn"
    table = cases[["allocated", "screened", "no_result", *_FIGURES, "spent"]].assign(
        group=labels_in(cases["group_label"]),
        decision=decision,
        reason=cases["reason"],
        at=cases["at"],
        outcome=_outcomes(cases["outcome"]),
        realised=cases["realised"],
    )
    return _tidied(table.set_axis(_ids(cases, terms)), terms)


def history_table(case: Case, periods: dict[str, int], terms: Terms) -> pd.DataFrame:
    """Tabulate one applicant's entries."""
    entries, names = pd.DataFrame(case), {number: name for name, number in periods.items()}
    inputs = [
        x.inputs and {name: decode(cell) for name, cell in json.loads(x.inputs).items()}
        for x in case
    ]
    for own, entry in zip(inputs, case, strict=True):
        if isinstance(own, dict) and entry.result:
            own["y"] = from_json(entry.result)
    table = entries[
        ["at", "kind", "period", "model", "screened", "allocated", *_FIGURES, "spent", "reason"]
    ]
    return _tidied(
        table.astype(dict.fromkeys(_FIGURES, float)).assign(
            period=entries["period"].map(names),
            group=labels_in(entries["group_label"]),
            outcome=_outcomes(entries["outcome"]),
            note=pd.Series([x.note and from_json(x.note) for x in case], dtype=object),
            inputs=inputs,
        ),
        terms,
    )


def pilot_of(entries: pd.DataFrame, terms: Terms) -> tuple[pd.DataFrame, pd.Series]:
    """Return the columns on which each was decided, and y."""
    rows = entries[(entries["kind"] == "allocate") & entries["inputs"].notna()]
    outcomes = standing_cases(entries)["outcome"].loc[rows["applicant"]]
    y = _outcomes(outcomes if terms.model.roles.revealed else rows["result"])
    return frame_of(rows["inputs"], terms.model.roles.columns), pd.Series(y, name="y")


def appended(
    X: Any, y: Any, log: pd.DataFrame, logged: pd.Series, roles: Roles
) -> tuple[pd.DataFrame, pd.Series]:
    """Append to a pilot those rows of a log that can be learned from."""
    if X is None or y is None:
        raise ValueError("pilot takes both X and y of the first pilot, or neither.")
    table = Table.read(X, "pilot")
    if missing := [name for name in roles.columns if name not in table]:
        raise ValueError(f"X lacks {listing(missing)}. Pass the pilot as it was given to fit.")
    y = read_y(by_id(y, table.index, read_ids(table, roles.applicant_id), "y"), table)
    tells = logged.notna().to_numpy() | has_result(log, roles.revealed)
    both = pd.concat([table.frame[roles.columns], log[tells]], ignore_index=True)
    return both, pd.Series([*y, *logged[tells]], name="y")


def _outcomes(texts: pd.Series) -> Any:
    cells = labels_in(texts.astype(object).where(texts.notna(), "null"))
    return pd.Series(np.where(pd.isna(cells), np.nan, cells)).infer_objects().array


def _ids(cases: pd.DataFrame, terms: Terms) -> pd.Index:
    return pd.Index(list(map(from_json, cases["label"])), name=terms.model.roles.applicant_id)


def _tidied(table: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    return table.drop(columns="probability") if terms.reference.pool.outcomes is None else table
