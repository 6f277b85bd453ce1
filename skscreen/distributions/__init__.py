"""What screening may reveal: each applicant's post-screening expected utility, D."""

from ._continuous import Beta, Normal
from ._discrete import Discrete, SharedDiscrete
from ._distribution import Distribution

__all__ = ["Beta", "Discrete", "Distribution", "Normal", "SharedDiscrete"]
