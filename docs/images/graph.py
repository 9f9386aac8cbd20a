"""Draws graph.png, the picture in concepts.md, from the rewards that the package computes."""

from pathlib import Path

import pyomo.environ as pyo
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

import milp_pricing as mp

shoppers = mp.Segment(arrivals=[50, 40], transitions=[[0.8, 0], [0, 0.8]], patience=2)
model = mp.build(mp.Problem(mp.Market([10, 20], [shoppers])), "lp")
mp.solve(model)
best = {arc for arc in model.arcs if model.flow[arc].value > 1e-6}

PLACE = {(2, 2): (0, 0), (2, 1): (2.2, 1.25), (1, 2): (2.2, -1.25), (1, 1): (4.4, 0)}
# For each arc: its bend, and where its label goes.
ARCS = {
    (2, 2, 2): (-3.2, (-1.5, 0)),
    (2, 2, 1): (0, (0.7, 0.95)),
    (2, 1, 2): (0.22, (1.36, 0)),
    (1, 2, 2): (0, (0.7, -0.95)),
    (1, 2, 1): (0.22, (2.95, 0)),
    (2, 1, 1): (0, (3.7, 0.95)),
    (1, 1, 2): (0, (3.7, -0.95)),
    (1, 1, 1): (3.2, (5.9, 0)),
}


def reward(arc):
    for other in model.arcs:
        model.flow[other].value = float(other == arc)
    return pyo.value(model.value)


def prices(levels):
    return ", ".join(f"{model.ladder[k]:g}" for k in levels)


figure = Figure(figsize=(8.4, 3.7), layout="constrained")
ax = figure.subplots()
ax.set(xlim=(-2, 6.4), ylim=(-1.8, 1.8), aspect="equal")
ax.axis("off")
for node, place in PLACE.items():
    circle = {"boxstyle": "circle,pad=0.4", "facecolor": "white", "edgecolor": "0.2"}
    ax.text(*place, prices(node), ha="center", va="center", size=12, bbox=circle, zorder=3)
for arc, (bend, label) in ARCS.items():
    colour, width, weight = ("#0072B2", 3, "bold") if arc in best else ("0.4", 1.1, "normal")
    tail, head, gap = PLACE[arc[:2]], PLACE[arc[1:]], 27
    if tail == head:
        x = tail[0] + (0.35 if bend > 0 else -0.35)
        tail, head, gap = (x, -0.19), (x, 0.19), 0
    arrow = {"arrowstyle": "-|>", "mutation_scale": 18, "shrinkA": gap, "shrinkB": gap}
    curve = f"arc3,rad={bend}"
    ax.add_patch(
        FancyArrowPatch(tail, head, connectionstyle=curve, color=colour, lw=width, **arrow)
    )
    text = f"{prices(arc)}\nearns {reward(arc):.0f}"
    ax.text(*label, text, ha="center", va="center", color=colour, weight=weight)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=120)
