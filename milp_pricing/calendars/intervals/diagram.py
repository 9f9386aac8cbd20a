"""An interval diagram: a layered graph whose arcs know the sales and the sums to within intervals.

Every calendar that is still of interest has a walk of one lap that closes. On each of its arcs, the
intervals hold its true figures. Splitting a node, by the arcs that enter it, keeps that so.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Array

LOW, HIGH = 0, -1  # the ends of an interval, along an axis that has one entry if they are equal


@dataclass(frozen=True, eq=False)
class Layer:
    """The arcs that set one phase's price, in the order of their tails. Each field has one each.

    Attributes:
        tail, head: Its nodes, among those before the phase and those after it.
        before, level: The level in the phase before, and the one that it sets.
        source: What the customers know it by.
        sales: `[arc, end, market]` is the units sold in the phase.
        rest: The same for what it adds to the value, beyond the margin on those sales.
        sums: `[arc, end, sum]`, for the sums that end in the phase.
        loss: About how far the best calendar through it falls short of the bound.
    """

    tail: Array
    head: Array
    before: Array
    level: Array
    source: Array
    sales: Array
    rest: Array
    sums: Array
    loss: Array

    def __len__(self) -> int:
        return len(self.tail)

    def only(self, arcs: Array) -> "Layer":
        return Layer(*(_taken(field, arcs) for field in vars(self).values()))

    @property
    def nbytes(self) -> int:
        return sum(field.nbytes for field in vars(self).values() if field.strides[0])


Layers: TypeAlias = Sequence[Layer]


def node_counts(layers: Layers) -> list[int]:
    """Before each phase. The last layer leads back to the first, even in a plan."""
    entering = [int(layer.head.max(initial=-1)) for layer in layers]
    leaving = [int(layer.tail[-1]) if len(layer) else -1 for layer in layers]
    return [1 + max(pair) for pair in zip(entering[-1:] + entering[:-1], leaving, strict=True)]


def arc_count(layers: Layers) -> int:
    return sum(map(len, layers))


def pruned(layers: Layers, kept: Sequence[Array], repeats: bool) -> list[Layer]:
    """Only the arcs in these masks, less some that then lead nowhere or that nothing leads to."""
    size, counts, kept = len(layers), node_counts(layers), list(kept)
    for _ in range(1 + repeats):
        for phase in reversed(range(size - (not repeats))):
            following = (phase + 1) % size
            leaves = _touched(layers[following].tail[kept[following]], counts[following])
            kept[phase] = kept[phase] & leaves[layers[phase].head]
        for phase in range(not repeats, size):
            entered = _touched(layers[phase - 1].head[kept[phase - 1]], counts[phase])
            kept[phase] = kept[phase] & entered[layers[phase].tail]
        checkpoint()
    small = [layer.only(np.flatnonzero(mask)) for layer, mask in zip(layers, kept, strict=True)]
    numbers = [
        np.cumsum(_touched(np.append(small[t].tail, small[t - 1].head), count), dtype=np.int32) - 1
        for t, count in enumerate(counts)
    ]
    return [
        dataclasses.replace(layer, tail=tails[layer.tail], head=heads[layer.head])
        for layer, tails, heads in zip(small, numbers, numbers[1:] + numbers[:1], strict=True)
    ]


def arcs_from(tails: Array, nodes: Array) -> tuple[Array, Array]:
    """For each arc that leaves one of these nodes: that node's place in the list, and the arc."""
    degrees = np.bincount(tails, minlength=nodes.max(initial=0) + 1)
    places = np.repeat(np.arange(len(nodes), dtype=np.int32), degrees[nodes])
    shifts = np.cumsum(degrees)[nodes] - np.cumsum(degrees[nodes])
    return places, np.arange(len(places)) + shifts[places]


def anywhere_in(ranges: Array, arcs: int) -> Array:
    """The same intervals for each of so many arcs. They take no memory."""
    return np.broadcast_to(ranges, (arcs, *ranges.shape))


def _taken(field: Array, arcs: Array) -> Array:
    is_uniform = len(field) and not field.strides[0]
    return anywhere_in(field[0], len(arcs)) if is_uniform else field.take(arcs, axis=0)


def _touched(nodes: Array, count: int) -> Array:
    mask = np.zeros(count, dtype=bool)
    mask[nodes] = True
    return mask
