"""The steps that read the call log and compare it with the last one."""

import time
from typing import Any

from ...data import ingest
from ...data.output import Output
from ...data.quality import gates
from ..project.project import code_hash
from .builder import LOG, Graph
from .step import Job


def add_log(graph: Graph) -> None:
    config = graph.config
    if config.calls:
        writes = LOG if config.zones.has_source else (*LOG, "zones")
        settings = ["calls", "timezone", "zones", "travel.site_zone"]
        graph.add(
            "ingest calls",
            ingest_calls,
            settings=settings,
            tables=["zones"],
            files=["calls.path"],
            writes=writes,
        )


def add_log_gates(graph: Graph, last: dict[str, Any] | None) -> None:
    timed = graph.config.quality.max_log_age_days is not None
    if graph.config.calls and (last or timed):
        settings = ["quality", "timezone", "calls.window_days", "calls.as_of"]
        tables, now = (*LOG, "estimates", "daily_volumes"), str(time.time()) if timed else None
        graph.gates.append(
            graph.add("check log", check_log, settings=settings, tables=tables, last=last, now=now)
        )


def ingest_calls(job: Job) -> Output:
    zones = job.tables.frame("zones") if job.tables.rows("zones") else None
    files = job.files["calls.path"]
    # One file alone is either new, or the whole step is in the cache.
    cache = ingest.Cache(job.store.cache / "log", code_hash()) if len(files) > 1 else None
    return ingest.ingest_calls(job.config, files, zones, job.workdir, cache, job.progress)


def check_log(job: Job, last: dict[str, Any] | None, now: str | None) -> Output:
    """`now` is there only to keep a check against the clock out of the cache."""
    gates.require_fresh(job.config, gates.log_facts(job.tables)["last_call"])
    return Output(warnings=gates.compare_with_last(job.config, job.tables, last) if last else [])
