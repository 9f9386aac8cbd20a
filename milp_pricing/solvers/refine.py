"""Method "refine": bound the value on a graph of a few price histories, and add to them."""

import math

import numpy as np

from milp_pricing.graph import waiting
from milp_pricing.graph.bounding import BoundingGraph
from milp_pricing.graph.graph import Graph
from milp_pricing.graph.losses import slacks
from milp_pricing.problem.budget import MEMORY_LIMIT, Stopped, checkpoint
from milp_pricing.problem.errors import TooLargeError
from milp_pricing.problem.numbers import Array
from milp_pricing.problem.options import Options
from milp_pricing.problem.policy import Policy, rotations
from milp_pricing.problem.problem import Problem
from milp_pricing.solvers.local_search import LocalSearch
from milp_pricing.solvers.policy_iteration import Walk, best_walk
from milp_pricing.solvers.search import Search

EASY_ARCS = 0

_GROWTH = 0.25


def obstacle(problem: Problem, options: Options) -> str | None:
    if problem.sizes:
        what = "a size or rules" if problem.rules else "a size"
        return f"finds the best cycle of any length, and cannot keep to {what}"
    return waiting.obstacle(problem)


def run(search: Search) -> None:
    try:
        _refine(search)
    except TooLargeError:
        raise Stopped(MEMORY_LIMIT) from None


def _refine(search: Search) -> None:
    bounding = BoundingGraph(search.problem)
    climber = LocalSearch(waiting.Waiting(search.problem))
    choice = None
    while not search.closed:
        graph = bounding.graph()
        search.record_size(arcs=graph.reward.size)
        walk = best_walk(graph, choice)
        search.tighten(walk.bound)
        cycle = graph.policy(walk.cycle).cycle
        search.offer(Policy(cycle))
        search.offer(Policy(climber.climb(cycle)))
        if search.closed or bounding.slack.flat[walk.cycle].mean() <= search.rounding(walk.bound):
            return
        slack = bounding.slack.ravel()
        arcs = np.flatnonzero(slack > search.rounding(walk.bound))
        ratio = _detours(graph, walk).ravel()[arcs] / slack[arcs]
        with search.building():
            bounding.grow(arcs[np.argsort(ratio)[: math.ceil(_GROWTH * graph.nodes) + 8]])
            if search.policy and Policy(cycle).shortest().cycle in rotations(search.policy.cycle):
                bounding.include(cycle, 2 * int(bounding.depth[walk.cycle // graph.levels].min()))
        choice = np.append(walk.choice, bounding.graph().reward[graph.nodes :].argmax(axis=1))


def _detours(graph: Graph, walk: Walk) -> Array:
    """What it loses to leave the best cycle, reach each arc and take it."""
    assert graph.successor is not None
    slack, lost = slacks(graph, walk.potentials, walk.bound), np.full(graph.nodes, np.inf)
    nodes = walk.cycle // graph.levels
    lost[nodes] = 0
    while len(nodes):
        checkpoint()
        before = lost.copy()
        np.minimum.at(
            lost, graph.successor[nodes].ravel(), (lost[nodes, None] + slack[nodes]).ravel()
        )
        nodes = np.flatnonzero(lost < before)
    return np.asarray(lost[:, None] + slack)
