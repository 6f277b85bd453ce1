"""What `evaluate` found, and how it prints."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._phrases import first_few
from .._results._printing import as_html, as_text, number

_MOST_NAMED = 3
_PRINTED_GROUPS = range(2, 5)  # one is the same as overall, and more do not fit a line


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What :func:`evaluate` found. Each figure has a ``_low`` and a ``_high`` end.

    In utility per applicant of the whole pool, they are ``earned``, ``no_screening``, their
    difference ``gain``, ``promised``, and ``overpromise`` (promised less earned). In money per
    applicant, they are the ``fees`` for screening and all that is ``spent``.

    With ``utility=(if bad, if good)``, ``inclusion_error`` is the share of the funded who were bad,
    and ``exclusion_error`` that of the good who were not funded.

    With `current`, today's policy earns ``current`` for ``current_spent``, and the allocator earns
    ``over_current`` more. ``swapped_in`` are funded by the allocator alone, and ``swapped_out`` by
    today's policy alone, each as a share of all applicants.

    Attributes
    ----------
    overall : Series
        The figures for everyone.
    by_group : DataFrame
        A row for each group. The rows add up to `overall`, but for the two errors.
    confidence : float
        The level of the intervals.
    net_of_screening : bool
        Whether the fees have come off the other figures.
    crippled_by : tuple of str
        The floors and rates that a policy with no screening misses, or that cost it over a quarter
        of its utility. Much of the ``gain`` may then be from meeting them.

    Examples
    --------
    >>> import numpy as np
    >>> from skscreen import ScreeningAllocator, evaluate
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 1))
    >>> y = X[:, 0] + rng.normal(size=300)
    >>> allocator = ScreeningAllocator(budget=100, screening_cost=0.01, random_state=0)
    >>> evaluate(allocator, X, y, cv=2)
    Screening raises utility within the budget: it adds ... per applicant (95% interval ...)...
    """

    overall: pd.Series
    by_group: pd.DataFrame
    confidence: float
    net_of_screening: bool = False
    crippled_by: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """Return `by_group`, and `overall` as a last row named "overall"."""
        by_group = self.by_group.set_axis(self.by_group.index.to_flat_index())
        return pd.concat([by_group, self.overall.to_frame("overall").T]).rename_axis("group")

    def _headline(self) -> str:
        x, lines = self.overall, [self._verdict()]
        if "current" in x:
            ours, theirs, spent, today = map(
                number, x[["earned", "current", "spent", "current_spent"]]
            )
            lines.insert(
                0,
                f"Over today's policy, the plan {self._adds('over_current')}: it earns {ours} and "
                f"spends {spent}, where today's earns {theirs} and spends {today}",
            )
        if self.crippled_by:
            lines.append(
                "With no screening, the limit on "
                f"{first_few(self.crippled_by, _MOST_NAMED, ' and ')} is missed or leaves little "
                "to fund, so the gain is largely from meeting it"
            )
        if x["overpromise_low"] > 0:
            promised, earned = map(number, x[["promised", "earned"]])
            lines.append(
                f"The plan promises more than it earns: {promised} against {earned} per "
                "applicant. Go by what is earned, and give floors a confidence"
            )
        return ".\n".join(lines)

    def _adds(self, figure: str) -> str:
        found, low, high = map(number, self.overall[[figure, f"{figure}_low", f"{figure}_high"]])
        return f"adds {found} per applicant ({100 * self.confidence:g}% interval {low} to {high})"

    def _verdict(self) -> str:
        low, high, fees = self.overall[["gain_low", "gain_high", "fees"]]
        adds = self._adds("gain")
        if self.net_of_screening:
            verdict = "pays" if low > 0 else "loses" if high < 0 else "is not shown to pay"
            return f"Screening {verdict} after its fees: it {adds}, net of {number(fees)} in fees"
        verdict = "raises" if low > 0 else "lowers" if high < 0 else "is not shown to raise"
        return (
            f"Screening {verdict} utility within the budget: it {adds}.\nIts fees come out of the "
            "budget. If utility is money, take them off it too, with net_of_screening=True"
        )

    def _printed(self) -> tuple[str, list[pd.DataFrame]]:
        table = self.summary()
        table = (table if len(self.by_group) in _PRINTED_GROUPS else table.tail(1)).map(number)
        cells = {
            x: table[x] + " (" + table[f"{x}_low"] + " to " + table[f"{x}_high"] + ")"
            for x in table
            if f"{x}_low" in table
        }
        return self._headline(), [pd.DataFrame(cells).mask(table == number(np.nan), "").T]

    def __repr__(self) -> str:
        return as_text(*self._printed())

    def _repr_html_(self) -> str:
        return as_html(*self._printed())
