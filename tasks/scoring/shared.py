"""One bench for all the steps of a process that would each build the same."""

import threading
from operator import attrgetter
from typing import Any

from ...data.config.project import Config
from ...data.parquet import Tables
from ..city.loading import CITY_TABLES
from ..workloads.service import Setting
from .evaluation import Trial
from .scorer import Bench

TODAY = ("deployments", "rosters", "site_rosters")
TABLES = (*CITY_TABLES, *TODAY, "calls", "responses", "base_travel_times", "drive_curve")
_KEYS = ("standards", "seed", "timezone", "evaluate", "estimates", "conditions", "zones.calls_per_hour")
SETTINGS = (*_KEYS, "calls.skip_days")
"""With `TABLES`, all that a bench rests on."""

_lock = threading.Lock()
_last: dict[Any, tuple[Bench, Trial | None]] = {}


def shared_baseline(config: Config, tables: Tables) -> tuple[Bench, Trial | None]:
    """The bench, and the baseline on it where that can be simulated."""
    files = {name: tables.files.get(name, []) for name in TABLES}
    stamps = tuple((path, path.stat().st_mtime_ns) for paths in files.values() for path in paths)
    key = (stamps, repr(attrgetter(*_KEYS)(config)), repr(config.calls and config.calls.skip_days))
    with _lock:
        if key not in _last:
            _last.clear()
            bench = Bench(setting := Setting.read(config, Tables(files)))
            today = setting.stationing.today
            _last[key] = bench, Trial(bench, today) if today and setting.can_simulate else None
        return _last[key]
