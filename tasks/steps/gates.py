"""The tasks that stop a run before it publishes something wrong."""

from typing import Any

from prefect import task

from ...data.output import Output
from ...data.quality import expectations, gates, own_suites
from .cached_step import cached_step
from .step import Job


@task(name="validate")
@cached_step(settings=["quality.max_quarantined_share", "quality.max_unreachable_share"], writes=["quality"])
def validate(job: Job, context: tuple[str, ...] = ()) -> Output:
    """Runs the Great Expectations suites on the tables that it is given, but for those in `context`."""
    quality = expectations.validate(job.tables, skip=context)
    gates.require_expectations(quality)
    gates.require_few_quarantined(job.config.quality, job.tables)
    output = Output({"quality": quality})
    if "base_travel_times" in job.tables.files:
        output.warnings += gates.unreachable_zones(job.config.quality, job.tables)
    return output


@task(name="run suites")
@cached_step(writes=["quality", "source_files"])
def run_suites(job: Job, table: str) -> Output:
    """Runs the project's own suites on one table."""
    (files,) = job.files.values()
    return own_suites.run_suites(table, files, job.tables)


@task(name="check log")
@cached_step(
    settings=["quality", "timezone", "calls.window_days", "calls.as_of"],
    reads=["calls", "responses", "estimates", "daily_volumes"],
)
def check_log(job: Job, last: dict[str, Any] | None, now: str | None) -> Output:
    """Compares the log with the clock and with the last version's. `now` keeps the first out of the cache."""
    gates.require_fresh(job.config, gates.log_facts(job.tables)["last_call"])
    return Output(warnings=gates.compare_with_last(job.config, job.tables, last) if last else [])
