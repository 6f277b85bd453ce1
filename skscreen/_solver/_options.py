"""What may be done with each applicant, given a bracket around the prices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._problem import Bracket, Pool
from .._problem._prices import screening_values
from .._tolerances import ROUNDING
from .._validation import Array
from ._responses import Responder

_NEGLIGIBLE = 10 * ROUNDING  # a chance too small to change a decision


class Option(NamedTuple):
    """One way to treat an applicant."""

    screens: bool
    funds_unseen: bool  # when there is no result: no screening, or no answer to it
    funds_ties: bool = False  # on a result between the bracket's two cutoffs


OPTIONS = (
    Option(screens=False, funds_unseen=False),
    Option(screens=False, funds_unseen=True),
    Option(screens=True, funds_unseen=False),
    Option(screens=True, funds_unseen=False, funds_ties=True),
    Option(screens=True, funds_unseen=True),
    Option(screens=True, funds_unseen=True, funds_ties=True),
)
SCREENS, FUNDS_UNSEEN, FUNDS_TIES = np.array(OPTIONS).T


class Candidate(NamedTuple):
    """A bracket for the LP to work within."""

    bracket: Bracket
    decides: bool  # whether it also settles who is screened or funded outright. A grid's does not
    peer: Array | None = None  # for each cell, the first whose equal applicants move with its own
    may_merge: bool = False  # whether a great many unlike applicants may share variables
    may_ease: bool = False  # whether floors may give way a little, if they cannot be met


class Tails(NamedTuple):
    """The chance and the utility of the results that are funded, without and with the ties."""

    chance: Array
    gain: Array
    chance_with_ties: Array
    gain_with_ties: Array

    def funding(self, at: Array | slice, ties: Array) -> tuple[Array, Array]:
        """Return the chance and the utility when some share of the ties is funded."""
        chance, gain = self.chance[at], self.gain[at]
        return (
            (1 - ties) * chance + ties * self.chance_with_ties[at],
            (1 - ties) * gain + ties * self.gain_with_ties[at],
        )


@dataclass(frozen=True)
class Menu:
    """The options that are the best for each applicant somewhere within a bracket."""

    pool: Pool
    allowed: Array  # (n_options, n)
    screenable: Array  # the rows that have a screening option
    tails: Tails  # of those rows

    @classmethod
    def of(cls, responder: Responder, candidate: Candidate) -> Menu:
        """Find the options, chunk by chunk."""
        parts = [_options(responder, rows, part, candidate) for rows, part in responder.chunks]
        allowed, screenable, tails = (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))
        return cls(responder.pool, allowed, screenable, Tails(*tails))

    def outcome(self, rows: Array | slice, option: Array) -> tuple[Array, Array, Array]:
        """Return the utility, the allocations and the screenings of one option for each row."""
        positions = np.arange(*rows.indices(len(self.pool))) if isinstance(rows, slice) else rows
        screens, allocations = SCREENS[option], FUNDS_UNSEEN[option].astype(float)
        utility, screened = allocations * self.pool.mean[rows], positions[screens]
        at = np.searchsorted(self.screenable, screened)
        chance, gain = self.tails.funding(at, FUNDS_TIES[option[screens]])
        response = self.pool.response_rate[screened]
        allocations[screens] = response * chance + (1 - response) * allocations[screens]
        utility[screens] = response * gain + (1 - response) * utility[screens]
        return utility, allocations, screens


def _options(
    responder: Responder, rows: slice, pool: Pool, candidate: Candidate
) -> tuple[Array, Array, Array]:
    bracket, decides = candidate.bracket, candidate.decides
    low, high = bracket.low.cutoffs(pool), bracket.high.cutoffs(pool)
    cheap = bracket.low.screening_prices(pool)
    dear = bracket.high.screening_prices(pool)
    may_pay = responder.value_bound(rows, low) + (high - low) >= cheap
    near = np.flatnonzero(may_pay if decides else pool.screenable)
    tails = Tails(*pool.tail(near, high[near]), *pool.tail(near, low[near]))

    may_decline = (pool.mean <= high) | (not decides)
    may_fund = (pool.mean > low) | (not decides)
    # Screening is of no use if every result leads to the same decision.
    sometimes = tails.chance_with_ties < 1 - _NEGLIGIBLE
    strict = (tails.chance > _NEGLIGIBLE) & (tails.chance < 1 - _NEGLIGIBLE)
    with_ties = (tails.chance_with_ties > np.maximum(tails.chance, _NEGLIGIBLE)) & sometimes
    response, may_skip = pool.response_rate[near], np.ones(len(pool), dtype=bool)
    if decides:
        least, most = _value_range(tails, pool.mean[near], low[near], high[near])
        use = response * pool.take_up_rate[near]
        may_skip[near] = ~(strict & sometimes & (use * least > dear[near]))
        pays = use * most >= cheap[near]
        strict, with_ties = strict & pays, with_ties & pays

    allowed = np.zeros((len(OPTIONS), len(pool)), dtype=bool)
    always_answers = response == 1  # then what is done on no answer makes no difference
    for k, option in enumerate(OPTIONS):
        unseen = may_fund if option.funds_unseen else may_decline
        if option.screens:
            on_silence = np.where(always_answers, not option.funds_unseen, unseen[near])
            allowed[k, near] = (with_ties if option.funds_ties else strict) & on_silence
        else:
            allowed[k] = may_skip & unseen
    kept = strict | with_ties
    return allowed, near[kept] + rows.start, np.array(tails)[:, kept]


def _value_range(tails: Tails, mean: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Bound the value of a result between two cutoffs. It peaks where the cutoff is the mean."""
    at_low = screening_values(tails.chance_with_ties, tails.gain_with_ties, mean, low)
    at_high = screening_values(tails.chance, tails.gain, mean, high)
    peak = np.where((low < mean) & (mean < high), high - low, 0)
    return np.minimum(at_low, at_high), np.maximum(at_low, at_high) + peak
