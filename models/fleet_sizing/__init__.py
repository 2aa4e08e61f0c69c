"""The cheapest stations and fleet that keep the standards."""

from .model import FleetPlan, Performance, draw_scenarios, fleet_sizing
from .problem import Standards

__all__ = ["FleetPlan", "Performance", "Standards", "draw_scenarios", "fleet_sizing"]
