"""OpenLineage events: a job for the run, and one for each step."""

import json
import logging
import os
import uuid
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from openlineage.client.event_v2 import InputDataset, Job, OutputDataset, Run, RunEvent, RunState
from openlineage.client.facet_v2 import (
    dataset_version_dataset,
    error_message_run,
    output_statistics_output_dataset,
    parent_run,
    schema_dataset,
    sql_job,
    symlinks_dataset,
)
from openlineage.client.serde import Serde
from openlineage.client.transport.http import ApiKeyTokenProvider, HttpConfig, HttpTransport

from ...data.config.operations import Lineage
from ...data.errors import StoppedError
from ...data.schema import TABLES
from ...data.store.layout import Version
from ...data.urls import redact
from ..project.project import Project
from .dataset_names import file_dataset, source_dataset

_PRODUCER = "urn:emsplan"
_TIMEOUT_S = 10


def version_events(manifest: dict[str, Any], version: Version, project_folder: Path) -> str:
    """As JSON lines."""
    return _lines(_events(manifest, version, project_folder))


def failure_events(project: Project, run_id: str, started_at: datetime, error: BaseException) -> str:
    """For a run that published nothing."""
    job = Job(project.config.lineage.namespace, project.config.name)
    message = redact(str(error)) or type(error).__name__
    facets: Any = {
        "errorMessage": error_message_run.ErrorMessageRunFacet(message, "python", producer=_PRODUCER)
    }
    ending = RunState.ABORT if isinstance(error, StoppedError | KeyboardInterrupt) else RunState.FAIL
    start = _event(RunState.START, started_at.isoformat(), job, Run(run_id), [], [])
    end = _event(ending, datetime.now(UTC).isoformat(), job, Run(run_id, facets), [], [])
    return _lines([start, end])


def send_events(settings: Lineage, lines: str) -> str | None:
    """Returns a warning on failure, after the transport's retries: the store holds the same events."""
    if settings.url is None:
        return None
    # The client would log the URL, credentials included.
    logging.getLogger("openlineage").setLevel(logging.CRITICAL)
    address, mark, query = settings.url.partition("?")
    address, _, rest = address.partition("/api/v1/lineage")
    rest += mark + query
    # Without the slash, the client would drop the last part of the address's path.
    config = HttpConfig(url=address.rstrip("/") + "/", endpoint="api/v1/lineage" + rest, timeout=_TIMEOUT_S)
    if key := os.environ.get("OPENLINEAGE_API_KEY"):
        config.auth = ApiKeyTokenProvider({"apiKey": key})
    try:
        # The transport alone, since the whole client would add facts about this machine to each event.
        transport = HttpTransport(config)
        for line in lines.splitlines():
            transport.emit(json.loads(line))
    except (OSError, ValueError) as error:
        return f"Lineage events could not be sent to {redact(settings.url)} ({type(error).__name__})."
    return None


def _lines(events: Iterable[RunEvent]) -> str:
    return "".join(Serde.to_json(event) + "\n" for event in events)


def _event(state: RunState, time: str, job: Job, run: Run, inputs: list[Any], outputs: list[Any]) -> RunEvent:
    return RunEvent(
        eventType=state, eventTime=time, run=run, job=job, inputs=inputs, outputs=outputs, producer=_PRODUCER
    )


def _versioned(text: str) -> dict[str, Any]:
    return {"version": dataset_version_dataset.DatasetVersionDatasetFacet(text, producer=_PRODUCER)}


def _events(manifest: dict[str, Any], version: Version, project_folder: Path) -> Iterator[RunEvent]:
    namespace, project = manifest["config"]["lineage"]["namespace"], manifest["config"]["name"]
    run_id, tables = manifest["prefect_run_id"], manifest["tables"]
    names = {table: file_dataset(version.table_path(table)) for table in tables}

    def sources(step: str | None) -> list[InputDataset]:
        files = (file for file in manifest["inputs"] if step in (None, file["step"]))
        return [
            InputDataset(*source_dataset(file, project_folder), facets=_versioned(file["sha256"]))
            for file in files
        ]

    def written(table: str) -> OutputDataset:
        fields = [
            schema_dataset.SchemaDatasetFacetFields(c.name, c.kind, c.meaning) for c in TABLES[table].columns
        ]
        # Each version has files of its own; this name stays the same from one to the next.
        lasting = symlinks_dataset.Identifier(namespace, f"{project}.{table}", "TABLE")
        facets = _versioned(version.name) | {
            "schema": schema_dataset.SchemaDatasetFacet(fields, producer=_PRODUCER),
            "symlinks": symlinks_dataset.SymlinksDatasetFacet([lasting], producer=_PRODUCER),
        }
        rows = output_statistics_output_dataset.OutputStatisticsOutputDatasetFacet(
            rowCount=tables[table]["rows"], producer=_PRODUCER
        )
        return OutputDataset(*names[table], facets=facets, outputFacets={"outputStatistics": rows})

    whole, all_sources = Job(namespace, project), sources(None)
    yield _event(RunState.START, manifest["started_at"], whole, Run(run_id), all_sources, [])
    parent = parent_run.ParentRunFacet(
        parent_run.Run(run_id), parent_run.Job(namespace, project), producer=_PRODUCER
    )
    for step, record in manifest["steps"].items():
        queries = [file["query"] for file in manifest["inputs"] if file["step"] == step and file.get("query")]
        sql: Any = {"sql": sql_job.SQLJobFacet(";\n".join(queries), producer=_PRODUCER)} if queries else {}
        job = Job(namespace, f"{project}.{step}", sql)
        run = Run(str(uuid.uuid5(uuid.UUID(run_id), step)), {"parent": parent})
        read = dict.fromkeys(name for found in record["reads"].values() for name in found if name in tables)
        inputs = sources(step) + [InputDataset(*names[table]) for table in read]
        outputs = [OutputDataset(*names[table]) for table in tables if step in tables[table]["steps"]]
        yield _event(RunState.START, record["started_at"], job, run, inputs, [])
        yield _event(RunState.COMPLETE, record["ended_at"], job, run, inputs, outputs)
    outputs = [written(table) for table in tables if tables[table]["rows"]]
    yield _event(RunState.COMPLETE, datetime.now(UTC).isoformat(), whole, Run(run_id), all_sources, outputs)
