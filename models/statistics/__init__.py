"""Intervals, rates, and who is on duty. Arrays only."""
