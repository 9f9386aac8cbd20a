"""The calendar MILP on the full graph, whole or pruned."""

import math
from collections.abc import Callable, Mapping, Sequence

from milp_pricing.calendars.branch_and_price import branch_and_price
from milp_pricing.calendars.forecasts import WHOLE_BYTES, calendar_bytes_per_arc, possible_sizes
from milp_pricing.calendars.masters import Masters
from milp_pricing.calendars.open_gap import what_a_milp_relaxes
from milp_pricing.calendars.pruned.pricer import GraphPricer
from milp_pricing.calendars.pruned.strategy import GraphStrategy, HandOver
from milp_pricing.calendars.route import Functions
from milp_pricing.core.budget import Stopped, memory_limit
from milp_pricing.formulations.build import whole_calendar
from milp_pricing.formulations.scenarios import market_problems
from milp_pricing.graph.de_bruijn.arc_sales import ArcSales
from milp_pricing.graph.de_bruijn.full import arc_count, reserve_arcs
from milp_pricing.graph.de_bruijn.layers import Layers
from milp_pricing.graph.de_bruijn.screening import PriceRow, possible_arcs
from milp_pricing.problem.policy import has_functions
from milp_pricing.rows.master import Master
from milp_pricing.search import tuning
from milp_pricing.search.integer import offer_solution, solve_integer_model
from milp_pricing.search.programs import solve_program
from milp_pricing.search.state import Report, Search

_LONGEST_WINDOW = 20  # phases. Even two prices would give too many arcs


def prepare(
    search: Search, masters: Masters, functions: Functions, hand_overs: Mapping[int, HandOver]
) -> tuple[list[int], Callable[[int, Report], None]]:
    """The sizes to try, and the function that solves one of them."""
    problem, prune = search.problem, search.options.prune
    what = f"a calendar of {problem.sizes[-1]} phases"
    reserve_arcs(problem, calendar_bytes_per_arc(problem, prune), what)
    search.record_size(arcs=arc_count(problem))
    markets = [ArcSales(market) for market in market_problems(problem)]

    def solve_size(size: int, report: Report) -> None:
        master = None if functions.use_flows else masters.of_size(size)
        if master and not search.findings.open_gap:
            search.findings.open_gap = what_a_milp_relaxes(master.stated)
        if master and search.sense:
            report(master.bound_without_customers.bound)
        if master and not _open_with(search, master):
            report(-math.inf)
        elif master and prune:
            _solve_pruned(search, master, markets, hand_overs.get(size), report)
        else:
            reserve_arcs(problem, size * WHOLE_BYTES, f"a whole calendar of {size} phases")
            with search.building():
                model = whole_calendar(problem, size)
            solve_integer_model(search, model, report)

    return possible_sizes(problem), solve_size


def _open_with(search: Search, master: Master) -> bool:
    """Offer some calendar that obeys the rules. False proves that there is none."""
    if search.sense is None:
        search.tighten(search.ceiling)
    if search.policy is not None and len(search.policy.cycle) == master.layout.size:
        return True
    answer = solve_program(search, master.stated.without_objective(), 1)
    # The master cannot vouch for a function or an objective that involves its free variables.
    can_vouch = search.sense is None and not (
        has_functions(search.problem) and master.needs_customers
    )
    if answer.x is not None and can_vouch:
        offer_solution(search, master.model, master.stated, answer.x)
    if answer.stopped:
        raise Stopped(answer.stopped)
    return answer.bound > -math.inf


def _solve_pruned(
    search: Search,
    master: Master,
    markets: Sequence[ArcSales],
    earlier: HandOver | None,
    report: Report,
) -> None:
    with search.building():
        rows = list(master.price_rows())
        layers = Layers(master.layout.timeline, _memory(master, rows))
        pricer = GraphPricer(master, layers, markets, possible_arcs(layers, rows, markets))
    strategy = GraphStrategy(search, pricer, rows, report)
    for bound in branch_and_price(strategy.root(earlier), strategy):
        report(-math.inf if bound < master.least_score else bound)


def _memory(master: Master, rows: Sequence[PriceRow]) -> int:
    """The customers' memory, or a longer one if that is cheap and lets arcs show whole rows."""
    layout = master.layout
    affordable = memory_limit() // calendar_bytes_per_arc(master.problem, prune=True)
    most_arcs = min(tuning.MOST_LENGTHENED_ARCS // layout.size, affordable)
    cheap = [
        span
        for span in {row.memory(layout.timeline) for row in rows}
        if span < min(layout.size - 1, _LONGEST_WINDOW) and layout.levels ** (span + 1) <= most_arcs
    ]
    return max([master.problem.memory, *cheap])
