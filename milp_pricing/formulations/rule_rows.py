"""The Pyomo form of each built-in rule. To add a rule, register one function here.

A rule on prices is stated exactly by `choose` and `move` alone, in rows that each span as few
phases as they can, since searches on large calendars read an automaton from these rows.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import singledispatch
from typing import Any

from milp_pricing.core.errors import InputError
from milp_pricing.core.numbers import rational
from milp_pricing.formulations.choices import markets, timeline
from milp_pricing.formulations.common import Model, summed
from milp_pricing.formulations.runs import Marks
from milp_pricing.problem import rules
from milp_pricing.problem.problem import levels_of

Pairs = list[tuple[int, int]]


@singledispatch
def constraints(rule: rules.Rule, model: Model) -> Iterator[Any]:
    """The rows that state a rule."""
    raise InputError(f"{rule} has no Pyomo form")


@constraints.register
def _count(rule: rules.Count, model: Model) -> Iterator[Any]:
    levels = _levels(model, rule.prices)
    yield from _in_range(rule, summed(model.choose[t, k] for t in model.phases for k in levels))


@constraints.register
def _window(rule: rules.Window, model: Model) -> Iterator[Any]:
    levels, phases = _levels(model, rule.prices), timeline(model)
    inside = Marks(model, levels)
    if phases.repeats:
        laps, rest = phases.laps(rule.length)
        whole_laps = [laps * x for t in range(phases.size) for x in inside.at(t)] if laps else []
        for end in range(phases.size):
            part = [x for t in phases.recent(end, rest) for x in inside.at(t)]
            yield from _in_range(rule, summed(whole_laps + part))
        return
    if rule.max is not None:
        yield from _at_most_in_plan(model, inside, rule.length, rule.max, 0)
    if rule.min is not None:
        outside, first_whole = Marks(model, levels, inverted=True), phases.first + rule.length - 1
        yield from _at_most_in_plan(
            model, outside, rule.length, rule.length - rule.min, first_whole
        )


def _at_most_in_plan(
    model: Model, marks: Marks, length: int, most: int, start: int
) -> Iterator[Any]:
    """At each marked phase from `start` on, at most `most` of the last `length` are marked."""
    for end in range(max(start, 0), len(model.phases)):
        window = timeline(model).recent(end, length)
        planned = [t for t in window if t >= 0]
        room = max(most - sum(marks.was(t) for t in window if t < 0), 0)
        # An unmarked phase inherits the limit from the last marked one, if that was judged.
        excused = max(len(planned) - 1 - room, 0) if planned[0] < start else 0
        count = [x for t in planned for x in marks.at(t)]
        yield summed(count + [excused * x for x in marks.at(end) if excused]) <= room + excused


@constraints.register
def _hold(rule: rules.Hold, model: Model) -> Iterator[Any]:
    for k in _levels(model, rule.prices or model.problem.prices):
        yield from _lasting(Marks(model, [k]), rule.min, rule.max)


@constraints.register
def _promotion(rule: rules.Promotion, model: Model) -> Iterator[Any]:
    levels, phases = _levels(model, rule.prices), timeline(model)
    exempt = phases.phases_named(rule.exempt or ())
    yield from _lasting(Marks(model, levels, exempt), rule.min_length, rule.max_length)
    yield from _lasting(Marks(model, levels, exempt, inverted=True), rule.min_gap, None)
    if rule.one_price:
        within = [t for t in model.phases if exempt.isdisjoint([t - 1, phases.previous(t - 1)])]
        yield from _ban(model, [(j, k) for j in levels for k in levels if j != k], within)


@constraints.register
def _prior_low(rule: rules.PriorLow, model: Model) -> Iterator[Any]:
    """For each level m: a price too low to allow a cut to m, and later cuts, exclude each other."""
    phases, kept = timeline(model), 1 - rational(rule.min_cut)
    ladder = dict(enumerate(map(rational, model.problem.prices), start=1))
    cuts = _pairs(model, lambda j, k: j > k and ladder[k] <= kept * ladder[j])
    yield from _ban(model, _pairs(model, lambda j, k: j > k and (j, k) not in cuts), model.phases)
    for m in sorted({k for _, k in cuts}):
        low = [level for level in ladder if ladder[m] > kept * ladder[level]]
        barred, marks = [(j, k) for j, k in cuts if k >= m], Marks(model, low)
        # Cuts that are themselves that low exclude one another too, so one row holds them all.
        staying_low = [(j, k) for j, k in barred if k in low]
        past = [t for t in phases.recent(-1, rule.length) if t < 0 and marks.was(t)]
        for start in past[-1:]:
            reached = range(1, min(start + rule.length + 1, phases.size) + 1)
            yield from _ban(model, barred, reached)
        for start in range(phases.size) if low else ():
            ahead = map(phases.place, range(start + 1, start + min(rule.length, phases.size) + 1))
            later = [t + 1 for t in ahead if t is not None]
            if staying_low and later:
                moves = _moves(model, staying_low, later[:-1]) + _moves(model, barred, later[-1:])
                yield summed(marks.at(start) + moves) <= 1
            else:
                for t in later[1:]:
                    yield summed(marks.at(start) + _moves(model, barred, [t])) <= 1


@constraints.register
def _step(rule: rules.Step, model: Model) -> Iterator[Any]:
    ladder = dict(enumerate(map(rational, model.problem.prices), start=1))
    rise, drop = (math.inf if x is None else rational(x) for x in (rule.max_rise, rule.max_drop))
    banned = _pairs(model, lambda j, k: not -drop <= ladder[k] - ladder[j] <= rise)
    yield from _ban(model, banned, model.phases)


@constraints.register
def _changes(rule: rules.Changes, model: Model) -> Iterator[Any]:
    changes = _moves(model, _pairs(model, lambda j, k: j != k), model.phases)
    yield from _in_range(rule, summed(changes))


@constraints.register
def _markdown(rule: rules.Markdown, model: Model) -> Iterator[Any]:
    rises = _pairs(model, lambda j, k: j < k)
    if timeline(model).repeats:
        yield summed(_moves(model, rises, model.phases)) <= 1
    else:
        yield from _ban(model, rises, model.phases)


@constraints.register
def _average_price(rule: rules.AveragePrice, model: Model) -> Iterator[Any]:
    # The prices' total is a multiple of their common grain. Limits rounded onto that grid leave
    # no calendar within a solver's tolerance on the wrong side.
    ladder, size = [rational(price) for price in model.problem.prices], len(model.phases)
    grain = Fraction(
        math.gcd(*(price.numerator for price in ladder)),
        math.lcm(*(price.denominator for price in ladder)),
    )
    prices = sum(model.price[t] for t in model.phases)
    if rule.min is not None:
        yield prices >= float(math.ceil(size * rational(rule.min) / grain) * grain)
    if rule.max is not None:
        yield prices <= float(math.floor(size * rational(rule.max) / grain) * grain)


@constraints.register
def _pin(rule: rules.Pin, model: Model) -> Iterator[Any]:
    marks = Marks(model, _levels(model, rule.prices))
    for phase in sorted(timeline(model).phases_named(rule.phases)):
        yield summed(marks.at(phase)) == 1


@constraints.register
def _exclude(rule: rules.Exclude, model: Model) -> Iterator[Any]:
    for calendar in rule.calendars:
        if len(calendar) == len(model.phases):
            levels = levels_of(model.problem.prices, calendar, "calendars")
            yield summed(model.choose[t, k + 1] for t, k in enumerate(levels, 1)) <= len(levels) - 1


@constraints.register
def _average_sales(rule: rules.AverageSales, model: Model) -> Iterator[Any]:
    periods = len(model.phases) * model.problem.pace
    for market in markets(model):
        yield from _in_range(rule, sum(market.sales.values()) / periods)


@constraints.register
def _phase_sales(rule: rules.PhaseSales, model: Model) -> Iterator[Any]:
    for market in markets(model):
        for t in model.phases:
            yield from _in_range(rule, market.sales[t])


@constraints.register
def _discount_spend(rule: rules.DiscountSpend, model: Model) -> Iterator[Any]:
    cut = [float(rational(rule.regular) - rational(price)) for price in model.problem.prices]
    for market in markets(model):
        given = (cut[k - 1] * units for (_, k), units in market.units.items() if cut[k - 1] > 0)
        yield from _in_range(rule, sum(given, summed([])))


def _levels(model: Model, prices: Iterable[Any]) -> list[int]:
    return sorted({level + 1 for level in levels_of(model.problem.prices, prices, "prices")})


def _pairs(model: Model, wanted: Callable[[int, int], Any]) -> Pairs:
    return [(j, k) for j in model.levels for k in model.levels if wanted(j, k)]


def _moves(model: Model, pairs: Pairs, phases: Iterable[int]) -> list[Any]:
    return [model.move[t, j, k] for t in phases for j, k in pairs]


def _ban(model: Model, pairs: Pairs, phases: Iterable[int]) -> Iterator[Any]:
    """No move between these pairs of levels leads into any of these phases."""
    for t in phases if pairs else ():
        yield summed(_moves(model, pairs, [t])) == 0


def _lasting(marks: Marks, least: int | None, most: int | None) -> Iterator[Any]:
    if least is not None:
        yield from marks.at_least(least)
    if most is not None:
        yield from marks.at_most(most)


def _in_range(rule: rules.RangeRule, quantity: Any) -> Iterator[Any]:
    if rule.min is not None:
        yield quantity >= float(rule.min)
    if rule.max is not None:
        yield quantity <= float(rule.max)
