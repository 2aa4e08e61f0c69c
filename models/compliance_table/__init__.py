"""Where free vehicles wait."""

from .model import ComplianceTable, binomial, compliance_table

__all__ = ["ComplianceTable", "binomial", "compliance_table"]
