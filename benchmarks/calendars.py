"""The pruned MILPs against the whole Pyomo model on HiGHS, and on other draws of their families."""

import dataclasses
import statistics

import milp_pricing as mp
from benchmarks.as_functions import with_functions
from benchmarks.measure import EXPECTED, INPUTS, agree, show, timed

WHOLE_SECONDS = 30
SEEDS = range(5)


def main() -> None:
    mp.solve(mp.load(INPUTS / "calendar-sticky-5x5-52.toml"))  # loads the libraries and kernels
    calendars()
    simple_cycles()


def calendars() -> None:
    rows, ratios = [], []
    for path in sorted(INPUTS.glob("calendar-*-5x*.toml")):
        problem = mp.load(path)
        pruned, seconds = proved(problem)
        agree(pruned.value, EXPECTED[path.stem]["value"], "expected.json")
        by_function, function_seconds = proved(with_functions(problem))
        agree(pruned.value, by_function.value, "the rules as functions")
        draws = [proved(redrawn(problem, path.stem.split("-")[1], seed))[1] for seed in SEEDS]
        whole, whole_seconds = timed(mp.solve, problem, prune=False, time_limit=WHOLE_SECONDS)
        if whole.status == "optimal":
            agree(pruned.value, whole.value, "the whole model")
        ratios.append(whole_seconds / seconds)
        over = "" if whole.status == "optimal" else "> "
        sizes = [path.stem, len(problem.prices) ** (problem.memory + 1) * problem.size]
        comparison = [f"{over}{whole_seconds:.3g}", f"{over}{ratios[-1]:.3g}"]
        rows.append([*sizes, seconds, *comparison, function_seconds, max(draws)])
    rows.append(["geometric mean", "", "", "", statistics.geometric_mean(ratios), "", ""])
    show(
        "Calendars, proved optimal",
        "Input|Flows|Default, s|Whole, s|Ratio|Rules as functions, s|Slowest other draw, s",
        rows,
    )


def simple_cycles() -> None:
    rows = []
    for family in ("dense", "sticky", "walk"):
        markets = (mp.studies.random_market(family, levels=4, patience=8, seed=s) for s in SEEDS)
        seconds = [proved(mp.Problem(market, size=12, simple=True))[1] for market in markets]
        rows.append([family, statistics.median(seconds), max(seconds)])
    show("Simple cycles of 12 phases, K = 4 and M = 8", "Family|Median, s|Slowest, s", rows)


def proved(problem: mp.Problem) -> tuple[mp.Result, float]:
    result, seconds = timed(mp.solve, problem, method="milp")
    if result.status != "optimal":
        raise RuntimeError(f"the pruned MILP ended {result.status}")
    return result, seconds


def redrawn(problem: mp.Problem, family: str, seed: int) -> mp.Problem:
    """The same ladder and rules, for other customers of the family."""
    shape = {"levels": len(problem.prices), "patience": problem.segments[0].patience}
    segments = mp.studies.random_market(family, seed=seed, **shape).segments
    return dataclasses.replace(problem, market=mp.Market(problem.prices, segments))
