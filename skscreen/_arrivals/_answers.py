"""From some arrivals to their answers, in the steps that a rule and a ledger share."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._applicants._reading import Applicants
from .._applicants._stating import read_pool, warn_of_doubts
from .._phrases import listing
from .._problem import Amounts, Pool
from .._results._summaries import name_mandates
from .._results._surprises import ENOUGH_RESULTS, warn_of_surprises
from .._validation import Array, Seed
from .._warnings import warn
from ..exceptions import ShortfallWarning
from ._period import Period
from ._tickets import draws


class Verdicts(NamedTuple):
    """What was made of some applicants, under the names that their table has."""

    allocated: Array
    screened: Array
    no_result: Array
    estimate: Array
    final_estimate: Array
    cutoff: Array
    probability: Array | None
    screening_cost: Array
    allocation_cost: Array
    reason: Array


def estimated(table: Applicants, *, to_screen: bool) -> Pool:
    """Estimate some arrivals. Those who come for a decision may have been chosen for it."""
    # Only many results can show a surprise, which is all that their spread is needed for.
    read = read_pool(table, spread=to_screen or len(table) >= ENOUGH_RESULTS)
    warn_of_doubts(table, read.checks(chosen=not to_screen))
    return read.pool


def results_of(table: Applicants, pool: Pool, screened: Array, y: Any) -> Array:
    """Return the results of the screened, in utility, with NaN for none."""
    revealed = np.full(len(pool), np.nan)
    if screened.any():
        results = table.revealed(screened, y, "allocate", table.roles.revealed)
        revealed[screened] = table.worth(results)[screened]
        warn_of_surprises(pool, screened, revealed)
    return revealed


def verdicts_on(
    period: Period,
    pool: Pool,
    revealed: Array,
    screened: Array,
    paid: Array,
    tickets: Array,
    random_state: Seed,
) -> Verdicts:
    """Decide by the prices, in turn. Some of the `screened` are `paid` for already."""
    chance = period.tariff.allocate_proba(pool, revealed)
    wanted = draws(tickets, random_state, "allocate") < chance
    allocated, fits = period.allocate(pool, wanted, screened & ~paid)
    estimate, cutoff = pool.final_estimates(revealed), period.tariff.bracket.middle.cutoffs(pool)
    reason = np.where(wanted, "above cutoff", "below cutoff").astype(object)
    reason[(chance % 1 > 0) | (wanted != (estimate > cutoff))] = "at the margin"
    name_mandates(reason, pool)[~allocated & (wanted | ~fits) & ~pool.barred] = "limit reached"
    return Verdicts(
        allocated=allocated,
        screened=screened,
        no_result=screened & np.isnan(revealed),
        estimate=pool.mean,
        final_estimate=estimate,
        cutoff=cutoff,
        probability=None if pool.outcomes is None else pool.outcomes.probability(estimate),
        screening_cost=pool.screening_cost,
        allocation_cost=pool.allocation_cost,
        reason=reason,
    )


def warn_of_the_unserved(entitled: Array | None, allocated: Array, index: pd.Index) -> None:
    """Warn if anyone who is entitled was not funded."""
    if entitled is not None and (unserved := entitled & ~allocated).any():
        warn(
            f"{unserved.sum():,} applicant(s) are entitled, but a cap has no room left for them: "
            f"{listing(index[unserved], 5)}. It takes more money to fund them.",
            ShortfallWarning,
        )


def booked(
    *,
    funded: Array,
    estimate: Array,
    cost: Array,
    chance: Array | float,
    screened: Array,
    fee: Array,
) -> Amounts:
    """Return what each decision adds to the running totals. An offer counts in full."""
    return Amounts.of(
        len(funded),
        utility=funded * estimate,
        allocation_cost=funded * cost,
        screening_cost=screened * fee,
        allocations=funded,
        screenings=screened,
        bad_outcomes=funded * (1 - chance),
    )
