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
        study_scores,
        advice,
        levers,
        history,
    )
    for table in group.TABLES
}
_MADE = (estimates, habits, plans, redeployment, studies, evaluation, study_scores, advice, levers, history)
RESULTS = tuple(table.name for group in _MADE for table in group.TABLES)
"""The tables that are worked out from the inputs and the free-flow times."""
SINGLE_CALLS = ("calls", "responses", "quarantine", "call_places", "call_place_times")
"""The tables from which the time or the place of one call can be read."""
