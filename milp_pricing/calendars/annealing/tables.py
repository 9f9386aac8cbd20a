"""A problem's customers and rows, as the arrays that the annealing kernel reads."""

import numpy as np
from scipy import sparse

from milp_pricing.calendars.annealing import kernel
from milp_pricing.calendars.annealing.kernel import Market, Rules, State
from milp_pricing.calendars.diagrams.dynamics import Dynamics
from milp_pricing.calendars.sparse_lines import lines_of
from milp_pricing.core.numbers import Array
from milp_pricing.customers.margins import Margins
from milp_pricing.problem.problem import Problem
from milp_pricing.rows.classified import ClassifiedRows
from milp_pricing.rows.pieces import ROW_ROOM
from milp_pricing.search import tuning


def market_of(problem: Problem, dynamics: Dynamics) -> Market:
    timeline, money = dynamics.timeline, Margins(problem, dynamics.timeline)
    in_market = dynamics.market == np.arange(dynamics.markets)[:, None]
    steps = [
        sparse.csr_array(block)
        for step, sells, pays in zip(dynamics.steps, dynamics.sells, dynamics.pays, strict=True)
        for block in (step, in_market * sells, in_market * pays)
    ]
    phases = range(timeline.size)
    return Market(
        steps=lines_of(steps),
        fresh=np.hstack([dynamics.fresh, dynamics.own_sells, dynamics.own_pays]),
        arrivals=dynamics.arrivals,
        kept=dynamics.kept,
        ending=in_market * dynamics.ending,
        margins=np.array([money.of_sale(t)[:, 0] for t in phases]),
        changes=np.array([money.of_move(t) + money.of_choice(t) for t in phases]),
        stock=float(np.inf if problem.stock is None else problem.stock),
        salvage=money.salvage,
        memory=dynamics.memory * (1 + dynamics.is_endless),
        before=-1 if timeline.repeats else timeline.given_level(-1) or 0,
    )


def trial_work(market: Market) -> float:
    """Roughly, the multiplications that it takes to value one change."""
    (size, levels), markets = market.margins.shape, len(market.ending)
    per_phase = len(market.steps.factors) / levels + market.fresh.shape[1]
    return float(per_phase * (market.memory + 4) + 12 * size * markets)


def rules_of(rows: ClassifiedRows, chosen: Array) -> Rules:
    """With the `chosen` rows, of which those on free variables come first, and then the score."""
    layout, tables = rows.layout, rows.automaton.successor
    kinds = np.where(rows.on_sales | rows.on_value, kernel.ON_SALES, kernel.ON_PRICES)
    kinds[rows.on_free] = kernel.ON_FREE
    matrix = sparse.vstack([rows.matrix[chosen], sparse.csr_array(rows.rows.cost[None])])
    limit = rows.limit[chosen]
    return Rules(
        successor=np.vstack(tables).astype(np.intp),
        first_state=np.cumsum([0, *map(len, tables)]),
        terms=lines_of([matrix.T]),
        limit=np.append(limit + ROW_ROOM * (1 + np.abs(limit)), np.inf),
        kind=np.append(kinds[chosen], kernel.OBJECTIVE),
        choose=layout.choose,
        move=layout.move,
        units=layout.units,
        values=layout.values,
    )


def blank_state(rows: ClassifiedRows, market: Market, rules: Rules, opening: Array) -> State:
    """That of a calendar of the lowest prices, as if it sold nothing."""
    layout, count = rows.layout, len(rules.limit)
    levels = np.zeros((2, layout.size), dtype=np.intp)
    outcomes = np.zeros((2, layout.size + 1, market.fresh.shape[1]))
    outcomes[:, 0, : len(opening)] = opening
    terms = sparse.csr_array(rules.terms[::-1], (len(rules.terms.starts) - 1, count))
    activity = (layout.columns(levels[:1]) @ terms[: layout.length]).toarray().ravel()
    cuts = tuning.ANNEALING_CUTS if kernel.ON_FREE in rules.kind else 1
    return State(
        levels=levels,
        states=levels.copy(),
        outcomes=outcomes,
        is_stale=np.ones(layout.size + 1, dtype=bool),
        sales=np.zeros((2, layout.size, layout.markets)),
        values=np.zeros((2, layout.markets)),
        activity=activity,
        change=np.zeros(count),
        is_changed=np.zeros(count, dtype=bool),
        changed=np.zeros(count + 1, dtype=np.intp),
        penalties=np.zeros(count),
        totals=np.zeros((2, 4)),
        slopes=np.zeros((np.count_nonzero(rules.kind == kernel.ON_FREE), cuts)),
        heights=np.zeros((2, cuts)),
        ages=np.zeros(cuts, dtype=np.intp),
        seed=np.ones(1, dtype=np.int64),
    )
