"""The calendar MILP on a bounding graph, where the full graph is too large or endless.

The graph overstates what a calendar earns, so every bound on it holds. It grows while that
overstatement is much of the gap. After that, each calendar that the MILP overrates is valued,
and cut off. So is one that breaks simplicity, or a rule on sales, which this graph only brackets.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyomo.environ as pyo

from milp_pricing.backends.answer import Answer
from milp_pricing.backends.program import Program
from milp_pricing.core.budget import MEMORY_LIMIT, Stopped, checkpoint, memory_limit
from milp_pricing.core.errors import TooLargeError
from milp_pricing.core.numbers import Array
from milp_pricing.customers.waiting import Waiting
from milp_pricing.formulations.common import Model, total
from milp_pricing.formulations.reading import read_mixture
from milp_pricing.graph.bounding.trie import BoundingGraph
from milp_pricing.graph.de_bruijn.layers import Layers
from milp_pricing.graph.graph import Graph
from milp_pricing.methods.milp.integer import (
    Report,
    compiled,
    offer_solution,
    solve_scaled,
    warm_start,
)
from milp_pricing.methods.milp.lagrangian import BYTES_PER_ARC, Relaxation, relax
from milp_pricing.methods.milp.master_problem import outline_without_graph
from milp_pricing.methods.milp.reduced_cost_fixing import restrictions
from milp_pricing.methods.milp.sized_calendar import (
    FIRST_ARCS_PER_PHASE,
    open_with,
    restricted_model,
)
from milp_pricing.methods.search import Search
from milp_pricing.problem.policy import needs_sales, rotations
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.rules import AverageSales, PhaseSales, Rule

Sales = tuple[Array, Array]  # the least and the most that each arc sells

FIRST_NODES = 250
_GROWTH = 0.5  # the most new nodes in a round, as a share of all
_LEAST_GROWTH = 0.05  # fewer misleading arcs than this are left to the cuts
_SLIGHT = 0.25  # a slack of under this share of the gap misleads nobody
_FIRST_CUTS = 4


def prepare(search: Search) -> tuple[list[int], Callable[[int, Report], None]]:
    """The sizes to try, and the function that solves one of them."""
    problem = search.problem

    def solve_size(size: int, report: Report) -> None:
        try:
            _solve_size(search, size, report)
        except TooLargeError:
            raise Stopped(MEMORY_LIMIT) from None

    strings = math.inf if problem.unbounded else len(problem.prices) ** min(problem.memory, 64)
    return [size for size in problem.sizes if size <= strings or not problem.simple], solve_size


def _solve_size(search: Search, size: int, report: Report) -> None:
    problem, levels = search.problem, len(search.problem.prices)
    rules = [rule for rule in problem.rules if not (isinstance(rule, Rule) and rule.needs_sales)]
    relaxed = dataclasses.replace(problem, rules=rules, simple=False)
    outline = outline_without_graph(search, relaxed, size)
    if not open_with(search, outline):
        report(-math.inf)
        return
    depth = max(1, int(math.log(FIRST_NODES, max(2, levels))))
    depth = depth if problem.unbounded else min(depth, problem.memory)
    with search.building():
        bounding = BoundingGraph(problem, Waiting(problem), depth)
    proof, multipliers = _Proof(search, report, FIRST_ARCS_PER_PHASE * size), None
    while proof.bound > search.target:
        proof.sales = bounding.sales() if needs_sales(problem) else None
        layers = Layers(relaxed, _screened(problem, bounding.graph(), proof.sales), size, depth)
        if layers.graph.reward.size * size * BYTES_PER_ARC > memory_limit():
            raise Stopped(MEMORY_LIMIT)
        search.record_size(arcs=layers.graph.reward.size)
        relaxation = relax(search, outline, layers, proof.tighten, multipliers)
        multipliers, nodes = relaxation.multipliers, layers.graph.nodes
        proof.find_calendar(layers, relaxation)
        doubtful, misleading = _doubtful_arcs(search, bounding, relaxation)
        # With more nodes than calendars, it is quicker to cut those off.
        if misleading < _LEAST_GROWTH * nodes or nodes >= levels**size:
            if proof.finish(layers, relaxation):
                return
            misleading = len(doubtful) if nodes < levels**size else 0
        with search.building():
            bounding.grow(doubtful[: min(misleading, math.ceil(_GROWTH * nodes))])


def _screened(problem: Problem, graph: Graph, sales: Sales | None) -> Graph:
    """The graph without the arcs that are sure to break a rule on a phase's sales."""
    reward = graph.reward
    for rule in problem.rules:
        if sales and isinstance(rule, PhaseSales):
            most = math.inf if rule.max is None else float(rule.max)
            broken = (sales[0] > most) | (sales[1] < float(rule.min or 0))
            reward = np.where(broken, -np.inf, reward)
    return Graph(reward, graph.successor)


