"""What screening may reveal: each applicant's post-screening expected utility, D."""

from ._base import Distribution
from ._continuous import Beta, Normal
from ._discrete import Discrete, SharedDiscrete

__all__ = ["Beta", "Discrete", "Distribution", "Normal", "SharedDiscrete"]
