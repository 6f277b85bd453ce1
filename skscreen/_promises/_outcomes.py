"""How the outcomes of those funded differ from their estimates: by luck, and by the model's error.

See docs/method.md, "Promises".
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._problem import Evidence, PilotRecord, Pool
from .._tolerances import ROUNDING, TINY
from .._validation import Array
from ._error import Error
from ._funding import Funding
from ._stand_ins import Placed, StandIns

# An estimate for people unlike any whose outcome was seen is trusted like a mean of so many rows.
_WORTH_OF_A_GUESS = 4
SOME_UNFAMILIAR = 0.05  # of those funded. So few lie at the edge of what the pilot saw
_FAR_OUT = 2  # standard deviations


class ModelError(NamedTuple):
    """What the pilot shows of the estimates' error."""

    error: Error
    noise: float = 1.0  # how many times as variable the outcomes are as the estimates say


def luck_by_chances(pool: Pool, funding: Funding, worth: Array) -> Error:
    """Return the luck of outcomes that are good or bad. A unit of utility counts for `worth`."""
    assert pool.outcomes is not None
    bad, good = pool.outcomes.bad, pool.outcomes.good
    funded, first, second = funding.moments(pool.mean)
    # An outcome varies around an estimate x by (good - x) (x - bad).
    variance = np.maximum((good + bad) * first - second - good * bad * funded, 0)
    lean = good + bad - 2 * first / (funded + TINY)
    return Error(0, pool.weight @ (worth**2 * variance), pool.weight @ (worth**3 * variance * lean))


def luck_by_residuals(stand_ins: StandIns, slope: Array) -> Error:
    """Return the luck of outcomes that vary around their estimates as the stand-ins' did."""
    squares = stand_ins.place(slope**2)
    cubes = stand_ins.place(slope**3)
    residual = stand_ins.pilot.outcome[squares.row] - squares.estimate
    return Error(0, squares.amount @ residual**2, cubes.amount @ residual**3)


def model_error(
    stand_ins: StandIns, slope: Array, evidence: Evidence, *, of_a_rate: bool
) -> ModelError:
    """Judge the estimates of those funded by their stand-ins.

    A rate's margin moves the cutoff until the stand-ins pass, which selects their luck. So there
    they can count only against the estimates, and the estimates do not steady them.
    """
    placed, pilot, whole = stand_ins.place(slope), stand_ins.pilot, evidence.pilot
    seen = whole[~np.isnan(whole.outcome)]
    usual = float(np.average((seen.outcome - seen.before) ** 2, weights=seen.weight))
    guess = Error(variance=usual * placed.unfamiliar**2 / _WORTH_OF_A_GUESS)
    if whole.unfamiliar.any():
        guess += _for_a_reason(
            placed.unfamiliar, seen, stand_ins.place(1.0).unfamiliar / (stand_ins.funded + TINY)
        )
    if not placed.amount.any():
        return ModelError(guess)
    is_chance = bool(np.isin(seen.outcome, (0, 1)).all())
    is_plain = evidence.is_of_0_2 or (is_chance and of_a_rate)
    steady = 1.0 if is_plain else _steadied(placed, pilot, is_chance=is_chance)
    if not is_chance:
        return ModelError(_of_amounts(placed, pilot, seen, steady) + guess)
    error, noise = _of_events(placed, pilot, steady)
    if of_a_rate and not evidence.is_of_0_2:
        residual = placed.amount @ (pilot.outcome[placed.row] - placed.estimate)
        error += Error(mean=-_correction(max(residual, 0)).mean)
    return ModelError(error + guess, noise)


def _steadied(placed: Placed, pilot: PilotRecord, *, is_chance: bool) -> float:
    """Return the variance of the corrected estimate, over that of the stand-ins' outcomes alone.

    The estimates rest on a curve through all of the group's rows. What a parabola cannot explain
    of who stands in comes in through the correction, at half its size.
    """
    seen = ~np.isnan(pilot.outcome)
    x = pilot.final[seen]
    amount = np.bincount(placed.row, placed.amount, len(pilot))[seen]
    noise = np.ones(len(x))
    if is_chance:
        x = np.clip(x, ROUNDING, 1 - ROUNDING)
        x, noise = special.logit(x), x * (1 - x)
    root = np.sqrt(noise * pilot.weight[seen])
    curve = np.vander(x - x.mean(), 3)
    fitted = (
        curve
        @ np.linalg.lstsq(curve * root[:, None], amount / pilot.weight[seen] * root, rcond=None)[0]
    )
    halfway = (amount + fitted * pilot.weight[seen]) / 2
    return float(min(noise @ halfway**2 / (noise @ amount**2 + TINY), 1))


