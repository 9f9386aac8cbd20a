"""Simulated annealing on calendars, in compiled code. It finds calendars, and bounds nothing."""
