"""What a seller loses by pricing as if valuations did not change (the paper's Finding V)."""

import dataclasses
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from milp_pricing.core.errors import InputError, TooLargeError, UnsupportedError, shown
from milp_pricing.core.numbers import Array, flag, rational
from milp_pricing.customers.evaluate import Evaluator, evaluate
from milp_pricing.customers.truncation import with_segments
from milp_pricing.customers.windows import WindowRewards
from milp_pricing.graph.graph import strings
from milp_pricing.methods import exact
from milp_pricing.methods.exact.graph import ExactGraph, best_cycle, exact_graph
from milp_pricing.problem.market import Segment
from milp_pricing.problem.policy import Policy, needs_sales, rotations
from milp_pricing.problem.problem import Problem
from milp_pricing.results.evaluation import Evaluation
from milp_pricing.results.result import Result
from milp_pricing.solving import solve

_TIE_EFFORT = 3 * 10**6  # operations on Fractions: a few seconds


@dataclass(frozen=True)
class ConstantValuationLoss:
    """The true optimum, beside what the optima for constant valuations truly earn.

    Attributes:
        optimum: The solve of the true problem.
        as_if: The solve of the problem with constant valuations.
        luckiest, unluckiest: Of the policies that are optimal for constant valuations, the best
            and the worst, valued in the true market.
        ties_searched: Whether all such policies were compared. If not, both are `as_if`'s.
    """

    optimum: Result
    as_if: Result
    luckiest: Evaluation
    unluckiest: Evaluation
    ties_searched: bool

    @property
    def least_loss(self) -> float:
        """The share of `optimum.value` that the luckiest loses."""
        return self._loss(self.luckiest)

    @property
    def most_loss(self) -> float:
        """The share of `optimum.value` that the unluckiest loses."""
        return self._loss(self.unluckiest)

    def _loss(self, evaluation: Evaluation) -> float:
        assert self.optimum.value is not None
        lost = float(self.optimum.value - evaluation.value)
        if not self.optimum.value:
            return math.copysign(math.inf, lost) if lost else 0.0
        return lost / abs(float(self.optimum.value))


def constant_valuation_loss(
    problem: Problem, *, keep_leaving: bool = False, time_limit: float | None = None
) -> ConstantValuationLoss:
    """Solve the problem as it is and with Q = I, and value the second answer in the true market.

    Ties for Q = I are searched where the exact graph is small, and there is no size or discounting.

    Args:
        keep_leaving: Keep each valuation's chance of leaving, with a diagonal Q in place of I.
        time_limit: Seconds for each of the two solves.

    Returns:
        Both solves, and what the policies that are best for constant valuations truly earn.

    Raises:
        UnsupportedError: For a reward table, a rule on sales, unbounded patience without
            `keep_leaving`, or if either solve finds no policy.

    Examples:
        >>> import milp_pricing as mp
        >>> mp.paper.constant_valuation_loss(mp.load("models/finding-5a.toml")).most_loss > 0
        True
    """
    frozen = _with_constant_valuations(problem, flag(keep_leaving, "keep_leaving"))
    optimum, as_if = (solve(p, time_limit=time_limit, progress=False) for p in (problem, frozen))
    for name, result in (("true", optimum), ("constant", as_if)):
        if not (result.cycle or result.plan):
            raise UnsupportedError(
                f"no loss is defined: with {name} valuations it is {result.status}"
            )
    extremes = _extremes_among_ties(problem, frozen)
    luckiest, unluckiest = (
        extremes or [evaluate(problem, as_if.cycle or as_if.plan, prefix=as_if.prefix)] * 2
    )
    return ConstantValuationLoss(optimum, as_if, luckiest, unluckiest, bool(extremes))


def _with_constant_valuations(problem: Problem, keep_leaving: bool) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"problem is {shown(problem)}, but must be a Problem")
    if not problem.segments:
        raise UnsupportedError("a reward table has no valuations to hold constant")
    if problem.unbounded and not keep_leaving:
        raise UnsupportedError(
            "with Q = I and unbounded patience nobody would ever leave; "
            "pass keep_leaving=True, or truncate the problem first"
        )
    if needs_sales(problem):
        raise UnsupportedError(
            "a rule on sales allows other calendars once valuations are constant, "
            "so the two optima cannot be compared"
        )

    def frozen(segment: Segment) -> Segment:
        if segment.paths is not None:
            paths = [path[:1] * len(path) or [0] for path, _ in segment.weighted_paths()]
            return dataclasses.replace(segment, paths=paths)
        rows = segment.transitions
        stays = [sum(map(rational, row)) if keep_leaving else Fraction(1) for row in rows]
        diagonal = np.diag([min(stay, Fraction(1)) for stay in stays])
        return dataclasses.replace(segment, transitions=diagonal)

    return with_segments(problem, frozen)


def _extremes_among_ties(problem: Problem, frozen: Problem) -> list[Evaluation]:
    """The best and the worst, in truth, of the cycles on the frozen problem's tight arcs."""
    if frozen.sizes or exact.obstacle(frozen) or exact.graph_effort(frozen) > _TIE_EFFORT:
        return []
    try:
        best = best_cycle(exact_graph(frozen))
    except TooLargeError:
        return []
    assert best is not None
    windows = strings(np.flatnonzero(best.tight), len(problem.prices), problem.memory + 1)
    earned = WindowRewards(problem, exact=True).rewards(windows)
    return [Evaluator(problem).evaluate(_best_on(best.tight, sign * earned)) for sign in (1, -1)]


def _best_on(arcs: Array, earned: Array) -> Policy:
    rewards = np.full(arcs.shape, -math.inf, dtype=object)
    rewards[arcs] = earned
    best = best_cycle(ExactGraph.of(rewards))
    assert best is not None
    return Policy(max(rotations(best.levels)))
