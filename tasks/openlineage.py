"""OpenLineage events for a version, made from its manifest: a job for the run and one for each step."""

import logging
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from openlineage.client.event_v2 import InputDataset, Job, OutputDataset, Run, RunEvent, RunState
from openlineage.client.facet_v2 import (
    dataset_version_dataset,
    output_statistics_output_dataset,
    parent_run,
    schema_dataset,
)
from openlineage.client.serde import Serde
from openlineage.client.transport.http import ApiKeyTokenProvider, HttpConfig, HttpTransport

from ..data.config.operations import Lineage
from ..data.fetching.sources import redact
from ..data.schema import TABLES
from ..data.store.layout import Version

_PRODUCER = "urn:emsplan"
_TIMEOUT_S = 10


def write_events(manifest: dict[str, Any], version: Version, path: Path) -> None:
    path.write_text(
        "".join(Serde.to_json(event) + "\n" for event in _events(manifest, version)), encoding="utf-8"
    )


def send_events(settings: Lineage, version: Version) -> str | None:
    """Returns a warning on failure: the version is published by now, and holds the same events."""
    if settings.url is None:
        return None
    # The client would log the URL, credentials included.
    logging.getLogger("openlineage").setLevel(logging.CRITICAL)
    address, endpoint, rest = settings.url.partition("/api/v1/lineage")
    # Without the slash, the client would drop the last part of the address's path.
    config = HttpConfig(
        url=address.rstrip("/") + "/", endpoint="api/v1/lineage" + rest * bool(endpoint), timeout=_TIMEOUT_S
    )
    if key := os.environ.get("OPENLINEAGE_API_KEY"):
        config.auth = ApiKeyTokenProvider({"apiKey": key})
    try:
        # The transport alone, since the whole client would add facts about this machine to each event.
        transport = HttpTransport(config)
        for event in _events(version.manifest(), version):
            transport.emit(event)
    except (OSError, ValueError) as error:
        return f"Lineage events could not be sent to {redact(settings.url)} ({type(error).__name__})."
    return None


def _events(manifest: dict[str, Any], version: Version) -> Iterator[RunEvent]:
    namespace, project = manifest["config"]["lineage"]["namespace"], manifest["config"]["name"]
    run_id, tables = manifest["prefect_run_id"], manifest["tables"]

    def event(state: RunState, job: str, run: Run, inputs: list[Any], outputs: list[Any]) -> RunEvent:
        return RunEvent(
            eventType=state,
            eventTime=manifest["created_at"],
            run=run,
            job=Job(namespace, job),
            inputs=inputs,
            outputs=outputs,
            producer=_PRODUCER,
        )

    def versioned(text: str) -> dict[str, Any]:
        return {"version": dataset_version_dataset.DatasetVersionDatasetFacet(text, producer=_PRODUCER)}

    def sources(step: str | None) -> list[InputDataset]:
        files = (file for file in manifest["inputs"] if step in (None, file["step"]))
        return [InputDataset("file", file["source_file"], versioned(file["sha256"])) for file in files]

    def written(name: str) -> OutputDataset:
        fields = [
            schema_dataset.SchemaDatasetFacetFields(c.name, c.kind, c.meaning) for c in TABLES[name].columns
        ]
        facets = versioned(version.name) | {
            "schema": schema_dataset.SchemaDatasetFacet(fields, producer=_PRODUCER)
        }
        rows = output_statistics_output_dataset.OutputStatisticsOutputDatasetFacet(
            rowCount=tables[name]["rows"], producer=_PRODUCER
        )
        return OutputDataset(
            namespace, f"{project}.{name}", facets=facets, outputFacets={"outputStatistics": rows}
        )

    yield event(RunState.START, project, Run(run_id), sources(None), [])
    parent = parent_run.ParentRunFacet(
        parent_run.Run(run_id), parent_run.Job(namespace, project), producer=_PRODUCER
    )
    for step, record in manifest["steps"].items():
        run = Run(str(uuid.uuid5(uuid.UUID(run_id), step)), {"parent": parent})
        read = dict.fromkeys(name for names in record["reads"].values() for name in names if name in tables)
        inputs = sources(step) + [InputDataset(namespace, f"{project}.{name}") for name in read]
        outputs = [
            OutputDataset(namespace, f"{project}.{name}") for name in tables if step in tables[name]["steps"]
        ]
        yield event(RunState.START, f"{project}.{step}", run, inputs, [])
        yield event(RunState.COMPLETE, f"{project}.{step}", run, inputs, outputs)
    outputs = [written(name) for name in tables if tables[name]["rows"]]
    yield event(RunState.COMPLETE, project, Run(run_id), sources(None), outputs)
