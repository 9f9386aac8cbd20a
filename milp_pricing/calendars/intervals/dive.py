"""Finding calendars in an interval diagram, whose own best walks are mostly too good to be true.

A dive keeps only the best few arcs of each layer. Few arcs can afford narrow intervals, so their
best walks come close to real calendars. A local search then mends what those still break.
"""

import dataclasses

import numpy as np

from milp_pricing.calendars.branch_and_price import Branch
from milp_pricing.calendars.intervals.pricer import IntervalPriced, IntervalPricer
from milp_pricing.calendars.intervals.steering import Steering
from milp_pricing.calendars.local_search import climb
from milp_pricing.search import tuning


def dive(
    steering: Steering, branch: Branch, pricer: IntervalPricer, priced: IntervalPriced
) -> None:
    """Offer what can be found from a branch's pricer and its last answer."""
    search, kept, start = steering.search, steering.kept, priced.calendars[0]
    for turn in range(tuning.DIVE_TURNS):
        if priced.walks is None or (gap := priced.bound - float(search.score)) <= 0:
            break
        pricer = _restricted(steering, branch, pricer.within(priced.walks.losses, gap), turn)
        parts = [pricer]
        if len(shared := kept.blocks.shared):
            parts = steering.halves(pricer, shared[turn % len(shared)])
        answers = [(part, steering.priced(part, branch)) for part in parts]
        pricer, priced = max(answers, key=lambda answer: answer[1].bound)
        if priced.walks:
            start, gap = priced.calendars[0], priced.bound - float(search.score)
            near = priced.walks.near_best(gap, tuning.DIVE_LISTED, all_of_them=False)
            assert near is not None
            steering.candidates.offer(np.vstack([priced.calendars, near]))
    # Annealing takes the user's integers as continuous, and so cannot see fixed charges.
    if steering.annealer and not (kept.integer.any() and steering.candidates.found):
        trials = steering.annealer.polish(start) + steering.annealer.explore()
        steering.work += trials * tuning.TRIAL_WORK
    elif kept.rows.master.uses_sales or kept.rows.master.program.own.any():
        steps = climb(steering.candidates, tuning.DIVE_IDLE_STEPS, start)
        steering.work += steps * tuning.NEIGHBOUR_WORK


def _restricted(
    steering: Steering, branch: Branch, pricer: IntervalPricer, turn: int
) -> IntervalPricer:
    """With fewer arcs each turn, and with narrower boxes and cells."""
    tolerance, most = tuning.DIVE_TOLERANCE * steering.phase_gain, tuning.DIVE_ARCS >> turn
    # A walk must now keep the totals by itself, and not only on average.
    fineness = steering.fineness(branch.multipliers, tolerance, most, total_weight=1)
    fineness = dataclasses.replace(fineness, share=tuning.DIVE_LOSS_SHARE, most_arcs=most)
    pricer = steering.split(pricer, branch.multipliers, fineness)
    pricer = pricer.only([np.ones(len(layer), dtype=bool) for layer in pricer.layers])
    bounds = pricer.bounds
    if steering.kept.costs.any():  # else the best calendar's variables are arbitrary
        bounds = steering.kept.around(bounds, steering.search.variables)
    return pricer.changed(bounds=bounds, cells=min(2 * pricer.cells, tuning.DIVE_CELLS))
