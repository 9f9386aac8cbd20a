"""Interval diagrams, forced on small problems and held against methods that share none of them."""

import dataclasses
import itertools
import math
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import milp_pricing as mp
from milp_pricing.calendars.candidates import Candidates
from milp_pricing.calendars.diagrams.dynamics import Dynamics
from milp_pricing.calendars.intervals.bounds import implied
from milp_pricing.calendars.intervals.kept import Kept
from milp_pricing.calendars.intervals.opening import first_pricer
from milp_pricing.calendars.intervals.splitting import Fineness
from milp_pricing.calendars.intervals.strategy import IntervalStrategy
from milp_pricing.calendars.judge import Judge
from milp_pricing.calendars.one_size import OneSize
from milp_pricing.calendars.pricing import Rewards
from milp_pricing.problem.policy import Policy
from milp_pricing.rows.allowed_strings import allowed_strings
from milp_pricing.rows.classified import ClassifiedRows
from milp_pricing.rows.fixed_calendar import FixedCalendar
from milp_pricing.rows.master import Master
from milp_pricing.search import tuning
from tests.constraints import calendars, enumerated
from tests.own_kinds import KINDS, Scales, cash, lead_time, overtime, staff, steady_deliveries
from tests.support import ROOT, case


@contextmanager
def on_intervals(short_row=2, offers=False):
    """Without `offers`, only the proof can find the best calendar, so no false bound can hide."""
    offer = Candidates.offer

    def only_in_a_proof(self, calendars, most_offers=8, in_full=False):
        if offers or in_full:
            return offer(self, calendars, most_offers, in_full)
        return self.found or offer(self, calendars[-1:])

    def nothing(*_):
        return iter(())

    coarse = {"FIRST_TOLERANCE": 3, "FIRST_NODES": 1, "FIRST_CELLS": 2, "FIRST_LISTED": 2}
    dives = {"DIVE_IDLE_STEPS": 1} if offers else {"DIVE_TURNS": 0, "DIVE_IDLE_STEPS": 0}
    with (
        mock.patch.multiple(tuning, MOST_BYTES=0, SHORT_ROW=short_row, **coarse, **dives),
        mock.patch.multiple(
            OneSize, _diagrams=nothing, _enumeration=nothing, _local_search=nothing
        ),
        mock.patch.object(Candidates, "offer", only_in_a_proof),
    ):
        yield


def assert_right(problem, reference, **forcing):
    """Every bound on the way is true, and the search ends with the proof."""
    with on_intervals(**forcing):
        result = mp.solve(problem, method="milp")
    if reference.value is None:
        assert result.status == reference.status == "infeasible"
        return
    sense = reference.sense or 1
    best, found = (r.value if r.objective is None else r.objective for r in (reference, result))
    noise = 1e-7 * abs(best) + 1e-9
    bounds = [now.bound for now in (*result.history, result) if now.bound is not None]
    assert all(sense * (bound - best) >= -noise for bound in bounds)
    assert found == pytest.approx(float(best), abs=noise)
    assert result.status == "optimal" or abs(result.bound - best) < 1e-6


def with_kinds(problem, kinds, share):
    plain = dataclasses.replace(problem, rules=())
    kinds = sorted(kinds, key=lambda kind: kind is staff)  # it replaces the objective
    functions = [kind(problem, Scales.of(plain), share) for kind in kinds]
    return dataclasses.replace(problem, rules=[*problem.rules, *functions])


def against_the_whole_milp(problem, kinds, share, **forcing):
    problem = with_kinds(problem, kinds, share)
    assert_right(problem, mp.solve(problem, prune=False), **forcing)


any_calendar = calendars(behaviours=["patient"], unbounded=True, most_memory=3) | calendars()
small = calendars(most_rules=1, most_prices=3, most_memory=2)
shares = st.sampled_from([0.1, 0.4, 0.7, 0.9])
short_rows = st.sampled_from([1, 2, 3, 8])


@settings(max_examples=25)
@given(any_calendar, short_rows)
def test_built_in_rules(problem, short_row):
    assert_right(with_a_rule(problem), enumerated(problem), short_row=short_row)


@pytest.mark.slow
@settings(max_examples=200)
@given(any_calendar, short_rows, st.booleans())
def test_many_built_in_rules(problem, short_row, offers):
    assert_right(with_a_rule(problem), enumerated(problem), short_row=short_row, offers=offers)


def with_a_rule(problem):
    """Without any, customers who have no mass would not get as far as these diagrams."""
    return dataclasses.replace(problem, rules=problem.rules or [mp.Changes(min=0)])


