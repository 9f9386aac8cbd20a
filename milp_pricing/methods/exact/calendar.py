"""The best calendar of a given size, proved in rational arithmetic by branch and bound.

A calendar is a closed walk on the de Bruijn graph. For each node that it may start from, a dynamic
program gives the most that any completion of a partial walk can earn, rules aside. Partial walks
are extended many at a time, and dropped once they cannot win or must break a rule.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from milp_pricing.core.budget import checkpoint, reserve
from milp_pricing.core.errors import TooLargeError
from milp_pricing.core.numbers import Array, Number, array, rational
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.customers.windows import weighted
from milp_pricing.graph.graph import strings
from milp_pricing.methods.exact.graph import ExactGraph, all_windows
from milp_pricing.methods.exact.screen import Screen
from milp_pricing.methods.search import Search
from milp_pricing.problem.policy import Policy, timing_matters
from milp_pricing.problem.rules import Exclude, Pin

_BATCH = 1024
_STEPS_PER_CHECK = 1000  # what testing one calendar in full costs, in steps of the search


def best_by_listing(evaluator: Evaluator, search: Search) -> Policy | None:
    """Try every calendar, which is quicker than the graph when they are shorter than the memory."""
    problem = evaluator.problem
    best: Policy | None = None
    value: Number = -math.inf
    for size in problem.sizes:
        for cycle in itertools.product(range(len(problem.prices)), repeat=size):
            checkpoint()
            policy = Policy(cycle)
            if (earned := evaluator.value(policy)) > value and not evaluator.violations(policy):
                best, value = policy, earned
                search.offer(policy)
    return best


def best_by_bounding(evaluator: Evaluator, search: Search, effort: int) -> Policy | None:
    """Branch and bound, from the search's policy. Raises TooLargeError after `effort` steps."""
    tree = _Tree(evaluator, search, effort)
    for size in evaluator.problem.sizes:
        tree.explore(size)
    return tree.best


class _Tree:
    """The search over calendars. Rewards and totals are integers over `denominator`."""

    def __init__(self, evaluator: Evaluator, search: Search, effort: int) -> None:
        problem = evaluator.problem
        self.evaluator, self.search, self.steps_left = evaluator, search, effort
        self.best = search.policy
        self.value = evaluator.value(self.best) if self.best else -math.inf
        self.screen = Screen(evaluator)
        # Where any rotation will do, a calendar starts from the highest node that it visits.
        self.rotates = not timing_matters(problem) and not any(
            isinstance(rule, Pin | Exclude) for rule in problem.rules
        )
        self.rewards, self.lowest, self.denominator = _phase_rewards(evaluator)
        self.nodes, self.levels = self.rewards.shape[1:]
        self.heads = np.arange(self.rewards[0].size).reshape(self.nodes, -1) % self.nodes

    def explore(self, size: int) -> None:
        """Find any better calendar of this size."""
        reserve(200 * size * (self.nodes + _BATCH * self.levels), "the exact search")
        # A closed walk ends where it began, so any values may be added at its end and taken off
        # at its start. Those of a long walk ahead make the bound tight.
        ahead = np.zeros(self.nodes, dtype=object)
        for _ in range(1 + self.evaluator.problem.memory // size):
            ahead = self._to_go(size, ahead, self.nodes)[0]
        promise = self._to_go(size, ahead, self.nodes)[0] - ahead
        for start in np.argsort(-promise, kind="stable"):
            if promise[start] <= self._to_beat(size):
                return
            for cycle in self._calendars(size, int(start)):
                self._try(Policy(cycle))

    def _calendars(self, size: int, start: int) -> Iterator[tuple[int, ...]]:
        """The calendars from a node that pass the screen and beat the best at that moment."""
        memory = self.evaluator.problem.memory
        opening = strings(np.array([start]), self.levels, memory)
        if not self.screen.passes(opening, size).all():
            return
        home = np.full(self.nodes, self._barred(size), dtype=object)
        home[start] = 0
        to_go = self._to_go(size, home, start + 1 if self.rotates else self.nodes)
        stack = [(opening, np.array([start]), np.zeros(1, dtype=object))]
        while stack:
            known, node, total = stack.pop()
            phase = known.shape[1] - memory
            if phase == size:
                for cycle, earned in zip(known[:, :size].tolist(), total, strict=True):
                    if earned > self._to_beat(size):
                        yield tuple(cycle)
                continue
            self._spend(len(node) * self.levels * 4 + 100)
            total = total[:, None] + self.rewards[phase % len(self.rewards)][node]
            bound = total + to_go[phase + 1][self.heads[node]]
            row, level = np.nonzero(bound > self._to_beat(size))
            known = np.column_stack([known[row], level])
            kept = np.flatnonzero(self.screen.passes(known, size))
            kept = kept[np.argsort(-bound[row[kept], level[kept]], kind="stable")]
            for first in reversed(range(0, len(kept), _BATCH)):
                batch = kept[first : first + _BATCH]
                arcs = row[batch], level[batch]
                stack.append((known[batch], self.heads[node[arcs[0]], arcs[1]], total[arcs]))

    def _to_go(self, size: int, last: Array, usable: int) -> list[Array]:
        """For each phase and node, the best total of the rest, through the first `usable` nodes."""
        to_go = [last]
        for phase in reversed(range(size)):
            self._spend(usable * self.levels)
            rewards = self.rewards[phase % len(self.rewards), :usable]
            best = np.full(self.nodes, self._barred(size), dtype=object)
            best[:usable] = (rewards + to_go[-1][self.heads[:usable]]).max(axis=1)
            to_go.append(best)
        return to_go[::-1]

    def _barred(self, size: int) -> int:
        """A total that stays below every allowed calendar's, whatever is earned besides."""
        return 3 * size * self.lowest

    def _to_beat(self, size: int) -> int:
        if self.best is None:
            return size * self.lowest
        return math.floor(Fraction(self.value) * size * self.denominator)

    def _try(self, policy: Policy) -> None:
        self._spend(_STEPS_PER_CHECK)
        if not self.evaluator.violations(policy):
            self.best, self.value = policy, self.evaluator.value(policy)
            self.search.offer(policy)

    def _spend(self, steps: int) -> None:
        checkpoint()
        self.steps_left -= steps
        if self.steps_left < 0:
            raise TooLargeError(
                "the search over calendars reached its limit; a smaller size would shrink it"
            )


def _phase_rewards(evaluator: Evaluator) -> tuple[Array, int, int]:
    """Integer rewards by phase, node and level; a number below them all; and the denominator.

    The phases repeat with the season or the block. A forbidden arc's reward is low enough to put
    any calendar below `lowest` per phase.
    """
    problem = evaluator.problem
    windows = list(all_windows(problem))
    earnings = np.concatenate([evaluator.windows.earnings(part) for part in windows])
    changes = np.concatenate([part[:, 0] != part[:, 1] for part in windows])
    charges = changes.astype(object) * (rational(problem.change_cost) / problem.pace)
    weights = array(problem.season or [problem.block], exact=True)
    reserve(400 * len(earnings) * max(len(weights), problem.block), "the exact calendar")
    rewards = [weighted(earnings, weight) - charges for weight in weights]
    rewards += [-charges] * (problem.block - 1)
    graph = ExactGraph.of(np.array(rewards).reshape(len(rewards), -1, len(problem.prices)))
    lowest = -1 - int(np.abs(graph.reward).max())
    barred = np.array(3 * problem.sizes[-1] * lowest, dtype=object)
    return np.where(graph.allowed, graph.reward, barred), lowest, graph.denominator
