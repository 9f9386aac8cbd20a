"""What a sale and a price change add to a calendar's value."""

import math
from functools import cache

import numpy as np

from milp_pricing.core.numbers import Array, array, rational
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.timeline import Timeline


class Margins:
    """The money of one calendar, which is the same in every scenario.

    Attributes:
        slots: The parts of a phase in which a sale is worth different amounts: each of its periods
            with discounting, and else just one.
        salvage: What the whole stock would bring if none were sold. Margins are net of it.
    """

    def __init__(self, problem: Problem, timeline: Timeline) -> None:
        self._timeline, self._change_cost = timeline, float(problem.change_cost)
        self.slots = slot_count(problem)
        self._unsold = float(problem.salvage) * float(timeline.weight(timeline.size))
        self.salvage = self._unsold * float(problem.stock or 0)
        ladder = array(timeline.ladder, exact=True)
        within = array([math.exp(-timeline.rate * slot) for slot in range(self.slots)])
        self._at_cost = cache(lambda cost: np.outer(array(ladder - rational(cost)), within))

    def of_sale(self, phase: int) -> Array:
        """`[level, slot]`: the worth of a unit sold in a phase, at that phase's weight."""
        margins = self._at_cost(self._timeline.unit_cost(phase))
        return np.asarray(float(self._timeline.weight(phase)) * margins - self._unsold)

    def of_move(self, phase: int) -> Array:
        """`[j, k]`: what a move from level j into a phase at level k adds, which is 0 or less."""
        timeline, levels = self._timeline, len(self._timeline.ladder)
        weights = np.zeros((levels, levels))
        if timeline.previous(phase) is not None:
            # Nothing comes before a cycle's first lap, so that change first comes a lap later.
            when = timeline.size if timeline.repeats and not phase else phase
            weights += float(timeline.weight(when)) * (1 - np.eye(levels))
        return -self._change_cost * weights

    def of_choice(self, phase: int) -> Array:
        """`[k]`: in a plan's last phase, what the change from level k into `after` adds."""
        timeline = self._timeline
        levels, following = np.arange(len(timeline.ladder)), timeline.given_level(phase + 1)
        changes = levels != (levels if following is None else following)
        return np.asarray(-self._change_cost * float(timeline.weight(phase + 1)) * changes)


def slot_count(problem: Problem) -> int:
    return 1 if problem.discount_rate is None else problem.pace
