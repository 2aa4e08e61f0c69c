import pandas as pd
import pytest

from emsplan.data.config.operations import Notify
from emsplan.data.errors import GateError, InputError
from emsplan.flows import run
from emsplan.tasks.publishing.notifying import notify_of_failure, notify_of_version, unusable_targets


def test_a_run_that_fails_before_prefect_starts_is_reported_once(village, webhook, monkeypatch):
    monkeypatch.setenv("HOOK", webhook.url.replace("http", "json"))
    for draft in (False, True):
        with pytest.raises(InputError):
            run(village, overrides=["notify.urls='env:HOOK'", "fleet.vehicle=3"], draft=draft)
    (message,) = webhook.messages
    assert message["title"] == "emsplan, village: the run failed" and "fleet.vehicle" in message["message"]


@pytest.mark.parametrize("changed", [True, False])
def test_only_a_changed_recommendation_is_sent(old_store, webhook, changed):
    row = {"changed": [changed], "advice": "Move one vehicle to east.", "reason": "Calls moved."}
    pd.DataFrame(row).to_parquet(old_store.version().table_path("recommendation"))
    assert notify_of_version(Notify(urls=webhook.url), "village", old_store.version()) == []
    texts = [message["message"] for message in webhook.messages]
    assert [text.startswith("Move one vehicle to east. Calls moved.") for text in texts] == [True] * changed


def test_sending_retries_keeps_to_the_chosen_events_and_never_shows_a_url(webhook, monkeypatch, caplog):
    monkeypatch.setattr("emsplan.tasks.publishing.notifying._WAITS_S", (0, 0))
    monkeypatch.setattr("apprise.url.URLBase.throttle", lambda *_, **__: None)
    settings = Notify(urls=[f"{webhook.url}/refuse/hunter2", "hunter2", "env:NOT_SET"], on="gate")
    assert notify_of_failure(settings, "village", InputError("bad")) == [] == webhook.messages
    warnings = notify_of_failure(settings, "village", GateError("stale"))
    assert [message["message"] for message in webhook.messages] == ["stale"] * 2
    assert len(warnings) == 3 and warnings[1:] == unusable_targets(settings)
    assert "hunter2" not in str(warnings) + caplog.text + repr(settings)


@pytest.mark.parametrize(
    ("heartbeat", "cause"), [("env:NOT_SET", "NOT_SET is not set"), ("hunter2", "http or")]
)
def test_a_heartbeat_that_cannot_be_sent_is_found_beforehand(heartbeat, cause):
    (warning,) = unusable_targets(Notify(heartbeat=heartbeat))
    assert cause in warning and "hunter2" not in warning


def test_a_webhook_keeps_its_query_and_learns_that_it_was_a_failure(webhook):
    query = "api-version=1&sp=%2Frun&Sig=a%2Bb%3D&format=json"
    assert notify_of_failure(Notify(urls=f"{webhook.url}/hook?{query}"), "village", InputError("bad")) == []
    assert webhook.requests[0][0] == f"/hook?{query}" and webhook.messages[0]["type"] == "failure"
