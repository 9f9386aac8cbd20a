"""The layer that talks to LP and MILP solvers. Methods enter it through `dispatch`."""
