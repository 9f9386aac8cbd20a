"""Experiments, as `mp.studies`: random markets, and the paper's numerical section."""

from milp_pricing.studies.generators import random_market
from milp_pricing.studies.paper_report import PaperStudy, paper_study

__all__ = ["PaperStudy", "paper_study", "random_market"]
