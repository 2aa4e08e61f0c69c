"""The registry of every table that a version can hold."""

from . import advice, estimates, evaluation, inputs, network, plans, records, redeployment, studies
from .table import Table

TABLES: dict[str, Table] = {
    table.name: table
    for group in (inputs, records, network, estimates, plans, redeployment, studies, evaluation, advice)
    for table in group.TABLES
}
