"""`method="refine"`, and the calendar MILP on a bounding graph. Prints Markdown tables.

Run `python benchmarks/long_memory.py`. Each family is solved on its input file and on fresh draws.
Every policy is checked and valued afresh.
"""

import dataclasses
import math
from collections.abc import Iterator
from pathlib import Path

import milp_pricing as mp
from milp_pricing.studies import random_market

INPUTS = Path(__file__).parent / "inputs"
SEEDS = range(1, 6)
AIM = 1e-6  # every solve goes on to this gap, or to its time limit

# Family, prices, patience, the gap wanted, and the seconds allowed.
TARGETS = (
    ("dense", 10, 20, 1e-6, 10),
    ("sticky", 10, 20, 1e-6, 10),
    ("walk", 10, 20, 0.01, 60),
    ("dense", 20, 52, 0.01, 60),
    ("sticky", 20, 52, 0.02, 60),
    ("walk", 20, 52, 0.01, 60),
)
HEADER = "Market|Gap wanted|Reached after, s|Last gap|In all, s|Value|Phases|Arcs"


def main() -> None:
    # Fill Numba's cache and load it, as any earlier solve would have.
    mp.solve(mp.load(INPUTS / "long-walk-10x20.toml"), gap=0.01, progress=False)
    long_memories()
    calendars()


def long_memories() -> None:
    heading("Long memories, by `refine`")
    for family, levels, patience, gap, seconds in TARGETS:
        for name, problem in markets(f"long-{family}-{levels}x{patience}", family):
            measure(name, problem, "refine", gap, seconds)


def calendars() -> None:
    heading("A calendar of 52 phases, by `milp` on a bounding graph")
    for name, problem in markets("calendar-sticky-6x12-52", "sticky", SEEDS[:2]):
        measure(name, problem, "milp", 0.01, 60)


def markets(name: str, family: str, seeds: range = SEEDS) -> Iterator[tuple[str, mp.Problem]]:
    """An input, and then other draws of its customers. The rules of a calendar keep its prices."""
    problem = mp.load(INPUTS / f"{name}.toml")
    yield name, problem
    levels, patience = len(problem.prices), problem.segments[0].patience
    for seed in seeds:
        market = random_market(family, levels=levels, patience=patience, seed=seed)
        if problem.rules:
            market = mp.Market(problem.prices, market.segments)
        yield f"the same, seed {seed}", dataclasses.replace(problem, market=market)


def measure(name: str, problem: mp.Problem, method: str, gap: float, seconds: float) -> None:
    result = mp.solve(problem, method=method, gap=AIM, time_limit=seconds, progress=False)
    evaluation = mp.evaluate(problem, result.cycle)
    if evaluation.violations or not math.isclose(evaluation.value, result.value, rel_tol=1e-12):
        raise RuntimeError(f"{name}: the policy is not what the result says")
    reached = [now.seconds for now in result.history if now.gap is not None and now.gap <= gap]
    after = f"{reached[0]:.1f}" if reached else "missed"
    figures = f"{result.gap:.1e}", f"{result.seconds:.1f}", f"{result.value:.7f}"
    row(name, f"{gap:g}", after, *figures, len(result.cycle), f"{result.effort.arcs:,}")


def heading(title: str) -> None:
    print(f"\n### {title}\n")
    row(*HEADER.split("|"))
    row(*["---"] * len(HEADER.split("|")))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
