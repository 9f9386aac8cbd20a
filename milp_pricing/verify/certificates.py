"""The bound that a certificate's potentials really prove, whatever it says."""

import itertools
import math
from fractions import Fraction

import numpy as np

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Array
from milp_pricing.graph.de_bruijn.full import arc_count, full_graph
from milp_pricing.graph.potentials import proved_bound
from milp_pricing.problem.policy import phases_differ
from milp_pricing.problem.problem import Problem
from milp_pricing.witnesses.reference.valuation import Valuer
from milp_pricing.witnesses.reference.workload import window_seconds

_ARC_SECONDS = 1e-5  # for the Fractions in one arc's inequality


def defect(problem: Problem, potentials: Array) -> str | None:
    """Why these potentials can prove nothing about this problem."""
    if problem.unbounded or phases_differ(problem) or problem.block > 1:
        return "the full graph cannot describe unbounded patience, blocks, or phases that differ"
    if np.shape(potentials) != (arc_count(problem) // len(problem.prices),):
        return f"it does not have one potential for each string of {problem.memory} prices"
    if not np.isfinite(np.asarray(potentials, dtype=float)).all():
        return "a potential is not finite"
    return None


def rational_seconds(problem: Problem) -> float:
    """A forecast of the time that `rational_bound` takes."""
    return arc_count(problem) * (window_seconds(problem) + _ARC_SECONDS)


def rational_bound(valuer: Valuer, potentials: Array) -> Fraction | float:
    """The bound by the reference's own rewards. −inf if every window is forbidden."""
    problem, heights = valuer.problem, [Fraction(h) for h in np.asarray(potentials).tolist()]
    levels, step = len(problem.prices), valuer.decay**problem.pace
    periods = 1 if valuer.discounted else problem.pace
    excess: Fraction | float = -math.inf
    for arc, window in enumerate(itertools.product(range(levels), repeat=valuer.span)):
        checkpoint()
        if (profit := valuer.phase_profit(window)) is not None:
            gain = step * heights[arc % len(heights)] - heights[arc // levels]
            excess = max(excess, profit / periods + gain)
    if not valuer.discounted or excess == -math.inf:
        return excess
    return max(heights) + excess / (1 - step)


def float_bound(problem: Problem, potentials: Array) -> tuple[float, float]:
    """The bound by the solvers' graph, and how much of it may be the rounding of potentials."""
    graph, heights = full_graph(problem), np.asarray(potentials, dtype=float)
    laps = 1 / -math.expm1(-graph.decay) if graph.decay else 1
    return proved_bound(graph, heights), 2.0**-50 * float(np.abs(heights).max()) * laps
