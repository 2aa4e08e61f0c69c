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
    study_scores,
)
from .table import Table

_MADE = (estimates, habits, plans, redeployment, studies, evaluation, study_scores, advice, levers, history)
_GROUPS = (inputs, records, network, *_MADE)
TABLES: dict[str, Table] = {table.name: table for group in _GROUPS for table in group.TABLES}
RESULTS = tuple(table.name for group in _MADE for table in group.TABLES)
"""The tables that are worked out from the inputs and the free-flow times."""
SINGLE_CALLS = ("calls", "responses", "quarantine", "call_places", "call_place_times")
"""The tables from which the time or the place of one call can be read."""
