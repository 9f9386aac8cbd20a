"""The paper's closed forms and examples, as `mp.paper`. docs/paper.md maps them to its sections."""

from milp_pricing.paper.affine import AffineForm, RevenuePair, affine_form, revenue_pair
from milp_pricing.paper.as_if_constant import ConstantValuationLoss, constant_valuation_loss
from milp_pricing.paper.durations import Schedule, best_lasting, fixed_price_threshold
from milp_pricing.paper.examples import example_2
from milp_pricing.paper.two_prices import TwoPrices, two_prices

__all__ = [
    "AffineForm",
    "ConstantValuationLoss",
    "RevenuePair",
    "Schedule",
    "TwoPrices",
    "affine_form",
    "best_lasting",
    "constant_valuation_loss",
    "example_2",
    "fixed_price_threshold",
    "revenue_pair",
    "two_prices",
]
