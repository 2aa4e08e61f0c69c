"""The flows in this process, on a real server: their states, retries and messages."""

import json
import socket
import threading
import time

import httpx
import pytest
from click.testing import CliRunner
from pipeline import BARE, NO_LEVERS, flags, tables_for
from prefect import flow, task
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.settings import PREFECT_API_URL, temporary_settings

from emsplan.data.errors import GateError, NetworkError, StoppedError
from emsplan.data.store.layout import Store
from emsplan.flows import check, query, run
from emsplan.flows.cli import cli
from emsplan.tasks.project.project import Project
from emsplan.tasks.steps.cached_step import cached_step
from emsplan.tasks.steps.step import Step

pytestmark = pytest.mark.xdist_group("prefect")


@pytest.fixture
def newest(api_url):
    """The last flow run, on the server that this process now uses."""
    with temporary_settings({PREFECT_API_URL: api_url}):
        wanted = {"sort": "START_TIME_DESC", "limit": 1, "flow_runs": {"start_time": {"is_null_": False}}}
        yield lambda: httpx.post(f"{api_url}/flow_runs/filter", json=wanted).json()[0]


def endings(village):
    lines = (village / "store/openlineage-failures.jsonl").read_text().splitlines()
    return [json.loads(line)["eventType"] for line in lines]


def test_in_a_users_flow_an_unsolved_plan_has_its_own_state_and_a_lost_connection_is_retried(
    village, newest, webhook, monkeypatch
):
    failures, find_files = [NetworkError("the database did not answer")], Project.find_files

    def flaky(project):
        if failures:
            raise failures.pop()
        return find_files(project)

    @flow
    def nightly():
        unsolvable = "plans.all={model='lscp', radius_min=1}"
        settings = [*BARE, unsolvable, f"notify.urls='{webhook.url}/hunter2'", "download.backoff_s=0"]
        return check(village, overrides=settings), run(village, overrides=settings)

    monkeypatch.setattr(Project, "find_files", flaky)
    summary, result = nightly()
    assert "480" in summary and (result.version, result.unsolved, failures) == ("v0001", ("all",), [])
    ours = newest()
    assert (ours["state_type"], ours["state_name"]) == ("COMPLETED", "Unsolved") and ours[
        "parent_task_run_id"
    ]
    assert [message["title"] for message in webhook.messages] == ["emsplan, village: a plan has no solution"]
    assert "hunter2" not in str(ours) + str(Store(village / "store").version().manifest())


def test_the_ui_shows_the_version_the_scores_cached_steps_and_a_run_with_nothing_new(
    village, api_url, newest
):
    def of_run(kind, flow_run):
        return httpx.post(
            f"{api_url}/{kind}/filter", json={"flow_runs": {"id": {"any_": [flow_run["id"]]}}}
        ).json()

    tables_for(village, "plans={}")
    run(village, only="base", overrides=[NO_LEVERS])
    first = newest()
    assert (first["name"], first["state_name"]) == ("village v0001", "Completed")
    (scores,) = (artifact for artifact in of_run("artifacts", first) if artifact["type"] == "table")
    means = {row["plan"]: row["mean_response_min"] for row in json.loads(scores["data"])}
    published = query(village, "SELECT plan, mean_response_min FROM plan_scores")
    assert means == pytest.approx({row["plan"]: row["mean_response_min"] for row in published}, abs=1e-3)
    wanted = {("estimate", "Cached"), ("solve base", "Completed")}
    for _ in range(300):  # The server learns of tasks from events, a little later.
        states = {(each["name"], each["state_name"]) for each in of_run("task_runs", first)}
        if wanted <= states:
            break
        time.sleep(0.2)
    assert wanted <= states
    assert not run(village, only="base", overrides=[NO_LEVERS]).published
    assert (newest()["name"], newest()["state_name"]) == ("village v0001", "NothingNew")


def test_a_failed_gate_goes_to_a_block_and_to_lineage(village, newest, webhook):
    block = CustomWebhookNotificationBlock(name="ops", url=webhook.url, json_data={"title": "{{subject}}"})
    block.save("ops", overwrite=True)
    settings = [
        "quality.max_log_age_days=1",
        "notify.blocks='custom-webhook/ops'",
        f"lineage.url='{webhook.url}'",
    ]
    with pytest.raises(GateError, match="stale"):
        run(village, overrides=[*BARE, *settings])
    start, fail, message = webhook.messages
    assert message == {"title": "emsplan, village: a quality gate failed"}
    assert [start["eventType"], fail["eventType"]] == ["START", "FAIL"] == endings(village)
    assert "stale" in fail["run"]["facets"]["errorMessage"]["message"]
    assert (newest()["id"], newest()["state_name"]) == (fail["run"]["runId"], "Failed")


def test_a_failed_delivery_is_notified_and_the_next_run_makes_it_good(village, newest, webhook):
    def outcome(*more):
        notify = f"notify={{urls='{webhook.url}', heartbeat='{webhook.url}/beat?token=1'}}"
        ended = CliRunner().invoke(
            cli, ["run", str(village), "--format", "json", *flags(*BARE, notify, *more)]
        )
        found = json.loads(ended.stdout)
        code = getattr(ended.exception, "exit_code", 0)
        return code, found["status"], found["version"], found["failure"], found["transient"]

    (village / "copy").write_text("a file where the folder should be")
    assert outcome("publish.url='copy'") == (1, "failed", "v0001", "input", False)
    assert len(webhook.requests) == 1 and "v0001 is safe in the store" in webhook.messages[0]["message"]
    (village / "copy").unlink()
    assert outcome("publish.url='copy'") == (0, "nothing_new", "v0001", None, False)
    assert (village / "copy/latest").read_text() == "v0001\n"
    assert webhook.requests[1:] == [("/beat?token=1", None)]

    assert outcome("fleet.vehicle=3") == (2, "failed", None, "input", False)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        down = f"calls.path='http://127.0.0.1:{closed.getsockname()[1]}/calls.csv'"
        assert outcome(down, "download.retries=0") == (2, "failed", None, "outage", True)


@pytest.mark.parametrize("asked", ["CANCELLING", "CANCELLED"])
def test_a_cancel_from_the_ui_stops_a_long_step(village, api_url, newest, webhook, monkeypatch, asked):
    stopped = threading.Event()

    @task
    @cached_step()
    def search(job):
        httpx.post(
            f"{api_url}/flow_runs/{newest()['id']}/set_state", json={"state": {"type": asked}, "force": True}
        )
        try:
            for _ in range(3000):
                job.progress(""), time.sleep(0.01)
        except StoppedError:
            stopped.set()
            raise

    monkeypatch.setattr("emsplan.flows.scheduling._CANCEL_POLL_S", 0.1)
    monkeypatch.setattr("emsplan.flows.pipeline.build_steps", lambda *_, **__: [Step("search", search)])
    with pytest.raises(StoppedError):
        run(village, overrides=[f"notify.urls='{webhook.url}'"])
    assert stopped.wait(10) and newest()["state_name"] == "Cancelled"
    assert (Store(village / "store").versions(), webhook.messages, endings(village)) == (
        [],
        [],
        ["START", "ABORT"],
    )
