"""Warnings about a set of screening results that is not what the plan expected."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from .._phrases import listing
from .._problem import Pool
from .._validation import Array
from .._warnings import warn
from ..exceptions import PoolWarning
from ._printing import number

# Some people never answer. Results seem lost if this share of those expected is lacking, and that
# would be this unlikely even if 1 in 10 of them were silent.
_MANY_SILENT, _USUALLY_SILENT, _UNLIKELY = 0.25, 0.1, 1e-3
# Results are off if their mean misses by this many standard deviations of one result, and by
# this many standard errors. A model's own bias is far smaller.
_FAR_OFF, _BEYOND_CHANCE, ENOUGH_RESULTS = 0.75, 6, 20
_WIDER = 5  # times the expected spread, which no model underestimates so much


def warn_of_strays(
    pool: Pool, index: pd.Index, screened: Array, asked: Array, revealed: Array
) -> None:
    """Warn of results for people who are not `screened`. Those just `asked` are among those.

    In a backtest the others have results about as often as the asked, and that is no mistake.
    """
    others, has_result = pool.can_be_screened & ~screened, ~np.isnan(revealed)
    if not (strays := others & has_result).any():
        return
    rate = np.minimum(pool.response_rate[others], has_result[asked].mean() if asked.any() else 1)
    luck = _BEYOND_CHANCE / 2 * np.sqrt(rate @ (1 - rate))
    if strays.sum() < min((1 - _USUALLY_SILENT) * rate.sum() - luck, others.sum() - 1):
        warn(
            f"{strays.sum():,} applicant(s) have a result but are not among the screened: "
            f"{listing(index[strays], 5)}. They are not charged, and their results do not count. "
            "If they were screened, add them to `screened`. If not, leave their results out.",
            PoolWarning,
        )


def warn_of_silence(pool: Pool, screened: Array, revealed: Array) -> None:
    """Warn if people were screened who cannot be, or if results are lacking."""
    if stray := int((screened & ~pool.can_be_screened).sum()):
        warn(
            f"{stray:,} of the screened applicants are not screenable, or are entitled or barred. "
            "They are charged for it, but check that `screened` is in the pool's order."
        )
    asked = screened & pool.screenable
    if message := silence_in_words(pool.response_rate[asked], np.isnan(revealed[asked])):
        warn(message, PoolWarning)


def silence_in_words(response_rate: Array, is_silent: Array) -> str:
    """Say so if far more of the screened have no result than was expected."""
    n, silent = len(is_silent), int(is_silent.sum())
    expected = float(np.mean(1 - response_rate)) if n else 0.0
    many, usual = (expected + share * (1 - expected) for share in (_MANY_SILENT, _USUALLY_SILENT))
    if not (silent > many * n and special.bdtrc(silent - 1, n, usual) < _UNLIKELY):
        return ""
    return (
        f"{silent:,} of the {n:,} screened applicants have no result, where response_rate "
        f"expects {number(expected * n)}. They are charged, and judged on the estimate from "
        "before screening. Check that the results were joined to the right rows."
    )


def warn_of_surprises(pool: Pool, screened: Array, revealed: Array) -> None:
    """Warn of silence, and if the results are far off."""
    warn_of_silence(pool, screened, revealed)
    warn_of_odd_results(pool, revealed, are_chosen=False)


def warn_of_odd_results(pool: Pool, revealed: Array, *, are_chosen: bool) -> None:
    """Warn if results are far off. Those of a chosen few have to be on another scale."""
    rows = np.flatnonzero(~np.isnan(revealed))
    rows = rows[pool.screenable[rows] & (pool.distribution.std[rows] > 0)]
    if len(rows) < ENOUGH_RESULTS:
        return
    mean = pool.distribution.mean[rows]
    spread = np.sqrt(np.mean(pool.distribution.std[rows] ** 2))
    change = (revealed[rows] - mean) / spread
    shifted = abs(change.mean()) > max(_FAR_OFF, _BEYOND_CHANCE / np.sqrt(len(rows)))
    is_shrunk = _WIDER * np.abs(revealed[rows]).max() < spread
    if (is_shrunk if are_chosen else shifted) or np.median(np.abs(change)) > _WIDER:
        warn(
            f"The screening results are unlike what the plan expected: they average "
            f"{number(revealed[rows].mean())} and move the estimates by "
            f"{number(spread * change.std())}, against {number(mean.mean())} and {number(spread)}. "
            "Check that they are expected utilities, as reveal gives them, and in the "
            "pilot's units.",
            PoolWarning,
        )
