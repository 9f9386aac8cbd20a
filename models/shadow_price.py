"""A constraint on the LP: at most a tenth of the weeks at the lowest price.

The dual says what one more point of that share is worth. The optimum is a mixture of cycles, which
bounds every policy but is not one itself.
"""

from pathlib import Path

import pyomo.environ as pyo

import milp_pricing as mp

model = mp.build(mp.load(Path(__file__).with_name("shop.toml")), "lp")
model.few_clearances = pyo.Constraint(expr=model.share[1] <= 0.1)

result = mp.solve(model)
print(result)
