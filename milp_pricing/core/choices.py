"""Names and defaults that the command line shows. This imports nothing, so `--help` is quick."""

METHODS = ("auto", "lp", "milp", "reference", "howard", "refine", "paper", "constant")
FREE_SOLVERS = ("highs", "scip", "cbc", "glpk")
DEFAULT_GAP = 1e-9
