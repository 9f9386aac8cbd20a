"""The full graph, with an arc for every window of prices."""
