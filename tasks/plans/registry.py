"""The models that `[plans.*]` can name. A new model is registered here."""

from ...data.config.section import Section
from . import classical, compliance_table, fleet_sizing, group_allocation, hierarchical, robust_coverage
from .from_today_parameters import Fixed, Roster, Search
from .result import Model

MODELS: dict[str, Model] = {
    "lscp": classical.LSCP,
    "mclp": classical.MCLP,
    "mexclp": classical.MEXCLP,
    "double_standard": classical.DOUBLE_STANDARD,
    "p_median": classical.P_MEDIAN,
    "p_center": classical.P_CENTER,
    "group_allocation": group_allocation.MODEL,
    "compliance_table": compliance_table.MODEL,
    "hierarchical": hierarchical.MODEL,
    "fleet_sizing": fleet_sizing.MODEL,
    "robust_coverage": robust_coverage.MODEL,
}

FROM_TODAY: dict[str, type[Section]] = {
    "fixed": Fixed,
    "search": Search,
    "roster": Roster,
}
"""The parameters of the plans that start from today's fleet."""

PARAMETERS = {name: model.parameters for name, model in MODELS.items()} | FROM_TODAY
