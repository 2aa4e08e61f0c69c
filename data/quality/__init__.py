"""Expectations on the tables, and the gates that stop a run."""
