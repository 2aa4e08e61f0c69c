"""Where free vehicles wait."""

from .model import ComplianceTable, compliance_table

__all__ = ["ComplianceTable", "compliance_table"]
