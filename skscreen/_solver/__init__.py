"""From a statement to its best policy: a search over prices, then one LP at the margin."""

from ._backends import IN_PROCESS, check_solver
from ._best import best_solution
from ._variants import Point, Variants

__all__ = ["IN_PROCESS", "Point", "Variants", "best_solution", "check_solver"]
