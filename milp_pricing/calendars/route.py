"""The route to a calendar: the stages that a problem with a size or a horizon goes through.

Each stage works only on what the earlier ones have left open, and starts from their best calendar.
Importing this is cheap, so that `show` can print a route without loading a solver.
"""

from dataclasses import dataclass
from enum import StrEnum

from milp_pricing.calendars import forecasts
from milp_pricing.core.budget import memory_limit
from milp_pricing.core.errors import TooLargeError
from milp_pricing.graph.de_bruijn.full import arc_count
from milp_pricing.problem.market import Behaviour
from milp_pricing.problem.options import Options
from milp_pricing.problem.policy import has_functions
from milp_pricing.problem.problem import Problem
from milp_pricing.search import tuning
from milp_pricing.witnesses.reference.workload import reference_obstacle, require_reach


class Stage(StrEnum):
    """The manual describes each, under "Stages"."""

    REFERENCE = "exact enumeration"
    BEAM = "beam search"
    ANNEALING = "annealing"
    DIAGRAMS = "decision diagrams"
    INTERVALS = "interval diagrams"
    ENUMERATION = "enumeration"
    LOCAL_SEARCH = "local search"
    PRUNED_MILP = "pruned MILP"
    WHOLE_MILP = "whole MILP"


@dataclass(frozen=True)
class Functions:
    """What the user's Pyomo functions turn out to do, once they have been run."""

    use_flows: bool = False
    add_variables: bool = False
    use_sales: bool = False


def route(problem: Problem, options: Options, functions: Functions | None = None) -> list[Stage]:
    """The stages, in order."""
    functions = functions or Functions()
    if options.method == "reference" or (options.method == "auto" and _is_tiny(problem, options)):
        return [Stage.REFERENCE]
    if functions.use_flows or not (options.prune or problem.unbounded):
        return [Stage.WHOLE_MILP]
    if not problem.sizes:  # the best simple cycle of any size
        return [Stage.PRUNED_MILP]

    graph_bytes = forecasts.graph_bytes(problem, prune=True)
    if graph_bytes > min(memory_limit(), tuning.MOST_BYTES):
        return [Stage.BEAM, *searches(problem, before_milp=False)]
    if graph_bytes > tuning.MEDIUM_BYTES:
        return [Stage.BEAM, *searches(problem, before_milp=True), Stage.PRUNED_MILP]

    has_long_functions = has_functions(problem) and problem.sizes[-1] >= tuning.LONG_CALENDAR
    is_small = graph_bytes <= tuning.SMALL_BYTES and not has_long_functions
    if is_small or forecasts.is_plain(problem):
        return [Stage.PRUNED_MILP]
    # Big Ms and rows on sales give the MILP a weak bound, and diagrams take them well.
    if functions.add_variables or functions.use_sales:
        return [Stage.BEAM, *searches(problem, before_milp=True), Stage.PRUNED_MILP]
    return [Stage.BEAM, Stage.PRUNED_MILP]


def searches(problem: Problem, before_milp: bool) -> list[Stage]:
    """The stages that go on from a beam search without the full graph."""
    if forecasts.has_masses(problem):
        return [Stage.ANNEALING] * has_functions(problem) + [Stage.DIAGRAMS, Stage.INTERVALS]
    # Without a mass, a diagram needs rules that leave few strings of prices.
    may_fit = has_functions(problem) if before_milp else problem.rules or not problem.segments
    return without_bounds(problem, before_milp) + [Stage.INTERVALS] * bool(may_fit)


def without_bounds(problem: Problem, before_milp: bool) -> list[Stage]:
    """The stages for calendars that no diagram can bound."""
    if before_milp:
        return [Stage.LOCAL_SEARCH]
    few = [forecasts.can_value_all(problem, size) for size in problem.sizes]
    return [Stage.ENUMERATION] * any(few) + [Stage.LOCAL_SEARCH] * (not all(few))


def _is_tiny(problem: Problem, options: Options) -> bool:
    """Whether there are few calendars, and the graph is far larger or cannot prove the best."""
    if options.solver != "highs" or reference_obstacle(problem, options.exact):
        return False
    calendars: int = len(problem.prices) ** problem.sizes[-1]
    are_few = calendars <= tuning.FEW_CALENDARS
    if problem.unbounded or arc_count(problem) > tuning.VAST_ARCS:
        are_patient = all(segment.behaviour == Behaviour.PATIENT for segment in problem.segments)
        has_diagrams = are_patient and options.epsilon is None
        is_wanted = options.exact or (are_few and not has_diagrams)
    else:
        flows = arc_count(problem) * problem.sizes[-1]
        is_wanted = are_few and calendars * tuning.FLOWS_PER_CALENDAR < flows
    return is_wanted and _is_in_reach(problem)


def _is_in_reach(problem: Problem) -> bool:
    try:
        require_reach(problem)
    except TooLargeError:
        return False
    return True
