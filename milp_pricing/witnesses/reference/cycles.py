"""Listing the cycles that a problem allows, and counting them beforehand."""

import itertools
import math
from collections.abc import Iterator

from milp_pricing.core.budget import checkpoint
from milp_pricing.problem.policy import is_simple, rotations, rotations_are_alike
from milp_pricing.problem.problem import Problem, levels_of, timeline_of
from milp_pricing.problem.rules import Pin

Cycle = tuple[int, ...]

# Where they can be counted, all the simple cycles are 2 to 15 times those through every node.
_CYCLES_PER_TOUR = 10


def necklaces(levels: int, size: int) -> Iterator[Cycle]:
    """Every cycle of a size once, in the rotation that opens on its highest prices."""
    word = [levels]
    while word:  # Duval's algorithm: each word is greater than all its other rotations
        word[-1] -= 1
        laps, rest = divmod(size, len(word))
        word = word * laps + word[:rest]
        if not rest:
            yield tuple(word)
        while word and word[-1] == 0:
            word.pop()


def simple_cycles(levels: int, memory: int) -> Iterator[Cycle]:
    """Every M-simple cycle once, opening on the highest of its strings of M levels."""
    if levels == 1:
        yield (0,)
        return
    strings = list(itertools.product(range(levels), repeat=memory))
    place = {string: index for index, string in enumerate(strings)}
    following = [[place[*string[1:], k] for k in reversed(range(levels))] for string in strings]
    for start in reversed(range(len(strings))):
        free = [index < start for index in range(len(strings))]
        path, cycle, untried = [start], [strings[start][0]], [iter(following[start])]
        while untried:
            for string in untried[-1]:
                if free[string]:
                    free[string] = False
                    path.append(string)
                    cycle.append(strings[string][0])
                    untried.append(iter(following[string]))
                    break
                if string == start:
                    yield tuple(cycle)
            else:
                free[path.pop()] = True
                cycle.pop()
                untried.pop()


def cycles_of_size(problem: Problem, size: int) -> Iterator[Cycle]:
    """The cycles of one size, but for those that `simple` or a pin rules out."""
    if not rotations_are_alike(problem):
        cycles: Iterator[Cycle] = itertools.product(*_choices(problem, size))
    else:
        cycles = necklaces(len(problem.prices), size)
    memory = problem.memory
    for count, cycle in enumerate(cycles):
        if not count % 256:
            checkpoint()
        if not problem.simple or is_simple(cycle, memory):
            yield cycle


def allowed_cycles(problem: Problem) -> Iterator[Cycle]:
    """The cycles of every allowed size, or without `size` the simple ones, by the shorter way."""
    if not _walks_simple_cycles(problem):
        for size in possible_sizes(problem):
            yield from cycles_of_size(problem, size)
        return
    sizes = problem.sizes
    rotate = bool(sizes) and not rotations_are_alike(problem)
    for count, cycle in enumerate(simple_cycles(len(problem.prices), problem.memory)):
        if not count % 256:
            checkpoint()
        if not sizes or len(cycle) in sizes:
            yield from rotations(cycle) if rotate else (cycle,)


def possible_sizes(problem: Problem) -> range:
    """The allowed sizes, without those that are too long to be simple."""
    sizes = problem.sizes
    if not problem.simple:
        return sizes
    # Past 64, the power of any ladder but a single price is beyond every size.
    longest = len(problem.prices) ** min(problem.memory, 64)
    return range(sizes.start, min(sizes.stop, longest + 1), sizes.step)


def log_count(problem: Problem) -> float:
    """log10 of about how many cycles `allowed_cycles` goes through. The count may be vast."""
    return _log_simple_count(problem) if _walks_simple_cycles(problem) else _log_sized(problem)


def log_count_of_size(problem: Problem, size: int) -> float:
    """The same for `cycles_of_size`."""
    words = sum(math.log10(len(choice) or 1) for choice in _choices(problem, size))
    return words - math.log10(size) if rotations_are_alike(problem) else words


def _walks_simple_cycles(problem: Problem) -> bool:
    return not problem.sizes or (
        problem.simple and _log_simple_count(problem) < _log_sized(problem)
    )


def _log_simple_count(problem: Problem) -> float:
    """From the number of de Bruijn sequences, (K!)^(K^(M−1)) / K^M."""
    levels, memory = len(problem.prices), problem.memory
    if (memory - 1) * math.log10(levels) > 300:
        return math.inf
    tours = math.log10(math.factorial(levels)) * levels ** (memory - 1) - memory * math.log10(
        levels
    )
    return float(tours + math.log10(_CYCLES_PER_TOUR if memory > 1 else 3))


def _log_sized(problem: Problem) -> float:
    # The count grows so fast with the size that the last few sizes are nearly all of it.
    logs = [log_count_of_size(problem, size) for size in possible_sizes(problem)[-8:]]
    top = max(logs, default=0.0)
    return max(0.0, top + math.log10(sum(10 ** (log - top) for log in logs) or 1))


def _choices(problem: Problem, size: int) -> list[list[int]]:
    """The levels that the pins leave for each phase, the highest first."""
    choices = [list(reversed(range(len(problem.prices))))] * size
    for rule in problem.rules:
        if isinstance(rule, Pin):
            pinned = set(levels_of(problem.prices, rule.prices, "prices"))
            for place in timeline_of(problem, size).phases_named(rule.phases):
                choices[place] = [level for level in choices[place] if level in pinned]
    return choices
