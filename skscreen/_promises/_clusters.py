"""People in one village, firm or branch fare alike, so a sum over them varies more."""

from __future__ import annotations

import numpy as np

from .._problem import PilotRecord
from .._tolerances import TINY
from .._validation import Array
from ._funding import Funding


def crowding(amount: Array, cluster: Array) -> float:
    """Return the sum of the products of some amounts, over the pairs that share a cluster."""
    return float((np.bincount(cluster, amount) ** 2).sum() - amount @ amount)


def correlation(pilot: PilotRecord, surprise: Array) -> float:
    """Return how far a surprise is shared by two rows of one cluster. NaN is none."""
    known = ~np.isnan(surprise)
    cluster, weight, surprise = pilot.cluster[known], pilot.weight[known], surprise[known]
    if np.bincount(cluster).max(initial=0) < 2 or not surprise.any():
        return 0.0
    shared = crowding(weight * surprise, cluster) / crowding(weight, cluster)
    return float(np.clip(shared / np.average(surprise**2, weights=weight), 0, 1))


def more_in_outcomes(
    pilot: PilotRecord, weight: Array, funding: Funding, slope: Array, cluster: Array
) -> float:
    """Return how many times over the luck of a pool's outcomes varies, for its clusters.

    A row that stands for several applicants stands for them in clusters like its own.
    """
    shared, alone = np.zeros(len(weight)), TINY
    for funded, estimate in ((funding.blind, pilot.before), (funding.on_result, pilot.after)):
        surprise = pilot.outcome - estimate
        variance = np.nansum(surprise**2) / max(np.count_nonzero(~np.isnan(surprise)), 1)
        shared += funded * slope * np.sqrt(weight * variance * correlation(pilot, surprise))
        alone += variance * (weight * funded) @ slope**2
    return 1 + max(crowding(shared, cluster), 0) / alone


def more_in_results(pilot: PilotRecord, shocks: Array, cluster: Array) -> tuple[float, float]:
    """Return the same for the screening results, in the pool and in the pilot.

    `shocks` are what each one's result does to a total. Those of opposite signs cancel.
    """
    in_pool, in_pilot = (crowding(np.ones(len(x)), x) / len(x) for x in (cluster, pilot.cluster))
    pairs = sum(crowding(x, cluster) for x in shocks) / ((shocks**2).sum() + TINY)
    each = np.clip(pairs / in_pool, 0, 1) if in_pool else 1.0
    each *= correlation(pilot, pilot.after - pilot.before)
    return float(1 + each * in_pool), float(1 + each * in_pilot)
