"""The graph that stands between the customer models and the solvers."""
