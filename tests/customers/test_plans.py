"""`evaluate` on plans, costs by phase and scenarios."""

import json

import pytest

import milp_pricing as mp
from tests.support import ROOT

PLANS = ROOT / "tests" / "plans"
KNOWN = json.loads((PLANS / "expected.json").read_text())


@pytest.mark.parametrize("name", KNOWN)
def test_known_optima_and_probes(name):
    known, problem = KNOWN[name], mp.load(PLANS / f"{name}.toml")
    for calendar in filter(lambda entry: "prices" in entry, (known, known["probe"])):
        for exact in {False, problem.discount_rate is None}:
            evaluation = mp.evaluate(problem, calendar["prices"], exact=exact)
            assert float(evaluation.value) == pytest.approx(calendar["value"], rel=1e-12)
            assert (not evaluation.violations) == calendar.get("obeys", True)
