"""Pictures, in the manner of scikit-learn's displays. They need the extra ``plot``."""

from ._curve_displays import BudgetCurveDisplay, FrontierDisplay
from ._pilot_display import PilotDisplay
from ._screening_display import ScreeningDisplay

__all__ = ["BudgetCurveDisplay", "FrontierDisplay", "PilotDisplay", "ScreeningDisplay"]
