"""The exact enumerative solver: plain Python in rationals, sharing no arithmetic with the rest."""
