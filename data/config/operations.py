"""Config sections for running unattended."""

from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    field_validator,
)

from ..schema import TABLES
from ..text import suggest
from .inputs import DatabaseUrl, Paths
from .section import Section, Share


class Quality(Section):
    """Gates. One that fails stops the run before anything is published."""

    max_quarantined_share: Share = 0.05
    """Most of a file's rows, of those that pass `keep`, that may be set aside."""
    max_unreachable_share: Share = 0.2
    """Most of the zones that may be out of every site's reach."""
    min_volume_ratio: Share = 0.5
    """Least volume of calls, as a share of the last version's."""
    max_log_age_days: PositiveFloat | None = None
    """Most days from the last call to today, or to `calls.as_of`. A log that ends before the last
    version's is always stale, except in a backfill."""
    max_drift: PositiveFloat = 0.15
    """Relative change in an estimate since the last version past which the run warns."""
    compare_with_last: bool = True
    """Set to false for one run to accept a smaller, older or narrower log."""
    suites: dict[str, Paths] = {}
    """Your own Great Expectations suites, by table: a JSON file, glob or URL, or a list of them."""

    @field_validator("suites")
    @classmethod
    def _known_tables(cls, suites: dict[str, Paths]) -> dict[str, Paths]:
        checkable = [name for name in TABLES if name not in ("quality", "warnings")]
        for name in suites:
            if name not in checkable:
                raise ValueError(f'"{name}" is not a table that can be checked. {suggest(name, checkable)}')
        return suites


class Runner(Section):
    kind: Literal["threads", "dask"] = "threads"
    """Where steps run."""
    address: str | None = None
    """Scheduler of an existing Dask cluster. Default: a local cluster."""
    workers: PositiveInt | None = None
    """Threads, or workers of the local cluster. Default: one for each core."""


class Schedule(Section):
    cron: str | None = None
    """When `emsplan serve` re-plans, in the project's time zone."""


class Lineage(Section):
    url: str | None = None
    """An OpenLineage endpoint that also gets each version's events. Its key is read from the environment
    variable `OPENLINEAGE_API_KEY`."""
    namespace: str = "emsplan"
    """Namespace of the jobs."""


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Event = Literal["failed", "gate", "changed", "unsolved"]


class Notify(Section):
    """Where to send word of a run. It is left out of the manifest and the report."""

    urls: Annotated[list[str], BeforeValidator(_listed)] = Field(default=[], repr=False)
    """Addresses of webhooks, Apprise URLs such as `mailtos://...`, or `"env:NAME"` for one in the
    environment."""
    blocks: Annotated[list[str], BeforeValidator(_listed)] = []
    """Notification blocks saved on your Prefect server, each as `type/name`, such as `slack-webhook/ops`."""
    on: Annotated[list[Event], BeforeValidator(_listed)] = ["failed", "gate", "changed", "unsolved"]
    """What to send: a failed run, a failed gate, a changed recommendation or a contradicted prediction, a new
    version with an unsolved plan."""
    heartbeat: str | None = Field(default=None, repr=False)
    """An address that gets a GET request after every run that ends well, or `"env:NAME"` for one."""


class Publish(Section):
    """Where each version also goes. It is left out of the manifest and the report."""

    database: DatabaseUrl | None = None
    """A SQLAlchemy URL for each version's result tables, or `"env:NAME"` for one in the environment."""
    database_schema: str | None = None
    """A schema that exists in that database. Default: the connection's own."""
    url: SecretStr | None = None
    """An fsspec address, such as `s3://plans/ems`, or a folder, for each version's files; or `"env:NAME"`."""
    single_calls: bool = False
    """Also send the tables that hold single calls."""
    keep: PositiveInt | None = None
    """After each run, prune the store to this many versions."""

    @property
    def is_set(self) -> bool:
        return bool(self.database or self.url or self.keep)