def _for_a_reason(amount: float, seen: PilotRecord, share: float) -> Error:
    """Allow that people who were never funded were declined for a reason.

    Their mean outcome may lie anywhere from that of the funded to the worst, with even chances.
    """
    mean, std = seen.outcome.mean(), seen.outcome.std()
    ends = np.array([seen.outcome.min(), seen.outcome.max()])
    if not np.isin(seen.outcome, (0, 1)).all():  # no mean is as far out as a long tail's end
        ends = ends.clip(mean - _FAR_OUT * std, mean + _FAR_OUT * std)
    loss = (amount * (ends - mean)).min() * np.clip(share / SOME_UNFAMILIAR - 1, 0, 1)
    return Error(loss / 2, loss**2 / 12)


def _of_events(placed: Placed, pilot: PilotRecord, steady: float) -> ModelError:
    """Add half a row of each outcome, as Jeffreys' prior does: seeing no loss proves little."""
    amount, outcome = placed.amount, pilot.outcome[placed.row]
    size = np.abs(amount)
    chance = np.clip(placed.estimate, ROUNDING, 1 - ROUNDING)
    one_row = size @ size / size.sum()
    expected = size @ chance / size.sum()
    found = (size @ outcome + one_row / 2) / (size.sum() + one_row)
    corrected = special.expit(
        special.logit(chance) + special.logit(found) - special.logit(expected)
    )

    def variance(p: Array) -> float:
        return float((np.bincount(placed.row, amount * np.sqrt(p * (1 - p))) ** 2).sum())

    residual = amount * (outcome - chance)
    alike = max(
        _by_cluster(placed, pilot, residual, 2) / (np.bincount(placed.row, residual) ** 2).sum(), 1
    )
    # A rate that is known from a count is twice as skewed as the count.
    third = 2 * amount**3 @ (corrected * (1 - corrected) * (1 - 2 * corrected))
    prior = amount.sum() * (found - size @ outcome / size.sum())
    error = _correction(residual.sum()) + Error(
        prior, steady * alike * variance(corrected), steady**1.5 * alike**2 * third
    )
    return ModelError(error, variance(corrected) / variance(chance))


def _of_amounts(placed: Placed, pilot: PilotRecord, seen: PilotRecord, steady: float) -> Error:
    """Add half a row of the whole pilot's best and worst surprise: a long tail is seldom seen."""
    amount, residual = placed.amount, pilot.outcome[placed.row] - placed.estimate
    size = np.abs(amount)
    centred = np.sqrt(steady) * amount * (residual - size @ residual / size.sum())
    found = Error(
        0, _by_cluster(placed, pilot, centred, 2), 2 * _by_cluster(placed, pilot, centred, 3)
    )

    is_blind = placed.estimate == pilot.before[placed.row]
    surprises = seen.outcome - (seen.before if size @ is_blind > size.sum() / 2 else seen.final)
    extremes = np.array([surprises.min(), surprises.max()]) * (size @ amount) / size.sum()
    unseen = Error(extremes.sum() / 2, (extremes**2).sum() / 2, (extremes**3).sum())
    return _correction(amount @ residual) + found + unseen


def _correction(residual: float) -> Error:
    """Weigh the estimates against what their stand-ins show, as equally likely to be right.

    The estimates rest on the whole pilot and are steady, but may be biased. The stand-ins'
    outcomes are unbiased, but few.
    """
    return Error(residual / 2, (residual / 2) ** 2)


def _by_cluster(placed: Placed, pilot: PilotRecord, errors: Array, power: int) -> float:
    return float((np.bincount(pilot.cluster[placed.row], errors) ** power).sum()) + TINY
