"""Pictures of policies, solves and fits, as `mp.plot`.

Each function draws on the Matplotlib axes `ax`, or on a new figure, and returns the axes.
"""

from milp_pricing.plot.fits import fitted_sales, profit_range
from milp_pricing.plot.policies import calendar, save_calendar, waiting
from milp_pricing.plot.runs import history, profiles, value_by_pace, value_by_size

__all__ = [
    "calendar",
    "fitted_sales",
    "history",
    "profiles",
    "profit_range",
    "save_calendar",
    "value_by_pace",
    "value_by_size",
    "waiting",
]
