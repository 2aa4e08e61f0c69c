"""Zones, sites, travel times and priorities, as arrays."""
