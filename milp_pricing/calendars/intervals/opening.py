"""Whether interval diagrams suit some rules, and the first diagram for them."""

import numpy as np

from milp_pricing.calendars.diagrams.dynamics import Dynamics
from milp_pricing.calendars.intervals.bounds import implied
from milp_pricing.calendars.intervals.customers import Customers
from milp_pricing.calendars.intervals.kept import Kept
from milp_pricing.calendars.intervals.masses import Masses
from milp_pricing.calendars.intervals.pricer import IntervalPricer
from milp_pricing.calendars.intervals.strings import Strings
from milp_pricing.core.budget import memory_limit
from milp_pricing.core.numbers import Array
from milp_pricing.rows.allowed_strings import allowed_strings, string_count
from milp_pricing.rows.classified import ClassifiedRows
from milp_pricing.search import tuning

_BYTES_PER_ARC = 80  # of each layer of strings, at the peak, and again for each further market


def has_few_strings(rows: ClassifiedRows, memory: int) -> bool:
    """Then the waiting mass takes few values, and boxes around it soon become exact."""
    return string_count(rows.automaton, rows.layout.timeline, memory) <= tuning.FEW_STRINGS


def defeats_multipliers(rows: ClassifiedRows) -> bool:
    """Whether a mix of calendars could meet some row that multipliers are left with, for nothing.

    That is so for rows on the user's own variables, and for short rows on sales.
    """
    dualised, master = rows.dualised(rows.enforced), rows.master
    if rows.rows.involve(master.program.own[master.variables])[dualised].any():
        return True
    on_sales = dualised[(rows.on_sales & ~rows.limits)[dualised]]
    longest = min(tuning.SHORT_ROW, rows.layout.size - 1)
    return any(rows.lengths[row] <= longest for row in on_sales)


def first_pricer(
    rows: ClassifiedRows, dynamics: Dynamics | None, target: float, multipliers: Array, usual: Array
) -> IntervalPricer | None:
    """On masses if there are `dynamics`, and else on strings. None if those are too many.

    Args:
        target: Calendars that score no more than this are of no interest.
        multipliers: Good ones, on all the rows.
        usual: A good calendar.
    """
    master, layout = rows.master, rows.layout
    most_bytes = min(memory_limit(), 2 * tuning.MOST_INTERVAL_BYTES)
    most_arcs = most_bytes // (_BYTES_PER_ARC * layout.size * layout.markets)
    if dynamics is None and master.problem.unbounded:
        return None
    bounds = implied(master, target)
    kept = Kept(rows, bounds, multipliers)
    customers: Customers
    if dynamics:
        customers = Masses(rows, dynamics, kept.sums, usual)
    else:
        left = np.union1d(kept.dualised, kept.blocks.rows)
        has_moves = rows.rows.involve(layout.move)[left].any() or rows.rows.cost[layout.move].any()
        with_before = bool(has_moves or master.problem.change_cost)
        memory = master.problem.memory
        layers = allowed_strings(rows.automaton, layout.timeline, memory, with_before, most_arcs)
        if layers is None:
            return None
        customers = Strings(kept, layers)
    diagram = customers.first_layers()
    return IntervalPricer(kept, customers, diagram, bounds, tuning.FIRST_CELLS, floor=target)
