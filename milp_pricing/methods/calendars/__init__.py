"""Calendars and plans of any size, by a search on the waiting mass in place of the full graph.

A good calendar comes first, from a beam search. Rounds then take turns to improve it, and to lower
the bound with ever finer diagrams, until few enough calendars are left to value them all.
"""

from collections.abc import Callable, Iterator

from milp_pricing.core.budget import MEMORY_LIMIT, Stopped
from milp_pricing.core.errors import TooLargeError
from milp_pricing.methods.calendars.rounds import Rounds, Until
from milp_pricing.methods.search import Search


def run(search: Search, reports: dict[int, Callable[[float], None]], until: Until) -> None:
    """Work on each size in turn, and report its bounds."""

    def steps(size: int) -> Iterator[bool]:
        rounds = Rounds(search, size, reports[size])
        for _ in rounds.steps(until):
            yield not rounds.closed

    working = [steps(size) for size in reports]
    try:
        while working and not search.closed:
            working = [each for each in working if not search.closed and next(each, False)]
    except TooLargeError:
        if search.policy is None:
            raise
        raise Stopped(MEMORY_LIMIT) from None