def _bracket_average_sales(problem: Problem, model: Model, sales: Sales) -> None:
    """Add the rows that a calendar must meet if it obeys the rules on average sales."""
    unit = float(sales[1].max()) or 1.0
    least, most = (
        total(float(units[node, k - 1]) / unit * x for (_, node, k), x in model.flow.items())
        for units in sales
    )
    periods, model.bracketed_sales = len(model.phases) * problem.pace, pyo.ConstraintList()
    for rule in problem.rules:
        if isinstance(rule, AverageSales) and rule.min is not None:
            model.bracketed_sales.add(most >= float(rule.min) * periods / unit)
        if isinstance(rule, AverageSales) and rule.max is not None:
            model.bracketed_sales.add(least <= float(rule.max) * periods / unit)


def _doubtful_arcs(
    search: Search, bounding: BoundingGraph, relaxation: Relaxation
) -> tuple[Array, int]:
    """The overstated arcs that a better calendar might take, worst first, and how many mislead."""
    slack, loss = bounding.slack.ravel(), relaxation.losses.min(axis=0)
    gap = relaxation.bound - search.target if relaxation.bound > search.target else 0
    arcs = np.flatnonzero((slack > 1e-11 * search.magnitude) & (loss < gap))
    # Slack is per phase, and a loss is spread over the calendar.
    ratios = len(relaxation.losses) * loss[arcs] / slack[arcs]
    misleads = (ratios < 1) & (slack[arcs] > _SLIGHT * gap)
    return arcs[np.lexsort((ratios, ~misleads))], int(misleads.sum())


@dataclass
class _Proof:
    """The MILPs of one size, and what carries over from one graph to the next.

    Attributes:
        arcs: How many the first MILP of an attempt keeps.
        sales: Those of the present graph, if a rule needs them.
        overrated: Calendars that have been offered, so that no MILP need look at them again.
    """

    search: Search
    report: Report
    arcs: int
    bound: float = math.inf
    sales: Sales | None = None
    overrated: set[tuple[int, ...]] = field(default_factory=set)
    cuts: int = _FIRST_CUTS

    def tighten(self, bound: float) -> None:
        self.bound = min(self.bound, bound)
        self.report(bound)

    def find_calendar(self, layers: Layers, relaxation: Relaxation) -> None:
        """Solve one small MILP roughly."""
        search, first = self.search, FIRST_ARCS_PER_PHASE * layers.size
        masks = restrictions(
            search, relaxation.bound, lambda _: relaxation.losses, first, self.tighten
        )
        for kept, inside in masks:
            gap = max(min(search.gap, 0.1) / 10, search.options.gap)
            self._solve(restricted_model(search, layers, kept), inside, 1, gap)
            return

    def finish(self, layers: Layers, relaxation: Relaxation) -> bool:
        """Widen the MILP until it is proved, or else until it needs too many cuts."""
        search, self.cuts = self.search, 2 * self.cuts
        for kept, inside in restrictions(
            search, relaxation.bound, lambda _: relaxation.losses, self.arcs, self.tighten
        ):
            if not self._solve(restricted_model(search, layers, kept), inside, self.cuts):
                self.arcs = int(kept.sum())
                return False
        return True

    def _solve(self, model: Model, report: Report, attempts: int, gap: float | None = None) -> bool:
        """Whether, within these attempts, the MILP's best calendar was not overrated."""
        search = self.search
        if self.sales:
            _bracket_average_sales(search.problem, model, self.sales)
        program = uncut = compiled(search, model)
        for cycle in self.overrated:
            program = _without(cycle, model, program)
        take = partial(self._take, model, uncut, report)
        for _ in range(attempts):
            answer = solve_scaled(search, program, warm_start(search, model, program), take, gap)
            take(answer)
            if answer.stopped:
                raise Stopped(answer.stopped)
            if answer.x is None or not answer.finished or answer.bound <= search.target:
                return True
            claimed = program.score(answer.x)
            if claimed <= search.score + 1e-10 * search.magnitude:
                return True
            cycle = read_mixture(model, program.values(answer.x))[0][1].cycle
            self.overrated.add(cycle)
            program = _without(cycle, model, program)
        return False

    def _take(self, model: Model, program: Program, report: Report, answer: Answer) -> None:
        if answer.x is not None:
            offer_solution(self.search, model, program, answer.x)
        report(max(answer.bound, float(self.search.score)))


def _without(cycle: tuple[int, ...], model: Model, program: Program) -> Program:
    """Cut off a calendar. Without a season, its rotations earn and sell the same, and go too."""
    choose = program.columns(model.choose.values()).reshape(len(cycle), -1)
    for rotation in sorted(set(rotations(cycle))):
        checkpoint()
        program = program.with_cut(choose[np.arange(len(cycle)), rotation], len(cycle) - 1)
    return program
