"""A module or a package for each method, and what they share: the search and the back ends."""
