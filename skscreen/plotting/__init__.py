"""Pictures, in the manner of scikit-learn's displays. They need the extra ``plot``."""

from ._curves import BudgetCurveDisplay, FrontierDisplay
from ._pilot import PilotDisplay
from ._screening import ScreeningDisplay

__all__ = ["BudgetCurveDisplay", "FrontierDisplay", "PilotDisplay", "ScreeningDisplay"]
