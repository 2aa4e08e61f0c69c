"""One scorer for all the steps of a process that would each build the same."""

import threading
from typing import Any

from ...data.config.project import Config
from ...data.parquet import Tables
from ..workloads.service import SERVICE_SETTINGS, SERVICE_TABLES
from .evaluation import Evaluation
from .scored_days import ScoredDays
from .scorer import Scorer

_lock = threading.Lock()
_last: dict[Any, tuple[Scorer, Evaluation | None]] = {}


def shared_scorer(config: Config, tables: Tables) -> tuple[Scorer, Evaluation | None]:
    """The scorer, and the baseline's evaluation where that can be simulated."""
    files = {name: tables.files.get(name, []) for name in SERVICE_TABLES}
    stamps = tuple((path, path.stat().st_mtime_ns) for paths in files.values() for path in paths)
    key = (stamps, repr([_setting(config, name) for name in SERVICE_SETTINGS]))
    with _lock:
        if key not in _last:
            _last.clear()
            scorer = Scorer(ScoredDays.read(config, Tables(files)))
            today = scorer.service.today.deployment
            baseline = Evaluation(scorer, today) if today and scorer.service.can_simulate else None
            _last[key] = scorer, baseline
        return _last[key]


def _setting(config: Config, dotted_key: str) -> Any:
    value: Any = config
    for name in dotted_key.split("."):
        value = value and getattr(value, name)
    return value
