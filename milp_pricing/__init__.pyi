from . import paper, plot, studies
from .analysis.costs import rule_costs
from .analysis.ranking import best_policies
from .core.errors import (
    InputError,
    InputWarning,
    PricingError,
    SolverError,
    TooLargeError,
    UnsupportedError,
)
from .customers.truncation import truncate
from .evaluating import evaluate
from .files import load, load_result, save
from .fitting.fitted import Fit
from .fitting.procedure import fit
from .problem.market import Behaviour, Market, Segment
from .problem.options import Options
from .problem.problem import Problem
from .problem.rules import (
    AveragePrice,
    AverageSales,
    Changes,
    Count,
    DiscountSpend,
    Hold,
    Markdown,
    PhaseSales,
    Pin,
    PriorLow,
    Promotion,
    Step,
    Window,
)
from .problem.scenarios import Scenarios
from .problem.table import RewardTable
from .problem.variants import advance
from .results.evaluation import Evaluation
from .results.result import Certificate, Effort, Progress, Result, Status, WeightedCycle
from .solving import build, read_policy, solve
from .studies.comparison import compare
from .studies.sweeping import sweep
from .verify.check import Check, CheckStep, check
from .witnesses.simulation import Simulation, simulate

__all__ = [
    "AveragePrice",
    "AverageSales",
    "Behaviour",
    "Certificate",
    "Changes",
    "Check",
    "CheckStep",
    "Count",
    "DiscountSpend",
    "Effort",
    "Evaluation",
    "Fit",
    "Hold",
    "InputError",
    "InputWarning",
    "Markdown",
    "Market",
    "Options",
    "PhaseSales",
    "Pin",
    "PricingError",
    "PriorLow",
    "Problem",
    "Progress",
    "Promotion",
    "Result",
    "RewardTable",
    "Scenarios",
    "Segment",
    "Simulation",
    "SolverError",
    "Status",
    "Step",
    "TooLargeError",
    "UnsupportedError",
    "WeightedCycle",
    "Window",
    "advance",
    "best_policies",
    "build",
    "check",
    "compare",
    "evaluate",
    "fit",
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
