"""How many customers are waiting in each period of a plan or a settled lap, by their valuation."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from milp_pricing.core.budget import chunks
from milp_pricing.core.numbers import Array, Number, array
from milp_pricing.customers.accounts import Accountant
from milp_pricing.customers.cohorts import cohort_of
from milp_pricing.customers.demand import Demand, levels_in
from milp_pricing.customers.unbounded import over_all_laps, run
from milp_pricing.customers.waiting import opening_mass, queue_of
from milp_pricing.problem.market import Segment
from milp_pricing.problem.problem import Problem, timeline_of
from milp_pricing.problem.scenarios import Scenarios, chances
from milp_pricing.problem.timeline import Timeline

Queues = Iterator[tuple[Number, Array]]  # a valuation, and its customers in each period


def waiting_by_valuation(problem: Problem, levels: Sequence[int]) -> tuple[Array, Array]:
    """The valuations in rising order, and for each a row of customers by period.

    These are the customers who arrived in an earlier period and will see this period's price. Once
    the stock is gone there is no price to see. Scenarios give their mean. `levels` count from 0.
    """
    timeline, calendar = timeline_of(problem, len(levels)), np.array([levels])
    accountant, periods = Accountant(problem, exact=False), len(levels) * problem.pace
    shares = array(chances(problem.market) if isinstance(problem.market, Scenarios) else [1])
    weights = np.outer(shares, np.ones(periods))
    if problem.stock is not None:
        left = accountant.accounts(timeline, calendar).stock_left
        assert left is not None
        weights *= np.insert(left[0, :, :-1], 0, float(problem.stock), axis=1) > 0
    total: dict[float, Array] = defaultdict(lambda: np.zeros(periods))
    for segment, scenario in zip(accountant.demand.segments, accountant.scenario_of, strict=True):
        follow = _endless if segment.unbounded else _bounded
        for valuation, masses in follow(segment, accountant.demand, timeline, calendar):
            total[float(valuation)] += masses * weights[scenario]
    valuations = sorted(total) or [float(problem.prices[0])]
    return np.array(valuations), np.array([total[valuation] for valuation in valuations])


def _bounded(segment: Segment, demand: Demand, timeline: Timeline, calendar: Array) -> Queues:
    cohort = cohort_of(*demand.as_shown(segment), merge=False)
    pace, memory = timeline.pace, demand.problem.memory
    phases = range(max(timeline.first, -memory), timeline.size + memory)
    seen = demand.as_seen(timeline, levels_in(timeline, calendar, phases), phases[0])[0].repeat(
        pace
    )
    inflow = array([timeline.arrivals(phase) for phase in phases[:-memory]]).repeat(pace)
    # A period outside the calendar goes to a spare column at the end.
    places = [timeline.size if (p := timeline.place(phase)) is None else p for phase in phases]
    columns = (pace * np.array(places)[:, None] + np.arange(pace)).ravel()
    # A path that has ended goes to a spare row.
    queue = np.zeros((len(cohort.valuations) + 1, (timeline.size + 1) * pace))
    for part in chunks(len(inflow), cohort.cells):
        periods = np.arange(part.start, part.stop)[:, None] + np.arange(len(cohort.index))
        for age, (waiting, _) in enumerate(cohort.follow(seen[periods])):
            if age:
                cells = cohort.index[age], columns[periods[:, age, None]]
                np.add.at(queue, cells, waiting * inflow[part, None])
    held = np.unique(cohort.index[1:] if segment.paths else cohort.index[0])
    return ((cohort.valuations[row], queue[row, :-pace]) for row in held[held >= 0])


def _endless(segment: Segment, demand: Demand, timeline: Timeline, calendar: Array) -> Queues:
    queue, levels = queue_of(segment, timeline.ladder, 1), calendar.repeat(timeline.pace, axis=1)
    inflow = array([timeline.arrivals(t) for t in range(timeline.size)]).repeat(timeline.pace)
    if timeline.repeats:
        masses = [over_all_laps(queue, run(queue, queue.empty(1), levels, inflow)[1], levels)[0]]
    else:
        masses = [opening_mass(segment, timeline)]
    for level, multiplier in zip(levels[0, :-1], inflow, strict=False):
        masses.append(queue.after(masses[-1], level, multiplier))
    return zip(segment.valuations or timeline.ladder, np.vstack(masses).T, strict=True)
