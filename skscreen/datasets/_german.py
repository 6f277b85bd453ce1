"""Statlog German Credit (H. Hofmann, UCI Machine Learning Repository, CC BY 4.0)."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.datasets import fetch_openml
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import Bunch

from .._problem import Problem
from ..distributions import SharedDiscrete


class _CodedLevels(NamedTuple):
    """A category. Its UCI codes are "A", the column's number from 1, and the level's number."""

    first: int  # the number of its first level
    joined: str  # OpenML's labels, in order

    @property
    def labels(self) -> list[str]:
        return self.joined.split("|")


# The other columns are numbers.
_COLUMNS: dict[str, _CodedLevels | None] = {
    "checking_status": _CodedLevels(1, "<0|0<=X<200|>=200|no checking"),
    "duration": None,
    "credit_history": _CodedLevels(
        0,
        "no credits/all paid|all paid|existing paid|delayed previously|critical/other existing "
        "credit",
    ),
    "purpose": _CodedLevels(
        0,
        "new car|used car|furniture/equipment|radio/tv|domestic appliance|repairs|education|"
        "vacation|retraining|business|other",
    ),
    "credit_amount": None,
    "savings_status": _CodedLevels(1, "<100|100<=X<500|500<=X<1000|>=1000|no known savings"),
    "employment": _CodedLevels(1, "unemployed|<1|1<=X<4|4<=X<7|>=7"),
    "installment_commitment": None,
    "personal_status": _CodedLevels(
        1,
        "male div/sep|female div/dep/mar|male single|male mar/wid|female single",
    ),
    "other_parties": _CodedLevels(1, "none|co applicant|guarantor"),
    "residence_since": None,
    "property_magnitude": _CodedLevels(1, "real estate|life insurance|car|no known property"),
    "age": None,
    "other_payment_plans": _CodedLevels(1, "bank|stores|none"),
    "housing": _CodedLevels(1, "rent|own|for free"),
    "existing_credits": None,
    "job": _CodedLevels(
        1, "unemp/unskilled non res|unskilled resident|skilled|high qualif/self emp/mgmt"
    ),
    "num_dependents": None,
    "own_telephone": _CodedLevels(1, "none|yes"),
    "foreign_worker": _CodedLevels(1, "yes|no"),
}
_CLASSES = {"1": "good", "2": "bad"}


def fetch_german_credit(
    path: str | os.PathLike[str] | None = None,
    *,
    data_home: str | None = None,
    return_X_y: bool = False,
) -> Any:
    """Load German Credit: 1,000 loans, 700 of them good.

    The data are H. Hofmann's, from the UCI Machine Learning Repository, under CC BY 4.0.

    Parameters
    ----------
    path : str or path-like, optional
        A local UCI ``german.data``. By default, scikit-learn downloads and caches OpenML's copy.
        The columns and labels are OpenML's either way.
    data_home : str, optional
        Where scikit-learn keeps the download.
    return_X_y : bool, default=False
        Whether to return ``(data, target)``.

    Returns
    -------
    Bunch
        ``data`` (a DataFrame of 20 columns), ``target`` (``"good"`` or ``"bad"``) and ``frame``
        (both).

    Examples
    --------
    >>> X, y = fetch_german_credit(return_X_y=True)  # doctest: +SKIP
    >>> X.shape  # doctest: +SKIP
    (1000, 20)
    """
    frame = _download(data_home) if path is None else _read(Path(path))
    types = {
        name: np.int64 if levels is None else pd.CategoricalDtype(levels.labels)
        for name, levels in _COLUMNS.items()
    }
    frame = frame.astype(types | {"class": pd.CategoricalDtype(["bad", "good"])})
    X, y = frame.drop(columns="class"), frame["class"]
    return (X, y) if return_X_y else Bunch(data=X, target=y, frame=frame)


def _download(data_home: str | None) -> pd.DataFrame:
    try:
        frame = fetch_openml(data_id=31, as_frame=True, data_home=data_home).frame
    except OSError as error:
        raise OSError(
            f"German Credit could not be downloaded from OpenML ({error}). Get german.data from "
            "the UCI Machine Learning Repository, and pass its path."
        ) from error
    return frame[[*_COLUMNS, "class"]].astype(object)


def _read(path: Path) -> pd.DataFrame:
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    codes: list[dict[str, str] | None] = [
        levels and {f"A{i}{k}": label for k, label in enumerate(levels.labels, levels.first)}
        for i, levels in enumerate(_COLUMNS.values(), 1)
    ]
    names, rows = [*_COLUMNS, "class"], []
    text = raw.decode("utf-16" if wide else "utf-8-sig", "replace")
    for number, line in enumerate(text.splitlines(), 1):
        if not (cells := re.findall(r'[^\s,;"\x1a]+', line)):
            continue
        where = f"{str(path)!r}, line {number}"
        if len(cells) != len(names):
            raise ValueError(
                f"{where} has {len(cells)} values, not {len(names)}. Pass UCI's german.data, which "
                "has no header; german.data-numeric will not do."
            )
        row = []
        for name, known, cell in zip(names, [*codes, _CLASSES], cells, strict=True):
            if not (cell in known if known else cell.isdecimal()):
                expected = f"one of {', '.join(known)}" if known else "a whole number"
                raise ValueError(
                    f"{where}: {name} is {cell!r}, and should be {expected}. Pass UCI's "
                    "german.data."
                )
            row.append(known[cell] if known else int(cell))
        rows.append(row)
    if not rows:
        raise ValueError(f"{str(path)!r} is empty. Pass UCI's german.data.")
    return pd.DataFrame(rows, columns=names)


def make_german_problem(path: str | os.PathLike[str] | None = None, **changes: Any) -> Problem:
    """Make the problem of the paper's section 5.2.

    An unpenalised logistic regression on all 1,000 rows gives each applicant's chance. Those of
    the group "owner" are known. A "non-owner" can be screened, and until then is known only to
    be like any other. Utility is (-200, 1000), allocation costs 1,000 and screening 100; the
    budget is 150,000. The chances are in-sample, as in the paper, so they flatter any plan.

    Parameters
    ----------
    path : str or path-like, optional
        As in :func:`fetch_german_credit`.
    **changes
        Passed to :meth:`skscreen.Problem.replace`.

    Returns
    -------
    Problem

    Examples
    --------
    >>> make_german_problem()  # doctest: +SKIP
    Problem(1,000 applicants, 287 screenable, 2 groups, budget 150,000)
    """
    X, y = fetch_german_credit(path, return_X_y=True)
    encoded = pd.get_dummies(X, dtype=float)
    # A vanishing penalty stands in for none. Before scikit-learn 1.10, a penalty is 1 / C.
    penalty = {"alpha": 1e-10} if "alpha" in LogisticRegression().get_params() else {"C": 1e10}
    # At the default tolerance, the fit would stop with some utilities off by about 1.
    model = make_pipeline(
        StandardScaler(), LogisticRegression(**penalty, tol=1e-9, max_iter=10_000)
    )
    utility = 1_200 * model.fit(encoded, y == "good").predict_proba(encoded)[:, 1] - 200
    targeted = (X["housing"] != "own").to_numpy()
    return Problem(
        SharedDiscrete(utility[targeted], shift=np.where(targeted, 0, utility), scale=targeted),
        budget=150_000,
        screening_cost=100,
        allocation_cost=1_000,
        groups=np.where(targeted, "non-owner", "owner"),
        screenable=targeted,
    ).replace(**changes)
