"""The recipe for a new built-in rule: one dataclass, and one function of rows."""

from dataclasses import dataclass

import pytest

import milp_pricing as mp
from milp_pricing.formulations.rule_rows import constraints
from milp_pricing.problem.rules import Rule
from tests.support import case


@dataclass(frozen=True, kw_only=True)
class OpensAt20(Rule):
    kind = "opens_at_20"

    def holds(self, calendar):
        return calendar.prices[0] == 20


@constraints.register
def _opens_at_20(rule: OpensAt20, model):
    yield model.price[1] == 20


@dataclass(frozen=True, kw_only=True)
class OpensWithACut(Rule):
    kind = "opens_with_a_cut"

    def holds(self, calendar):
        return calendar.moves()[0] < 0


@constraints.register
def _opens_with_a_cut(rule: OpensWithACut, model):
    yield sum(model.move[1, j, k] for j in model.levels for k in model.levels if j > k) == 1


WAYS = [
    {"method": "milp"},
    {"method": "milp", "prune": False},
    {"method": "reference"},
    {"exact": True},
]


@pytest.mark.parametrize("options", WAYS, ids=str)
def test_a_new_rule_that_names_a_phase_is_safe_without_saying_so(options):
    problem = case("shop", size=4, rules=[OpensAt20()])
    pinned = mp.solve(case("shop", size=4, rules=[mp.Pin(phases=[1], prices=[20])]))
    result = mp.solve(problem, **options)
    assert (result.status, result.cycle[0]) == ("optimal", 20)
    assert float(result.value) == pytest.approx(pinned.value, rel=1e-12)
    assert mp.check(result).passed


@pytest.mark.parametrize("keys", [{"size": 4}, {"horizon": 4, "history": [40]}], ids=str)
def test_a_new_rule_can_use_the_moves_without_being_listed(keys):
    problem = case("shop", rules=[OpensWithACut()], **keys)
    value = mp.solve(problem, method="reference").value
    for solved in (problem, mp.build(problem, "calendar"), mp.build(problem, "compact")):
        assert mp.solve(solved, method="milp", prune=solved is problem).value == pytest.approx(
            value, rel=1e-12
        )
