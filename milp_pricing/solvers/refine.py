"""Method "refine": bound the value on a small graph, and grow that where it overstates.

A trie of price histories comes first, since it needs no compiler and settles easy markets. Hard
ones go on to a graph of blended masses: first without the customers' ages, and then with them.
"""

from collections.abc import Callable, Iterator

from milp_pricing.graph.full import arc_count
from milp_pricing.graph.waiting import Waiting
from milp_pricing.graph.waiting import obstacle as waiting_obstacle
from milp_pricing.problem.budget import MEMORY_LIMIT, Stopped
from milp_pricing.problem.errors import TooLargeError
from milp_pricing.problem.options import Options
from milp_pricing.problem.policy import Policy
from milp_pricing.problem.problem import Problem
from milp_pricing.solvers import growing_trie
from milp_pricing.solvers.growing_trie import Round
from milp_pricing.solvers.local_search import LocalSearch
from milp_pricing.solvers.search import Search
from milp_pricing.solvers.sweeps import SMALL_ARCS

EASY_ARCS = 0  # it never truncates

OUTLASTED = (
    0.4  # ages are ignored at first, where a customer outlasts them with at most this chance
)

_QUICK_WORK = 2**21  # arcs × work on each, of a trie that grows in less time than Numba loads
_ARC_WORK = 40  # besides that on its mass, in cells
_MOST_BLENDED_CELLS = 2**11
_NOISE = 2**7  # times the rounding of a value: what floats leave of any gap


def obstacle(problem: Problem, options: Options) -> str | None:
    if problem.sizes:
        what = "a size or rules" if problem.rules else "a size"
        return f"finds the best cycle of any length, and cannot keep to {what}"
    return waiting_obstacle(problem)


def run(search: Search) -> None:
    try:
        _refine(search)
    except TooLargeError:
        raise Stopped(MEMORY_LIMIT) from None


def _refine(search: Search) -> None:
    problem = search.problem
    with search.building():
        whole, ageless = Waiting(problem), Waiting(problem, OUTLASTED)
    trie = growing_trie.rounds(problem, whole, search.rounding(0))
    if not problem.unbounded and arc_count(problem) <= SMALL_ARCS:
        _follow(search, trie, _climber(search, whole))
        return
    most_arcs = _QUICK_WORK // (whole.cells + _ARC_WORK)
    _follow(search, trie, _climber(search, ageless), lambda latest: latest.arcs > most_arcs)
    if ageless.cells < whole.cells:
        _blend(search, ageless, overstates=True)
    _blend(search, whole, overstates=False)
    _follow(search, trie, _climber(search, whole))


def _blend(search: Search, waiting: Waiting, overstates: bool) -> None:
    if _settled(search) or waiting.cells > _MOST_BLENDED_CELLS:
        return
    from milp_pricing.solvers import growing_blends

    climber = _climber(search, waiting)

    def needs_ages(latest: Round) -> bool:
        """Whether the overstatement, which no growth removes, is most of the gap and too much."""
        floor = climber.value(climber.best)
        return overstates and floor > search.target and latest.bound - floor < floor - search.score

    _follow(search, growing_blends.rounds(waiting, climber), climber, needs_ages)


def _follow(
    search: Search,
    rounds: Iterator[Round],
    climber: LocalSearch,
    enough: Callable[[Round], bool] = lambda _: False,
) -> None:
    """Report each round's bound and policies, until they end, suffice or settle the search."""
    while not _settled(search) and (latest := next(rounds, None)):
        search.record_size(arcs=latest.arcs)
        search.tighten(latest.bound)
        search.offer(Policy(latest.cycle))
        if not search.closed:
            search.offer(Policy(climber.improve(latest.cycle)))
        if enough(latest):
            return


def _climber(search: Search, waiting: Waiting) -> LocalSearch:
    return LocalSearch(waiting, search.policy.cycle if search.policy else (0,))


def _settled(search: Search) -> bool:
    """Whether the gap is met, or as small as floats can make it."""
    return search.closed or search.bound - search.score <= _NOISE * search.rounding(0)
