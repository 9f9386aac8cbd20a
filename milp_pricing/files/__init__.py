"""Reading and writing models, results and tables."""

from milp_pricing.files.reading import load, load_result
from milp_pricing.files.writing import save, write_csv

__all__ = ["load", "load_result", "save", "write_csv"]
