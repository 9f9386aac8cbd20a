"""The solution methods, and the layer that talks to LP and MILP solvers."""
