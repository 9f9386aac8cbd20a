"""The two inner loops of policy iteration, in the subset of Python that Numba compiles.

Arrays are flat, and `successor` is None for the de Bruijn graph.
"""

import math
from typing import Any

UNSEEN = -1
DEAD = 2**31 - 1  # the basin of a node from which no endless walk starts


def follow_choices(
    reward: Any,
    successor: Any,
    levels: int,
    discount: float,
    choice: Any,
    potentials: Any,
    basin: Any,
    anchors: Any,
    means: Any,
    cycles: int,
    first: int,
    stop: int,
) -> int:
    """Value the walks from nodes `first` to `stop`, and return the number of cycles now known.

    A node's basin is the number of the cycle that its walk ends in. Each cycle has a mean reward,
    weighted by the discount, and an anchor: its lowest node, whose potential is 0.
    """
    nodes = len(choice)

    def head(node: int) -> Any:
        arc = node * levels + choice[node]
        return arc % nodes if successor is None else successor[arc]

    for start in range(first, stop):
        while basin[start] == UNSEEN:
            # Until it is valued, a node's basin holds the way back, which saves a stack.
            previous, node = start, start
            while basin[node] == UNSEEN:
                basin[node] = -2 - previous
                previous, node = node, head(node)
            if basin[node] < 0:
                anchor, other = node, head(node)
                while other != node:
                    anchor, other = min(anchor, other), head(other)
                total, weights, weight, other = 0.0, 0.0, 1.0, anchor
                while weights == 0 or other != anchor:
                    total += weight * reward[other * levels + choice[other]]
                    weights, weight, other = weights + weight, weight * discount, head(other)
                # Walk again, now that the path ends at the anchor.
                other = start
                while basin[other] < UNSEEN:
                    basin[other], other = UNSEEN, head(other)
                anchors[cycles], means[cycles] = anchor, total / weights
                basin[anchor], potentials[anchor] = cycles, 0.0
                cycles += 1
                continue
            cycle, potential, mean = basin[node], potentials[node], means[basin[node]]
            while node != start:
                node, previous = previous, -2 - basin[previous]
                potential = reward[node * levels + choice[node]] - mean + discount * potential
                basin[node], potentials[node] = cycle, potential
    return cycles


def improve_choices(
    reward: Any,
    successor: Any,
    levels: int,
    discount: float,
    choice: Any,
    potentials: Any,
    tolerance: float,
    first: int,
    stop: int,
) -> tuple[int, int, float]:
    """Move nodes `first` to `stop` to their best arcs. Returns the fields of an `Improvement`."""
    nodes = len(choice)
    switched, blocked, excess = 0, 0, -math.inf
    for node in range(first, stop):
        best, best_level, current = -math.inf, 0, -math.inf
        for level in range(levels):
            arc = node * levels + level
            head = arc % nodes if successor is None else successor[arc]
            score = reward[arc] + discount * potentials[head]
            if score > best:
                best, best_level = score, level
            if level == choice[node]:
                current = score
        if best == -math.inf:
            blocked += 1
            continue
        excess = max(excess, best - potentials[node])
        if best > current + tolerance:
            choice[node] = best_level
            switched += 1
    return switched, blocked, excess
