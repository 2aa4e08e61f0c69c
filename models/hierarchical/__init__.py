"""Two tiers of stations with queue guarantees."""

from .model import HierarchicalPlan, TierPlan, hierarchical
from .problem import Tier, largest_load

__all__ = ["HierarchicalPlan", "Tier", "TierPlan", "hierarchical", "largest_load"]
