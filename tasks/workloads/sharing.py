"""What several steps of a process would each build alike is built once. Only the latest is kept."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from ...data.config.project import Config
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from .service import SERVICE_SETTINGS, SERVICE_TABLES, Service

T = TypeVar("T")
_lock = threading.RLock()
_latest: dict[Any, dict[Callable[..., Any], Any]] = {}


def shared(build: Callable[[Config, Tables], T], config: Config, tables: Tables) -> T:
    """`build` may rest only on `SERVICE_SETTINGS` and `SERVICE_TABLES`."""
    files = {name: tables.files.get(name, []) for name in SERVICE_TABLES}
    # A step may also be given a plan's table of posts, which is no part of the service.
    todays_posts = tables.of_plan("compliance_table", BASELINE).to_csv()
    paths = [path for name in files if name != "compliance_table" for path in files[name]]
    settings = repr([_setting(config, name) for name in SERVICE_SETTINGS])
    key = (todays_posts, settings, *((path, path.stat().st_mtime_ns) for path in paths))
    with _lock:
        if key not in _latest:
            _latest.clear()
        built = _latest.setdefault(key, {})
        if build not in built:
            built[build] = build(config, Tables(files))
        return built[build]


def shared_service(config: Config, tables: Tables) -> Service:
    return shared(Service.read, config, tables)


def _setting(config: Config, dotted_key: str) -> Any:
    value: Any = config
    for name in dotted_key.split("."):
        value = value and getattr(value, name)
    return value
