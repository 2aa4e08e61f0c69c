"""The registry of every table that a version can hold."""

from . import (
    advice,
    estimates,
    evaluation,
    habits,
    history,
    inputs,
    levers,
    network,
    plans,
    records,
    redeployment,
    studies,
)
from .table import Table

TABLES: dict[str, Table] = {
    table.name: table
    for group in (
        inputs,
        records,
        network,
        estimates,
        habits,
        plans,
        redeployment,
        studies,
        evaluation,
        advice,
        levers,
        history,
    )
    for table in group.TABLES
}