@pytest.mark.parametrize("keys", [{"size": 4}, {"horizon": 4, "stock": 230}], ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_in_a_shop(kind, keys):
    against_the_whole_milp(case("shop", **keys), [kind], 0.4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(small, st.lists(st.sampled_from(KINDS), max_size=1), shares, short_rows, st.booleans())
def test_each_kind_beside_any_other_feature(kind, problem, others, share, short_row, offers):
    kinds = [kind, *(other for other in others if other is not kind)]
    against_the_whole_milp(problem, kinds, share, short_row=short_row, offers=offers)


@pytest.mark.parametrize("stock", [110, 170, 260])
def test_every_arcs_interval_holds_the_true_sales_as_a_stock_runs_out(stock):
    rows = ClassifiedRows(Master.of(with_a_rule(case("shop", horizon=5, stock=stock)), 5))
    layout, none = rows.layout, np.zeros(len(rows.limit))
    dynamics = Dynamics(rows.master.markets, layout.timeline, with_sales=True)
    pricer = first_pricer(rows, dynamics, -np.inf, none, np.zeros(5, dtype=int))
    coarse = Fineness(np.inf, 0, 1, np.zeros(len(pricer.kept.sums.rows)), most_nodes=1)
    layers = pricer.split(Rewards.for_value(layout), coarse).layers
    every = np.array(list(itertools.product(range(layout.levels), repeat=5)))
    for calendar, units in zip(every, rows.master.evaluator.batch(every).units, strict=True):
        node = 0
        for layer, level, sold in zip(layers, calendar, units[0], strict=True):
            (arc,) = np.flatnonzero((layer.tail == node) & (layer.level == level))
            assert layer.sales[arc, 0, 0] - 1e-9 <= sold <= layer.sales[arc, -1, 0] + 1e-9
            node = layer.head[arc]


def test_blocks_judge_a_calendar_closely_beside_a_tail_of_scenarios():
    shop = case("shop", horizon=4)
    (usual,) = shop.segments
    fewer = dataclasses.replace(usual, arrivals=[count / 2 for count in usual.arrivals])
    markets = mp.Scenarios([shop.market, mp.Market(shop.prices, [fewer])], tail=0.5)
    problem = with_kinds(dataclasses.replace(shop, market=markets), [overtime], 0.1)
    rows, calendar = ClassifiedRows(Master.of(problem, 4)), (2, 2, 1, 2)
    judge, column = Judge(rows), rows.master.valued(np.array([calendar]))[1]
    judge.examine(column)
    score = FixedCalendar(problem, 4).complete(Policy(calendar)).score
    assert score <= judge.most_by_blocks(column, 0, 64, {})[0] <= 1.1 * score


@pytest.mark.parametrize("block", [1, 2])
def test_a_reward_table(block):
    table = np.random.default_rng(block).uniform(1, 9, (3,) * 4).round(1)
    table[0, 1, 2] = -np.inf
    market = mp.RewardTable([10, 20, 30], table, block=block)
    problem = mp.Problem(market, size=6, change_cost=0.5, rules=[mp.Count(prices=[10], max=2)])
    assert_right(problem, enumerated(problem))


def year(*functions, **changes):
    problem = mp.load(ROOT / "benchmarks" / "inputs" / "real-promotions.toml")
    return dataclasses.replace(problem, rules=[*problem.rules, *functions], **changes)


def test_the_spacing_rule_leaves_few_strings():
    """A cut has 7 depths, and the two phases after it have the regular price."""
    rows = ClassifiedRows(Master.of(year(), 52))
    layers = allowed_strings(rows.automaton, rows.layout.timeline, 12, False, 10**6)
    expected = sum(math.comb(15 - 2 * cuts, cuts) * 7**cuts for cuts in range(6))
    assert len(np.unique(layers[0].strings, axis=0)) == expected


def test_a_plans_cash_balance_is_carried_and_not_eliminated():
    problem = with_kinds(case("shop", horizon=12), [cash], 0.4)
    rows = ClassifiedRows(Master.of(problem, 12))
    kept = Kept(rows, implied(rows.master, -np.inf), np.zeros(len(rows.limit)))
    assert len(set(kept.blocks.carried[1:])) == 11
    assert not len(kept.dualised)


@pytest.mark.slow
def test_strategic_customers_get_a_proof_on_a_year():
    (segment,) = year().segments
    strategic = dataclasses.replace(segment, behaviour="lowest-price")
    result = mp.solve(year(market=mp.Market(year().prices, [strategic])))
    assert (result.status, result.notes) == ("optimal", ())


@pytest.mark.parametrize(
    ("kind", "names"),
    [(lead_time, ["arrives", "on average"]), (steady_deliveries, ["rate and store", "interval"])],
)
def test_a_result_that_stops_short_says_what_holds_the_gap_open(kind, names):
    problem = with_kinds(case("shop", size=9), [kind], 0.4)
    with (
        on_intervals(),
        mock.patch.object(IntervalStrategy, "close", side_effect=KeyboardInterrupt),
    ):
        result = mp.solve(problem, method="milp")
    assert result.stopped == "interrupt"
    assert any(all(name in note for name in names) for note in result.notes)


@pytest.mark.parametrize("model", [None, "calendar", "compact"])
def test_a_milp_that_stops_short_says_so_too(model):
    def interrupt(now):
        if now.bound is not None:
            raise KeyboardInterrupt

    problem = with_kinds(case("shop", size=5), [steady_deliveries], 0.4)
    result = mp.solve(mp.build(problem, model) if model else problem, callback=interrupt)
    assert result.stopped == "interrupt"
    assert any("meet balance on average" in note for note in result.notes)


def test_a_proof_needs_no_such_note():
    with on_intervals(offers=True):
        result = mp.solve(with_kinds(case("shop", size=4), [steady_deliveries], 0.4))
    assert (result.status, result.notes) == ("optimal", ())


@pytest.mark.parametrize("most_bytes", [0, tuning.MOST_BYTES])
def test_an_unbounded_objective_names_its_variable(most_bytes):
    def wrong_sign(model):
        model.peak = pyo.Var()
        model.is_peak = pyo.Constraint(model.phases, rule=lambda m, t: m.sales[t] <= m.peak)
        model.objective.set_value(model.value + model.peak)

    with (
        mock.patch.object(tuning, "MOST_BYTES", most_bytes),
        pytest.raises(mp.InputError, match="unbounded, since peak can rise"),
    ):
        mp.solve(case("shop", size=4, rules=[wrong_sign]))
