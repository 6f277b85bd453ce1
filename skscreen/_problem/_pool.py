"""The applicants of a problem, as arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from .._arrays import is_repeated, take
from .._validation import Array
from ..distributions import Distribution
from ..distributions._access import subset, tail_at
from ._amounts import Amounts


@dataclass(frozen=True)
class Outcomes:
    """The utility of an allocation if its outcome is bad, and if it is good."""

    bad: Array
    good: Array

    def __getitem__(self, rows: Array | slice) -> Outcomes:
        return Outcomes(take(self.bad, rows), take(self.good, rows))

    @property
    def span(self) -> Array:
        """What a bad outcome loses. It is infinite where the utility cannot tell the outcome."""
        return np.where(self.good != self.bad, self.good - self.bad, np.inf)

    def bad_outcomes(self, utility: Array, allocations: Array | float) -> Array:
        """Return how many of some allocations turn out bad, given the utility that they bring."""
        return (self.good * allocations - utility) / self.span

    def probability(self, estimate: Array) -> Array:
        """Read an estimate as the chance of the good outcome, or NaN where it says nothing."""
        return np.where(
            self.good != self.bad, np.clip((estimate - self.bad) / self.span, 0, 1), np.nan
        )


@dataclass(frozen=True)
class Pool:
    """One entry for each applicant. A term that all share is one number, broadcast."""

    distribution: Distribution
    screening_cost: Array
    allocation_cost: Array
    screenable: Array
    response_rate: Array
    take_up_rate: Array
    entitled: Array
    barred: Array
    weight: Array  # how many applicants the row stands for
    part: Array  # the group, or inside the solver the cell
    outcomes: Outcomes | None

    def __len__(self) -> int:
        return len(self.part)

    def __getitem__(self, rows: Array | slice) -> Pool:
        terms = {x.name: getattr(self, x.name) for x in fields(self)}
        arrays = {name: take(x, rows) for name, x in terms.items() if isinstance(x, np.ndarray)}
        return Pool(
            distribution=subset(self.distribution, rows),
            outcomes=self.outcomes and self.outcomes[rows],
            **arrays,
        )

    @property
    def mean(self) -> Array:
        """The estimates before screening."""
        return self.distribution.mean

    @property
    def is_weighted(self) -> bool:
        """Whether any row stands for other than one applicant."""
        return bool(self.weight[0] != 1 if is_repeated(self.weight) else (self.weight != 1).any())

    @property
    def all_accept(self) -> bool:
        """Whether no offer is expected to be turned down."""
        return not _any(self.take_up_rate, lambda rate: rate < 1)

    @property
    def has_mandates(self) -> bool:
        """Whether anyone is entitled or barred."""
        return _any(self.entitled, np.asarray) or _any(self.barred, np.asarray)

    @property
    def can_be_screened(self) -> Array:
        """Mark the screenable whose result could count."""
        return (
            self.screenable & ~(self.entitled | self.barred)
            if self.has_mandates
            else self.screenable
        )

    @property
    def use_of_a_result(self) -> Array:
        """The chance that a screening gives a result, and that an offer on it is taken up."""
        return self.response_rate if self.all_accept else self.response_rate * self.take_up_rate

    def mandated(self, chance: Array) -> Array:
        """Overrule some chances of an offer for the entitled and the barred."""
        return np.where(self.entitled, 1, chance * ~self.barred) if self.has_mandates else chance

    def undecided(self) -> Pool:
        """Return the pool in which the entitled and the barred weigh nothing."""
        if not self.has_mandates:
            return self
        weight, nobody = (
            self.weight * ~(self.entitled | self.barred),
            np.broadcast_to(False, len(self)),
        )
        return replace(
            self, weight=weight, screenable=self.can_be_screened, entitled=nobody, barred=nobody
        )

    def as_if_all_accept(self) -> Pool:
        """Return the pool in which an offer counts in full."""
        return (
            self if self.all_accept else replace(self, take_up_rate=np.broadcast_to(1.0, len(self)))
        )

    def final_estimates(self, revealed: Array) -> Array:
        """Return each result, or the estimate from before screening where it is NaN."""
        return np.where(np.isnan(revealed), self.mean, revealed)

    def utility_rates(self, rates: Amounts) -> Array:
        """Return what one more unit of each applicant's utility comes to at the parts' rates."""
        own = rates.utility[self.part]
        if self.outcomes is None:
            return own
        return own - rates.bad_outcomes[self.part] / self.outcomes.span

    def tail(self, rows: Array, cutoff: Array) -> tuple[Array, Array]:
        """Return ``P(D > cutoff)`` and ``E[D; D > cutoff]`` for some rows."""
        return tail_at(subset(self.distribution, rows), cutoff)

    def amounts(self, utility: Array, allocations: Array, screenings: Array) -> Amounts:
        """Complete each row's amounts from three of them, times the row's weight.

        The first two are given for offers, and count as far as those are taken up.
        """
        return Amounts.of(len(self), **self._figures(utility, allocations, screenings))

    def totals(
        self, utility: Array, allocations: Array, screenings: Array, n_parts: int
    ) -> Amounts:
        """Add up the same within parts."""
        return Amounts.sums(self.part, n_parts, **self._figures(utility, allocations, screenings))

    def screening_totals(self, screenings: Array, n_parts: int) -> Amounts:
        """Add up some screenings and their fees, with nobody funded."""
        nothing = np.zeros(len(self))
        return replace(self, outcomes=None).totals(nothing, nothing, screenings, n_parts)

    def _figures(self, utility: Array, allocations: Array, screenings: Array) -> dict[str, Array]:
        if self.is_weighted:
            utility, allocations, screenings = (
                self.weight * x for x in (utility, allocations, screenings)
            )
        if not self.all_accept:
            utility, allocations = self.take_up_rate * utility, self.take_up_rate * allocations
        figures = {
            "utility": utility,
            "allocation_cost": allocations * self.allocation_cost,
            "screening_cost": screenings * self.screening_cost,
            "allocations": allocations,
            "screenings": screenings,
        }
        if self.outcomes is not None:
            figures["bad_outcomes"] = self.outcomes.bad_outcomes(utility, allocations)
        return figures


def _any(term: Array, test: Callable[[Array], Array]) -> bool:
    return bool(test(term[0]) if is_repeated(term) else test(term).any())
