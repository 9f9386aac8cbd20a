"""What rules cost, and the best few policies, against brute force."""

import dataclasses
import itertools

import pytest
from hypothesis import given, settings

import milp_pricing as mp
from milp_pricing.problem.policy import Policy, is_simple, rotations
from tests.support import case, problems


def test_rule_costs_say_what_binds():
    rules = [mp.Count(prices=[20], max=0), mp.Step(max_drop=100)]
    problem = case("shop", size=4, rules=rules)
    table = mp.rule_costs(problem)
    free, ruled = (mp.solve(p, method="reference").value for p in (case("shop", size=4), problem))
    assert list(table["rule"]) == list(map(str, rules))
    assert list(table["binds"]) == [True, False]
    assert list(table["regained"]) == pytest.approx([free - ruled, 0])


def test_in_an_infeasible_problem_a_rule_binds_if_dropping_it_helps():
    table = mp.rule_costs(case("rules-in-conflict"))
    binding = {rule.split()[0] for rule in table[table["binds"] == True]["rule"]}  # noqa: E712
    assert binding == {"count", "window"}


def values_of(problem, cycles):
    found = [mp.evaluate(problem, [problem.prices[k] for k in cycle]) for cycle in cycles]
    return sorted((e.value for e in found if not e.violations), reverse=True)


def distinct_cycles(problem, sizes):
    levels = range(len(problem.prices))
    every = (cycle for size in sizes for cycle in itertools.product(levels, repeat=size))
    return {max(rotations(Policy(cycle).shortest().cycle)) for cycle in every}


@settings(max_examples=8)
@given(problems())
def test_ranking_over_sizes_counts_rotations_and_repeats_once(problem):
    ranking = mp.best_policies(dataclasses.replace(problem, size=(2, 4)), 4)
    expected = values_of(problem, distinct_cycles(problem, (2, 3, 4)))[:4]
    assert [result.value for result in ranking] == pytest.approx(expected)
    forms = {max(rotations(Policy(result.levels).shortest().cycle)) for result in ranking}
    assert len(forms) == 4


@settings(max_examples=15)
@given(problems(most_prices=2))
def test_without_a_size_the_simple_cycles_are_ranked(problem):
    cycles = [c for c in distinct_cycles(problem, range(1, 5)) if is_simple(c, problem.memory)]
    ranking = mp.best_policies(problem, 10)
    assert [result.value for result in ranking] == pytest.approx(values_of(problem, cycles))


def test_a_season_makes_rotations_distinct():
    problem = case("finding-6", size=2, season=[1, 2])
    ranking = mp.best_policies(problem, 5)
    expected = values_of(problem, itertools.product(range(4), repeat=2))[:5]
    assert [result.value for result in ranking] == pytest.approx(expected)
