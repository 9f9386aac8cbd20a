"""Optimal price cycles for waiting customers whose valuations change."""

from milp_pricing.problem.errors import (
    InputError,
    InputWarning,
    PricingError,
    SolverError,
    TooLargeError,
    UnsupportedError,
)
from milp_pricing.problem.evaluation import Evaluation
from milp_pricing.problem.market import Behaviour, Market, Segment
from milp_pricing.problem.options import Options
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.result import Certificate, Effort, Progress, Result, Status, WeightedCycle
from milp_pricing.problem.rules import (
    AveragePrice,
    AverageSales,
    Changes,
    Count,
    Hold,
    Markdown,
    PhaseSales,
    Pin,
    Step,
    Window,
)
from milp_pricing.problem.table import RewardTable
from milp_pricing.revenue.evaluate import evaluate
from milp_pricing.solve import solve
