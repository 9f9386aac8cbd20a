"""A module or a package for each method, and the search that they report to."""
