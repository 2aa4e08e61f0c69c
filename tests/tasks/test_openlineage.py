import json
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer

import jsonschema
import pytest
from pipeline import run, write_village

from emsplan.data.config.operations import Lineage
from emsplan.tasks.openlineage import send_events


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
    assert "calls/01.csv" in [dataset["name"] for dataset in ingest["inputs"]]
    calls = next(dataset for dataset in events[-1]["outputs"] if dataset["name"] == "village.calls")
    assert calls["outputFacets"]["outputStatistics"]["rowCount"] == 480


def test_events_reach_the_endpoint_and_a_refusal_only_warns(version, monkeypatch, caplog):
    received = []

    class Endpoint(BaseHTTPRequestHandler):
        def do_POST(self):
            event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            received.append((self.path, self.headers["Authorization"], event))
            self.send_response(403 if "refuse" in self.path else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("OPENLINEAGE_API_KEY", "key")
    with HTTPServer(("127.0.0.1", 0), Endpoint) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"127.0.0.1:{server.server_port}"
        assert send_events(Lineage(url=f"http://{address}/prefix"), version) is None
        assert received == [
            ("/prefix/api/v1/lineage", "Bearer key", event) for event in stored_events(version)
        ]
        warning = send_events(Lineage(url=f"http://me:hunter2@{address}/refuse/api/v1/lineage"), version)
        server.shutdown()
    assert received[-1][0] == "/refuse/api/v1/lineage"
    assert "could not be sent" in warning
    assert "hunter2" not in warning + caplog.text
