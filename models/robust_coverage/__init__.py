"""Coverage against cost under uncertainty."""

from .model import Front, Point, robust_coverage
from .problem import Costs, Scenario

__all__ = ["Costs", "Front", "Point", "Scenario", "robust_coverage"]
