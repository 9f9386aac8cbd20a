"""Users' own constraints on a real year: the calendar, the gap, and a plain MILP beside them."""

import dataclasses
import multiprocessing
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import pyomo.environ as pyo

import milp_pricing as mp
from benchmarks.measure import INPUTS, show
from benchmarks.real_size import first, gap_of, in_a_new_process, redrawn, straight_to

SECONDS = 60


def charge(model: Any, per_year: Any) -> None:
    """A plan's value is a total, and a cycle's is a mean."""
    weeks = 1 if model.problem.horizon else len(model.phases)
    model.objective.set_value(model.value - per_year / weeks)


def earlier(model: Any, values: Any, t: int, opening: float) -> Any:
    return opening if model.problem.horizon and t == 1 else values[model.phases.prevw(t)]


def fortnight(model: Any) -> None:
    @model.Constraint(model.phases)
    def two_weeks(model: Any, t: int) -> Any:
        return earlier(model, model.sales, t, 0) + model.sales[t] <= 520


def swing(model: Any) -> None:
    @model.Constraint(model.phases)
    def change_in_sales(model: Any, t: int) -> Any:
        return -250, model.sales[t] - earlier(model, model.sales, t, 100), 250


def overtime(model: Any) -> None:
    model.extra = pyo.Var(model.phases, within=pyo.NonNegativeReals)
    model.called = pyo.Var(model.phases, within=pyo.Binary)
    model.covers = pyo.Constraint(model.phases, rule=lambda m, t: m.sales[t] <= 250 + m.extra[t])
    model.only_if = pyo.Constraint(model.phases, rule=lambda m, t: m.extra[t] <= 1e3 * m.called[t])
    charge(model, 500 * sum(model.called.values()) + 4 * sum(model.extra.values()))


def peak(model: Any) -> None:
    model.busiest = pyo.Var(within=pyo.NonNegativeReals)
    model.staffed = pyo.Constraint(model.phases, rule=lambda m, t: m.sales[t] <= m.busiest)
    charge(model, len(model.phases) * model.busiest)


def margin(model: Any) -> None:
    @model.Constraint(range(0, len(model.phases), 13))
    def of_quarter(model: Any, start: int) -> Any:
        weeks = range(start + 1, start + 14)
        revenue, units = sum(model.revenue[t] for t in weeks), sum(model.sales[t] for t in weeks)
        return revenue - 14 * units >= 0.64 * revenue


def reference(model: Any) -> None:
    model.recalled = pyo.Var(model.phases, bounds=(43, 49.99))

    @model.Constraint(model.phases)
    def recall(model: Any, t: int) -> Any:
        before = earlier(model, model.recalled, t, 47)
        return model.recalled[t] == 0.3 * model.price[t] + 0.7 * before


def _hold(model: Any, most: float, arriving: Callable[[int], Any]) -> None:
    model.held = pyo.Var(model.phases, bounds=(0, most))

    @model.Constraint(model.phases)
    def flows(model: Any, t: int) -> Any:
        return model.held[t] == earlier(model, model.held, t, 200) + arriving(t) - model.sales[t]


def store(model: Any) -> None:
    model.rate = pyo.Var(within=pyo.NonNegativeReals)
    _hold(model, 450, lambda _: model.rate)


def trucks(model: Any) -> None:
    model.comes = pyo.Var(model.phases, within=pyo.Binary)
    model.brings = pyo.Var(model.phases, within=pyo.NonNegativeReals)
    model.fits = pyo.Constraint(model.phases, rule=lambda m, t: m.brings[t] <= 450 * m.comes[t])
    _hold(model, 2000, lambda t: model.brings[t])
    charge(model, 900 * sum(model.comes.values()) + 0.5 * sum(model.held.values()))


