"""A version's tables without the figures and words from which a single call could be read."""

from .tables import SMALL_COUNT, MapTables, PublicTables, ReportTables, is_withheld, small_parts

__all__ = ["SMALL_COUNT", "MapTables", "PublicTables", "ReportTables", "is_withheld", "small_parts"]
