"""Simulated annealing: its figures against the evaluator's, and its calendars against proofs."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given, settings

import milp_pricing as mp
from milp_pricing.calendars.annealing.annealer import Annealer
from milp_pricing.calendars.annealing.kernel import NOW
from milp_pricing.calendars.candidates import Candidates
from milp_pricing.calendars.diagrams.dynamics import Dynamics
from milp_pricing.calendars.one_size import OneSize
from milp_pricing.problem.options import Options
from milp_pricing.rows.classified import ClassifiedRows
from milp_pricing.rows.master import Master
from milp_pricing.search import tuning
from milp_pricing.search.state import Search
from tests import own_kinds
from tests.calendars.test_intervals import assert_right, with_kinds, year
from tests.constraints import calendars
from tests.support import case


@contextmanager
def briefly(trials):
    runs = {"EXPLORING_TRIALS": trials, "POLISHING_TRIALS": trials, "EPOCHS": 12}
    with mock.patch.multiple(tuning, LEAST_ANNEALED=0, **runs):
        yield


@settings(max_examples=25)
@given(calendars(behaviours=["patient"], most_memory=3))
def test_the_kernel_keeps_true_figures_as_it_walks(problem):
    assume(problem.stock is None or problem.discount_rate is None)  # that is only near
    rows = ClassifiedRows(master := Master.of(problem, problem.sizes[0]))
    assume(not rows.automaton.empty)
    search = Search(problem, Options())
    dynamics = Dynamics(master.markets, rows.layout.timeline, rows.layout.has_units)
    annealer = Annealer(rows, dynamics, Candidates(search, rows))
    shape = 200, rows.layout.size
    starts = np.random.default_rng(0).integers(rows.layout.levels, size=shape)
    start = next((each for each in starts if rows.automaton.walk(each) is not None), None)
    assume(start is not None)
    with briefly(200), mock.patch.multiple(tuning, POLISHING_HEAT=50, LAST_HEAT=50):
        annealer.polish(start)

    state, close = annealer._state, {"abs": 1e-9 * master.value_unit}
    _, column = master.valued(state.levels[NOW][None])
    column = column.toarray()[0]
    assert rows.automaton.walk(state.levels[NOW]) is not None
    assert state.values[NOW] == pytest.approx(column[rows.layout.values], **close)
    assert state.activity[-1] == pytest.approx(rows.rows.cost[: len(column)] @ column, **close)
    if rows.layout.has_units:
        assert state.sales[NOW] == pytest.approx(column[rows.layout.units].sum(axis=1), abs=1e-9)


WITHOUT_INTEGERS = [
    own_kinds.neighbours,
    own_kinds.peak,
    own_kinds.remembered_price,
    own_kinds.steady_deliveries,
    own_kinds.lead_time,
]


@pytest.mark.parametrize("keys", [{"size": 6}, {"horizon": 6, "stock": 350}], ids=str)
@pytest.mark.parametrize("kind", WITHOUT_INTEGERS)
def test_it_finds_the_optimum_by_itself(kind, keys):
    problem = with_kinds(case("shop", **keys), [kind], 0.4)
    best = mp.solve(problem, prune=False)
    with (
        briefly(1_500),
        mock.patch.object(tuning, "MOST_BYTES", 0),
        mock.patch.object(OneSize, "_beam", lambda _: iter(())),
        mock.patch.object(OneSize, "_diagrams", side_effect=KeyboardInterrupt),
    ):
        found = mp.solve(problem, method="milp")
    assert (found.objective or found.value) == pytest.approx(best.objective or best.value)


@pytest.mark.slow
@pytest.mark.parametrize("kind", own_kinds.KINDS)
@settings(max_examples=6)
@given(calendars(behaviours=["patient"], most_rules=1, most_prices=3, most_memory=2))
def test_it_spoils_no_proof(kind, problem):
    problem = with_kinds(problem, [kind], 0.4)
    with briefly(50):
        assert_right(problem, mp.solve(problem, prune=False), offers=True)


def test_it_finds_a_year_where_a_beam_finds_none():
    def small_store(model):
        own_kinds.steady_deliveries(year(), own_kinds.Scales(sales=300, unit=1), 1)(model)
        model.rate.setlb(100)

    problem = year(small_store)
    with mock.patch.object(OneSize, "_diagrams", side_effect=KeyboardInterrupt):
        annealed = mp.solve(problem)
        with mock.patch.object(tuning, "LEAST_ANNEALED", 53):
            assert mp.solve(problem).value is None
    assert mp.evaluate(problem, annealed.cycle).violations == ()
