"""Sweeps over a Pyomo model, and over plans."""

import pyomo.environ as pyo
import pytest

import milp_pricing as mp
from tests.support import case


def sweep_of_charges(path, most):
    model = mp.build(case("shop-pace-2", horizon=2), "calendar")
    model.charge = pyo.Param(initialize=0, mutable=True)
    model.most = pyo.Param(initialize=most, mutable=True)
    model.capped = pyo.Constraint(expr=model.price[1] <= model.most)
    model.objective.set_value(model.value - model.charge * model.sales[1])

    def at(charge):
        model.charge = charge
        return mp.solve(model)

    table = mp.sweep(at, {"charge": [0, 5]}, workers=1, checkpoint=path)
    return table, model.problem


@pytest.mark.slow
def test_a_sweep_over_a_mutable_parameter_resumes_only_for_the_same_model(tmp_path):
    table, problem = sweep_of_charges(tmp_path / "rows", 40)
    first = mp.evaluate(problem, table["plan"][1]).phase_sales[0]
    assert list(table["value"] - table["objective"]) == pytest.approx([0, 5 * first], abs=1e-6)
    written = (tmp_path / "rows").read_bytes()
    assert sweep_of_charges(tmp_path / "rows", 40)[0].equals(table)
    assert (tmp_path / "rows").read_bytes() == written
    with pytest.raises(mp.InputError, match="different sweep"):
        sweep_of_charges(tmp_path / "rows", 30)
