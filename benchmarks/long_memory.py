"""`method="refine"`, and the calendar MILP on a bounding graph.

Each family is solved on its input file and on fresh draws. Every policy is valued afresh.
"""

import math
import statistics
from collections.abc import Iterator

import milp_pricing as mp
from benchmarks.calendars import redrawn
from benchmarks.measure import INPUTS, agree, show

SEEDS = range(19)

# Family, prices, patience, the gap wanted, and the seconds allowed.
TARGETS = (
    ("dense", 10, 20, 1e-6, 10),
    ("sticky", 10, 20, 1e-6, 10),
    ("walk", 10, 20, 0.01, 60),
    ("dense", 20, 52, 0.01, 60),
    ("sticky", 20, 52, 0.02, 60),
    ("walk", 20, 52, 0.01, 60),
)
HEADER = "Input|Gap wanted|Markets that met it|File, s|Median, s|Slowest, s|Widest last gap"


def main() -> None:
    # Fill Numba's cache and load it, as any earlier solve would have.
    mp.solve(mp.load(INPUTS / "long-walk-10x20.toml"), gap=0.01)
    rows = [
        measure(f"long-{family}-{levels}x{patience}", gap, seconds)
        for family, levels, patience, gap, seconds in TARGETS
    ]
    rows.append(measure("calendar-sticky-6x12-52", 0.01, 60))
    show("On a bounding graph", HEADER, rows)


def markets(name: str) -> Iterator[mp.Problem]:
    """An input, and then other draws of its family."""
    problem, family = mp.load(INPUTS / f"{name}.toml"), name.split("-")[1]
    yield problem
    shape = {"levels": len(problem.prices), "patience": problem.segments[0].patience}
    for seed in SEEDS:
        fresh = mp.Problem(mp.studies.random_market(family, seed=seed, **shape))
        yield redrawn(problem, family, seed) if problem.rules else fresh


def measure(name: str, gap: float, seconds: float) -> list[object]:
    times, last_gaps = [], []
    for problem in markets(name):
        result = mp.solve(problem, gap=gap, time_limit=seconds)
        agree(result.value, mp.evaluate(problem, result.cycle).value, "evaluate")
        times.append(result.seconds if result.status == "optimal" else math.inf)
        last_gaps.append(result.gap)
    met = f"{sum(map(math.isfinite, times))} of {len(times)}"
    spread = times[0], statistics.median(times), max(times)
    shown = [f"> {seconds}" if time == math.inf else time for time in spread]
    return [name, f"{gap:g}", met, *shown, f"{max(last_gaps):.0e}"]
