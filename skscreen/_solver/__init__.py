"""From a problem to its best plan: a search over prices, then one LP at the margin."""

from ._backends import check_solver
from ._explorer import Explorer
from ._solve import solve

__all__ = ["Explorer", "check_solver", "solve"]
