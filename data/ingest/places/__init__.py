"""Zones, sites and hospitals."""
