"""Experiments, as `mp.studies`: random markets, and the paper's numerical section."""

from typing import TYPE_CHECKING, Any

from milp_pricing.studies.generators import random_market

if TYPE_CHECKING:
    from milp_pricing.paper.study import PaperStudy, paper_study

__all__ = ["PaperStudy", "paper_study", "random_market"]


def __getattr__(name: str) -> Any:
    """The paper's study is built on this package, so it is imported only when it is asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from milp_pricing.paper import study

    return getattr(study, name)