FUNCTIONS = {
    f.__name__: f for f in (fortnight, swing, overtime, peak, margin, reference, store, trucks)
}
# The gap aimed at, and the floor: a score that a separate search by simulated annealing reached.
CASES = {
    "fortnight": (0.001, 2037.1112),
    "swing": (0.005, None),
    "overtime": (0.001, None),
    "peak": (0.005, 1574.3441),
    "margin": (0.01, 1779.6691),
    "reference": (0.01, 1817.5688),
    "store": (0.02, None),
    "trucks": (0.03, 1779.5481),
    "lowest-price": (1e-9, 1451.5399),
    "expected-surplus": (1e-9, 1230.0448),
}
HEADER = "Added|Score|Of the floor, %|99.9% of it, s|Aim, %|Aim met, s|Last gap, %|Ended, s|Peak MB"


def as_a_plan(year: mp.Problem) -> mp.Problem:
    return dataclasses.replace(year, size=None, horizon=52, history=[year.prices[-1]] * 12)


def ten_years(year: mp.Problem) -> mp.Problem:
    """The count of promotions grows with it."""
    count, spacing = year.rules
    rules = [dataclasses.replace(count, max=120), spacing]
    return dataclasses.replace(year, size=520, season=[*year.season] * 10, rules=rules)


Change = Callable[[mp.Problem], mp.Problem]


def year_with(name: str, change: Change | None = None) -> mp.Problem:
    year = mp.load(INPUTS / "real-promotions.toml")
    year = change(year) if change else year
    if name in FUNCTIONS:
        return dataclasses.replace(year, rules=[*year.rules, FUNCTIONS[name]])
    customers = dataclasses.replace(year.segments[0], behaviour=name)
    return dataclasses.replace(year, market=mp.Market(year.prices, [customers]))


def row(name: str, change: Change | None = None) -> list[object]:
    """Without a floor, the time is that to 99.9% of the run's own last score."""
    aim, floor = CASES[name]
    result, floor = mp.solve(year_with(name, change), time_limit=SECONDS), None if change else floor
    score = _score(result)
    good = first(result, lambda now: _score(now) >= 0.999 * (floor or score))
    met = first(result, lambda now: now.gap is not None and now.gap <= aim)
    share = f"{100 * score / floor:.2f}" if floor else "–"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000
    aimed = 100 * aim if aim > 1e-9 else "proof"
    return [name, f"{score:.7g}", share, good, aimed, met, gap_of(result), result.seconds, peak]


def _score(state: Any) -> float:
    return float(getattr(state, "objective", None) or state.value or 0)


def searches() -> None:
    show("Each added to real-promotions", HEADER, [in_a_new_process(row, name) for name in CASES])


def another_draw() -> None:
    change = partial(redrawn, seed=1)
    show("With other customers", HEADER, [in_a_new_process(row, name, change) for name in CASES])


def plans() -> None:
    show("As a plan", HEADER, [in_a_new_process(row, name, as_a_plan) for name in FUNCTIONS])


def long_calendars() -> None:
    rows = [in_a_new_process(lengths, name) for name in ("fortnight", "peak", "reference", "store")]
    show("To 99% of the year's last score", "Added|One year, s|Ten years, s|Their score, %", rows)


def lengths(name: str) -> list[object]:
    """Ten years can earn as much a week as one, by repeating it."""
    year = mp.solve(year_with(name), time_limit=SECONDS / 3)
    decade = mp.solve(year_with(name, ten_years), time_limit=SECONDS)
    least = 0.99 * _score(year)
    times = [first(result, lambda now: _score(now) >= least) for result in (year, decade)]
    return [name, *times, f"{100 * _score(decade) / _score(year):.2f}"]


def plain_milps() -> None:
    # HiGHS uses one core, so two run side by side. The compact model needs patient customers.
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        rows = list(pool.map(plain, FUNCTIONS))
    show("The compact model, given straight to HiGHS", "Added|Score|Gap, %", rows)


def plain(name: str) -> list[object]:
    score, gap = straight_to("highs", year_with(name), SECONDS)
    return [name, "none" if score is None else f"{score:.5g}", gap]


PARTS = {
    part.__name__: part for part in (searches, another_draw, plans, long_calendars, plain_milps)
}


def main() -> None:
    for part in PARTS.values():
        part()


if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
