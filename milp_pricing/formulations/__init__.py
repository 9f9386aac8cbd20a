"""The Pyomo models: circulation LP, cycle MILP, calendar MILP and rules."""
