import hashlib
import json
from collections import Counter
from datetime import datetime
from pathlib import Path

import jsonschema
import pytest
from pipeline import run, write_village

from emsplan.data.config.operations import Lineage
from emsplan.tasks.publishing.dataset_names import source_dataset
from emsplan.tasks.publishing.openlineage import send_events


def record(**required):
    return {"type": "object", "properties": required, "required": list(required)}


# What the OpenLineage 2-0-2 specification requires of a run event. Its client ships no copy of the schema.
TEXT, URI = {"type": "string"}, {"type": "string", "pattern": r"^[a-z]+:\S+$"}
FACETS = {"type": "object", "additionalProperties": record(_producer=URI, _schemaURL=URI)}
WITH_FACETS = {"properties": dict.fromkeys(("facets", "inputFacets", "outputFacets"), FACETS)}
NAMED = {"allOf": [record(namespace=TEXT, name=TEXT), WITH_FACETS]}
RUN_EVENT = record(
    eventTime={"type": "string", "format": "date-time"},
    eventType={"enum": ["START", "RUNNING", "COMPLETE", "ABORT", "FAIL", "OTHER"]},
    producer=URI,
    schemaURL=URI,
    run={"allOf": [record(runId={"type": "string", "format": "uuid"}), WITH_FACETS]},
    job=NAMED,
    inputs={"type": "array", "items": NAMED},
    outputs={"type": "array", "items": NAMED},
)


@pytest.fixture(scope="module")
def version(tmp_path_factory):
    return run(write_village(tmp_path_factory.mktemp("lineage")))


def stored_events(version):
    return [json.loads(line) for line in (version.folder / "openlineage.jsonl").read_text().splitlines()]


def test_events_are_valid_and_every_run_starts_and_ends(version):
    events = stored_events(version)
    for event in events:
        jsonschema.validate(event, RUN_EVENT, format_checker=jsonschema.FormatChecker())
    assert set(Counter(event["run"]["runId"] for event in events).values()) == {2}
    ingest = next(
        e for e in events if e["job"]["name"] == "village.ingest calls" and e["eventType"] == "COMPLETE"
    )
    (log,) = [dataset for dataset in ingest["inputs"] if dataset["name"].endswith(".csv")]
    content = Path(log["name"]).read_bytes()
    assert (log["namespace"], Path(log["name"]).is_absolute()) == ("file", True)
    assert log["facets"]["version"]["datasetVersion"] == hashlib.sha256(content).hexdigest()
    calls = next(
        dataset for dataset in events[-1]["outputs"] if dataset["name"] == str(version.table_path("calls"))
    )
    assert calls["outputFacets"]["outputStatistics"]["rowCount"] == 480
    assert calls["facets"]["symlinks"]["identifiers"][0]["name"] == "village.calls"


def test_times_are_those_at_which_the_steps_ran(version):
    """These steps ran one after another."""
    times = [datetime.fromisoformat(event["eventTime"]) for event in stored_events(version)]
    assert times == sorted(times) and len(set(times)) >= len(times) - 1


@pytest.mark.parametrize(
    ("source", "dataset"),
    [
        ("../log/1.csv", ("file", "/srv/log/1.csv")),
        ("https://data.example/a/b.csv?key=***", ("https://data.example", "/a/b.csv?key=***")),
        ("postgresql://db.example/cad (calls)", ("postgres://db.example:5432", "cad.calls")),
        ("mssql+pyodbc://db.example:14/cad (calls)", ("mssql://db.example:14", "cad.calls")),
    ],
)
def test_dataset_names(source, dataset):
    assert source_dataset({"source_file": source, "input": "calls"}, Path("/srv/project")) == dataset


def test_events_reach_the_endpoint_and_a_refusal_only_warns(version, webhook, monkeypatch, caplog):
    monkeypatch.setenv("OPENLINEAGE_API_KEY", "key")
    lines = (version.folder / "openlineage.jsonl").read_text()
    assert send_events(Lineage(url=f"{webhook.url}/prefix"), lines) is None
    assert webhook.messages == stored_events(version)
    assert set(webhook.requests) == {("/prefix/api/v1/lineage", "Bearer key")}
    refusing = webhook.url.replace("//", "//me:hunter2@") + "/refuse/api/v1/lineage"
    warning = send_events(Lineage(url=refusing), lines)
    assert webhook.requests[-1][0] == "/refuse/api/v1/lineage"
    assert "could not be sent" in warning
    assert "hunter2" not in warning + caplog.text


def test_a_query_on_a_bare_host_is_kept(webhook):
    assert send_events(Lineage(url=f"{webhook.url}/?key=1"), "{}\n") is None
    assert webhook.requests[0][0] == "/api/v1/lineage?key=1"
