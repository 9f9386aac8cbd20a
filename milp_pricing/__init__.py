"""Optimal price cycles for waiting customers whose valuations change."""

from milp_pricing import paper, plot, studies
from milp_pricing.analysis.check import Check, CheckStep, check
from milp_pricing.analysis.costs import rule_costs
from milp_pricing.analysis.ranking import best_policies
from milp_pricing.files import load, load_result, save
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
from milp_pricing.revenue.simulation import Simulation, simulate
from milp_pricing.revenue.truncation import truncate
from milp_pricing.solve import build, read_policy, solve
from milp_pricing.studies.comparison import compare
from milp_pricing.studies.sweeping import sweep

__all__ = [
    "AveragePrice",
    "AverageSales",
    "Behaviour",
    "Certificate",
    "Changes",
    "Check",
    "CheckStep",
    "Count",
    "Effort",
    "Evaluation",
    "Hold",
    "InputError",
    "InputWarning",
    "Markdown",
    "Market",
    "Options",
    "PhaseSales",
    "Pin",
    "PricingError",
    "Problem",
    "Progress",
    "Result",
    "RewardTable",
    "Segment",
    "Simulation",
    "SolverError",
    "Status",
    "Step",
    "TooLargeError",
    "UnsupportedError",
    "WeightedCycle",
    "Window",
    "best_policies",
    "build",
    "check",
    "compare",
    "evaluate",
    "load",
    "load_result",
    "paper",
    "plot",
    "read_policy",
    "rule_costs",
    "save",
    "simulate",
    "solve",
    "studies",
    "sweep",
    "truncate",
]
