"""Fits the simulator to the planning days."""
