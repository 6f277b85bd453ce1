"""One HTML page on a plan or an allocation, for a reader who is no data scientist."""

from ._report import report

__all__ = ["report"]
