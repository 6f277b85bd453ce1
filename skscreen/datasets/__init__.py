"""Seeded examples, and the German Credit data."""

from ._paper import make_paper_example, make_paper_pool
