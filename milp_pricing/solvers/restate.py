"""Problems that a method solves through another one: unbounded patience, and tables of blocks."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from milp_pricing.graph.full import arc_count
from milp_pricing.graph.graph import strings
from milp_pricing.problem import limits
from milp_pricing.problem.errors import TooLargeError
from milp_pricing.problem.numbers import Array, array, rational
from milp_pricing.problem.policy import Policy
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.table import RewardTable
from milp_pricing.revenue.truncation import tail_value, truncate, with_patience
from milp_pricing.solvers.search import Search

Run = Callable[[Search], None]


def run_truncated(search: Search, run: Run, easy_arcs: int) -> None:
    """Solve with the patience cut at τ_ε, or else cut ever later until the gap is met."""
    problem, epsilon = search.problem, search.options.epsilon
    if epsilon is not None:
        _run_cut(search, run, truncate(problem, epsilon))
        return
    memory = problem.memory
    while True:
        patience = min(memory * problem.pace, limits.MAX_PATIENCE)
        truncated = with_patience(problem, lambda _: patience)  # noqa: B023 (called at once)
        _run_cut(search, run, truncated)
        memory += 1
        deeper = arc_count(truncated) * max(2, len(problem.prices))
        if search.closed or deeper > easy_arcs or patience == limits.MAX_PATIENCE:
            break
    if not search.closed:
        search.findings.notes.append(
            f"The patience was cut at {patience} periods, since a longer one is too large for this "
            "method, and the bound allows for the rest. Give epsilon to set the cut."
        )


def _run_cut(search: Search, run: Run, truncated: Problem) -> None:
    tail = tail_value(search.problem, truncated)

    def report(inner: Search) -> None:
        if inner.policy:
            search.offer(inner.policy)
        search.tighten(float(inner.bound) + tail)

    options = dataclasses.replace(search.options, gap=search.options.gap / 2)
    run(Search(truncated, options, on_change=report, log=search.log, findings=search.findings))


def run_on_blocks(search: Search, run: Run) -> None:
    """Solve a table of blocks as the paper does, with each block as one price of a longer ladder."""
    problem = search.problem
    levels, block = len(problem.prices), problem.block
    if levels**block > limits.MAX_PRICES:
        raise TooLargeError(
            f"{levels} prices make {levels**block:,} blocks, above the limit of "
            f"{limits.MAX_PRICES:,}; use fewer prices or shorter blocks"
        )
    blocks = strings(np.arange(levels**block), levels, block)

    def report(inner: Search) -> None:
        if inner.exact:
            search.go_exact()
        if inner.policy:
            cycle, prefix = (
                blocks[list(part)].ravel() for part in dataclasses.astuple(inner.policy)
            )
            search.offer(Policy(tuple(cycle), tuple(prefix)))
        search.tighten(inner.bound)

    lifted = Problem(
        RewardTable(range(1, len(blocks) + 1), _block_rewards(problem, blocks)),
        pace=problem.pace * block,
        discount_rate=problem.discount_rate,
    )
    run(Search(lifted, search.options, on_change=report, log=search.log, findings=search.findings))


def _block_rewards(problem: Problem, blocks: Array) -> Array:
    """The reward per period of each block before each other, net of the changes that it starts."""
    assert isinstance(problem.market, RewardTable)
    table = problem.market.table.reshape(len(blocks), len(blocks))
    if not problem.change_cost:
        return np.asarray(table)
    periods, rate = problem.pace * problem.block, float(problem.discount_rate or 0)
    if rate:
        discounts = np.exp(-rate * np.arange(periods + 1))
        charges = (
            problem.change_cost * discounts[problem.pace :: problem.pace] / discounts[:-1].sum()
        )
    else:
        charges = np.full(problem.block, rational(problem.change_cost) / periods)
    inside = (blocks[:, 1:] != blocks[:, :-1]) @ charges[:-1]
    between = (blocks[:, -1:] != blocks[:, 0]) * charges[-1]
    allowed = table != -math.inf
    net = array(np.where(allowed, table, 0), exact=not rate) - inside[:, None] - between
    return np.where(allowed, net, -math.inf)
