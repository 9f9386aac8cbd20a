"""The progress bar has moved to `core.progress`."""

from milp_pricing.core.progress import Bar

__all__ = ["Bar"]
