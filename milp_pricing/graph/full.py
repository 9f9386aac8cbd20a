"""The full de Bruijn graph of a problem, with an arc for every window of M + 1 prices."""

import numpy as np

from milp_pricing.graph.graph import Graph, strings
from milp_pricing.problem.budget import magnitude, reserve
from milp_pricing.problem.problem import Problem
from milp_pricing.revenue.cohorts import chunks
from milp_pricing.revenue.windows import WindowRewards


def arc_count(problem: Problem) -> int:
    """K^(M+1)."""
    return int(len(problem.prices) ** (problem.memory + 1))


def reserve_arcs(problem: Problem, bytes_each: int, what: str) -> None:
    """Refuse `what` if it does not fit in memory with this many bytes for each arc."""
    arcs = arc_count(problem)
    shape = f"{len(problem.prices)} prices and a memory of {problem.memory} phases"
    reserve(arcs * bytes_each, f"{what} on {magnitude(arcs)} arcs ({shape})")


def full_graph(problem: Problem) -> Graph:
    """Build the graph. The patience must be bounded, and any season is left out."""
    assert not problem.unbounded
    reserve_arcs(problem, 8, "the graph")
    levels, rewards = len(problem.prices), WindowRewards(problem)
    reward = np.empty(arc_count(problem))
    for part in chunks(len(reward), 4 * rewards.length):
        windows = strings(np.arange(part.start, part.stop), levels, rewards.length)
        reward[part] = rewards.rewards(windows)
    decay = rewards.rate * problem.pace
    return Graph(reward.reshape(-1, levels), memory=problem.memory, decay=decay)
