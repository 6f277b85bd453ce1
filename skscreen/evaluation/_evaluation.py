"""What `evaluate` found, and how it prints."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .._results._printing import as_html, as_text, number
from ._intervals import FIGURES

_PRINTED_GROUPS = range(2, 5)  # one is the same as overall, and more do not fit a line


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What :func:`evaluate` found. Every figure is utility per applicant of the whole pool.

    The figures are ``earned``, ``no_screening``, their difference ``gain``, ``promised``,
    ``overpromise`` (promised less earned), and the ``fees`` paid for screening. Each has a ``_low``
    and a ``_high`` end.

    Attributes
    ----------
    overall : Series
        The figures for everyone.
    by_group : DataFrame
        A row for each group. The rows add up to `overall`.
    confidence : float
        The level of the intervals.
    net_of_screening : bool
        Whether the fees have come off the other figures.

    Examples
    --------
    >>> import numpy as np
    >>> from skscreen import ScreeningAllocator, evaluate
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 1))
    >>> y = X[:, 0] + rng.normal(size=300)
    >>> allocator = ScreeningAllocator(budget=100, screening_cost=0.01, random_state=0)
    >>> evaluate(allocator, X, y, cv=2)
    Screening pays within the budget, fees aside: it adds ... per applicant (95% interval ...)...
    """

    overall: pd.Series
    by_group: pd.DataFrame
    confidence: float
    net_of_screening: bool = False

    def summary(self) -> pd.DataFrame:
        """Return `by_group`, and `overall` as a last row named "overall"."""
        by_group = self.by_group.set_axis(self.by_group.index.to_flat_index())
        return pd.concat([by_group, self.overall.to_frame("overall").T]).rename_axis("group")

    def _headline(self) -> str:
        if self.overall["overpromise_low"] <= 0:
            return self._verdict()
        promised, earned = map(number, self.overall[["promised", "earned"]])
        return (
            f"{self._verdict()}.\nThe plan promises more than it earns: {promised} against "
            f"{earned} per applicant. Go by what is earned, and give floors a confidence"
        )

    def _verdict(self) -> str:
        gain, low, high, fees = self.overall[["gain", "gain_low", "gain_high", "fees"]]
        verdict = "pays" if low > 0 else "loses" if high < 0 else "is not shown to pay"
        adds = (
            f"it adds {number(gain)} per applicant ({self.confidence:.0%} interval "
            f"{number(low)} to {number(high)})"
        )
        if self.net_of_screening:
            return f"Screening {verdict} after its fees: {adds}, net of {number(fees)} in fees"
        if low > 0 and fees > gain:
            return (
                f"Screening adds less utility than it costs in fees: {adds}, for {number(fees)} in "
                "fees. If utility is money, that is a loss: pass net_of_screening=True"
            )
        return (
            f"Screening {verdict} within the budget, fees aside: {adds}, for {number(fees)} in fees"
        )

    def _printed(self) -> tuple[str, list[pd.DataFrame]]:
        table = self.summary()
        table = (table if len(self.by_group) in _PRINTED_GROUPS else table.tail(1)).map(number)
        cells = {
            x: table[x] + " (" + table[f"{x}_low"] + " to " + table[f"{x}_high"] + ")"
            for x in FIGURES
        }
        return self._headline(), [pd.DataFrame(cells).T]

    def __repr__(self) -> str:
        return as_text(*self._printed())

    def _repr_html_(self) -> str:
        return as_html(*self._printed())
