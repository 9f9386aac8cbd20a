"""Sorting the arcs that enter each node into groups with small boxes, for Numba to compile.

Any grouping is valid, since a group's box is made to hold those of all its arcs.
"""

from typing import NamedTuple

import numpy as np

from milp_pricing.calendars.sparse_lines import Lines
from milp_pricing.core.numbers import Array


class Arcs(NamedTuple):
    """The arcs of a layer. `group` is filled in.

    Attributes:
        order: By `head`, and then the most promising first.
        added: Each one's row in the table of what the phase adds.
        extra: `[arc, end, i]` is the rest of the box that it leaves, beyond the customers' cells.
        allowance: By how much its box may be widened.
    """

    order: Array
    tail: Array
    head: Array
    level: Array
    added: Array
    extra: Array
    allowance: Array
    group: Array


class Groups(NamedTuple):
    """The groups so far, with room for one more.

    Attributes:
        widest: The width that each one's box may grow to.
        leader: Its first arc.
        counts: The groups, and those before the present head's.
    """

    boxes: Array
    widest: Array
    leader: Array
    counts: Array


def group(
    boxes: Array,
    steps: Lines,
    table: Array,
    weights: Array,
    arcs: Arcs,
    groups: Groups,
    begin: int,
    end: int,
) -> None:
    """Put each of a range of arcs into the group that it widens least, or else into a new one."""
    cells, width = table.shape[1], len(weights)
    for arc in arcs.order[begin:end]:
        new = groups.counts[0]
        if new == 0 or arcs.head[groups.leader[new - 1]] != arcs.head[arc]:
            groups.counts[1] = new
        low, high = groups.boxes[new, 0], groups.boxes[new, 1]
        low_before, high_before = boxes[arcs.tail[arc], 0], boxes[arcs.tail[arc], 1]
        starts, fresh = steps.starts[arcs.level[arc] * cells :], table[arcs.added[arc]]
        for cell in range(cells):
            least = most = fresh[cell]
            for entry in range(starts[cell], starts[cell + 1]):
                least += steps.factors[entry] * low_before[steps.places[entry]]
                most += steps.factors[entry] * high_before[steps.places[entry]]
            low[cell], high[cell] = least, most
        for index in range(width - cells):
            low[cells + index] = arcs.extra[arc, 0, index]
            high[cells + index] = arcs.extra[arc, 1, index]

        widest = _joint_width(low, high, low, high, weights, np.inf) + arcs.allowance[arc]
        best, narrowest = new, widest
        for other in range(groups.counts[1], new):
            box, most = groups.boxes[other], min(narrowest, groups.widest[other])
            joint = _joint_width(low, high, box[0], box[1], weights, most)
            if joint <= most:
                best, narrowest = other, joint
        arcs.group[arc] = best
        if best == new:
            groups.widest[new], groups.leader[new], groups.counts[0] = widest, arc, new + 1
            continue
        groups.widest[best], box = min(groups.widest[best], widest), groups.boxes[best]
        for cell in range(width):
            box[0, cell], box[1, cell] = min(box[0, cell], low[cell]), max(box[1, cell], high[cell])


def _joint_width(
    low: Array, high: Array, other_low: Array, other_high: Array, weights: Array, most: float
) -> float:
    """That of the least box around two, or some amount over `most`."""
    total = 0.0
    for cell in range(len(weights)):
        total += weights[cell] * (
            max(high[cell], other_high[cell]) - min(low[cell], other_low[cell])
        )
        if total > most:
            break
    return total


HELPERS = (_joint_width,)


def example() -> tuple[object, ...]:
    """Empty arguments of the kernel's types."""
    boxes, floats, whole = np.zeros((0, 2, 1)), np.zeros(0), np.zeros(0, dtype=np.intp)
    steps = Lines(whole.astype(np.uint32), whole.astype(np.uint32), floats)
    arcs = Arcs(whole, whole, whole, whole, whole, boxes, floats, whole)
    return boxes, steps, np.zeros((0, 1)), floats, arcs, Groups(boxes, floats, whole, whole), 0, 0
