"""The known cases, and Hypothesis strategies for small random problems."""

import dataclasses
import json
from fractions import Fraction
from pathlib import Path

from hypothesis import strategies as st

import milp_pricing as mp

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
# From a separate implementation, rounded to 13 digits.
EXPECTED = json.loads((CASES / "expected.json").read_text())

BEHAVIOURS = ("patient", "lowest-price", "expected-surplus")


def case(name, **changes):
    return dataclasses.replace(mp.load(CASES / f"{name}.toml"), **changes)


def is_rotation(cycle, other):
    cycle, other = list(cycle), list(other)
    return any(cycle[start:] + cycle[:start] == other for start in range(len(cycle)))


def _lists(elements, length):
    return st.lists(elements, min_size=length, max_size=length)


@st.composite
def chains(draw, states, leaky=False):
    """Rows in coarse fractions, so that exact ties are common."""
    rows = []
    for _ in range(states):
        counts = draw(_lists(st.integers(0, 3), states))
        total = max(1, sum(counts) + draw(st.integers(int(leaky), 2)))
        rows.append([Fraction(count, total) for count in counts])
    return rows


@st.composite
def segments(draw, prices, longest_wait, behaviours=BEHAVIOURS, paths=True, unbounded=False):
    money = st.integers(0, max(prices) + 2)
    if unbounded and draw(st.booleans()):
        behaviour, patience = "patient", "unbounded"
    else:
        behaviour, patience = draw(st.sampled_from(behaviours)), draw(st.integers(0, longest_wait))
        if paths and behaviour != "expected-surplus" and draw(st.integers(0, 4)) == 4:
            path = st.lists(money, min_size=1, max_size=longest_wait + 1)
            listed = draw(st.lists(path, min_size=1, max_size=4))
            weights = draw(st.none() | _lists(st.integers(0, 5), len(listed)))
            return mp.Segment(paths=listed, weights=weights, behaviour=behaviour)
    valuations = draw(st.none() | st.lists(money, min_size=1, max_size=3))
    states = len(valuations or prices)
    believes = behaviour == "expected-surplus" and draw(st.booleans())
    return mp.Segment(
        arrivals=draw(_lists(st.sampled_from([4, 2, 1, 0, 9, "1.00000001"]), states)),
        transitions=draw(chains(states, leaky=patience == "unbounded")),
        patience=patience,
        valuations=valuations,
        behaviour=behaviour,
        beliefs=draw(chains(states)) if believes else None,
    )


@st.composite
def problems(draw, most_prices=3, most_memory=2, costs=True, **kinds):
    """A small problem without constraints. `kinds` are passed to `segments`."""
    prices = sorted(draw(st.sets(st.integers(2, 9), min_size=2, max_size=most_prices)))
    pace = draw(st.integers(1, 3))
    listed = st.lists(segments(prices, most_memory * pace, **kinds), min_size=1, max_size=2)
    return mp.Problem(
        mp.Market(prices, draw(listed)),
        pace=pace,
        unit_cost=draw(st.sampled_from([0, 0, 1, 3.5])) if costs else 0,
        change_cost=draw(st.sampled_from([0, 0, 0.25, 2])) if costs else 0,
    )
