"""The cells of a sheet."""

from milp_pricing.core.cells import Cell, Row, dates_in, with_numbers

__all__ = ["Cell", "Row", "dates_in", "with_numbers"]
