"""Demand and service, estimated from the planning days of the log."""
