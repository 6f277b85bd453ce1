"""Seeded examples, and the German Credit data."""

from ._german import fetch_german_credit, make_german_problem
from ._lending import make_lending
from ._paper import make_paper_example, make_paper_pool

__all__ = [
    "fetch_german_credit",
    "make_german_problem",
    "make_lending",
    "make_paper_example",
    "make_paper_pool",
]
