"""Experiments, as `mp.studies`: random markets, and the paper's numerical section."""

from milp_pricing.studies.generators import random_market

__all__ = ["random_market"]
