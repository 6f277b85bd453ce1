"""One HTML page on a plan, an allocation or a ledger, for a reader who is no analyst."""

from ._report import report

__all__ = ["report"]
