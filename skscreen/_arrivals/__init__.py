"""Applicants who arrive over a period: frozen prices, running totals, and pricing anew."""

from ._ledger import Ledger
from ._period import Period
from ._storage import load_period, save_period

__all__ = ["Ledger", "Period", "load_period", "save_period"]
