"""Repeats a stored version's plans, and writes them out for other solvers."""
