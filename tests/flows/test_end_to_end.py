"""The real command, on real Prefect servers."""

import json
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import httpx
import psutil
import pytest
from click.testing import CliRunner
from pipeline import BARE, NO_LEVERS, NO_SIMULATION, figures, flags, results, run, tables, write_calls

from emsplan.data.demo import service
from emsplan.data.demo.check import true_and_found
from emsplan.data.store.layout import Store
from emsplan.flows import query
from emsplan.flows.cli import cli

pytestmark = pytest.mark.xdist_group("prefect")


def wait_until(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.3)
    return found


def stop(process, sign):
    """Signal a command, and require that nothing it started is left."""
    children = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(sign)
    process.communicate(timeout=60)

    def alive(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    wait_until(lambda: not any(map(alive, children)), 30)
    return children


def holder_of(path, parent):
    for child in psutil.Process(parent.pid).children(recursive=True):
        with suppress(psutil.Error):
            if str(path) in [file.path for file in child.open_files()]:
                return child
    return None


@pytest.fixture(scope="module")
def demo(emsplan, tmp_path_factory, full_effort):
    """As shipped."""
    folder = tmp_path_factory.mktemp("demo")
    return folder, *emsplan("demo", folder)


def test_the_demo_needs_no_set_up(emsplan, demo):
    folder, out, err = demo
    assert "synthetic" in err and "v0001" in out
    assert len(out.splitlines()) <= 60 and (folder / "truth.txt").is_file()
    assert query(folder, "SELECT action FROM recommendation") == [{"action": "change"}]
    (advised,) = query(folder, "FROM options WHERE advised")
    assert advised["new_stations"] == 0 and advised["effect"] in " ".join(out.split())
    assert query(folder, "FROM levers")
    plans = query(folder, "SELECT model, status, gap FROM plans WHERE model != 'search'")
    studies = {"compliance_table", "group_allocation", "hierarchical", "fleet_sizing", "robust_coverage"}
    assert studies <= {plan["model"] for plan in plans}
    assert all(plan["status"] in ("optimal", "feasible") and plan["gap"] <= 0.01 for plan in plans)
    assert "Nothing new" in emsplan("run", folder)[0]
    asked = ["redeploy", str(folder), "--free", "3", "--freed", "Eastbank", "South Park", "--format", "json"]
    moves = json.loads(CliRunner().invoke(cli, asked).stdout)
    assert {"Eastbank", "South Park"} <= {move["origin"] for move in moves}


def test_estimates_and_calibration_recover_what_generated_the_demo(demo):
    found = tables(Store(demo[0] / "store").version())
    estimates = figures(found)
    _, true, fitted = zip(*(rows := true_and_found(found)), strict=True)
    assert fitted[:5] == pytest.approx(true[:5], rel=0.08), rows
    assert fitted[5] == pytest.approx(true[5], rel=0.25)  # A zone's spread of places counts as noise.
    assert fitted[8:] == pytest.approx(true[8:], rel=0.25) and len(rows) == 14, rows
    errors = found.of_plan("rosters", "baseline")["vehicles"] - [service.on_duty(hour) for hour in range(168)]
    assert errors.abs().max() <= 1 and (errors == 0).mean() > 0.95
    assert estimates["calls_per_hour"] == pytest.approx(service.CALLS_PER_HOUR, rel=0.05)
    assert estimates[["on_scene_min", "at_hospital_min"]].tolist() == pytest.approx([18, 30], rel=0.04)
    assert estimates[["advanced_share", "transported_share"]].tolist() == pytest.approx([0.35, 0.7], abs=0.03)
    assert found.frame("backtest").query("subset == 'all'")["error"].abs().max() < 0.1
    assert found.frame("hospital_shares")["source"].unique().tolist() == ["estimated"]


def test_a_run_shows_on_the_users_server_without_credentials(emsplan, api_url, village):
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=village)) as files:
        threading.Thread(target=files.serve_forever, daemon=True).start()
        url = f"http://me:hunter2@127.0.0.1:{files.server_port}/calls/01.csv?token=hunter2"
        infeasible = 'plans."all {x}"={model="lscp", radius_min=1}'
        settings = flags(f"calls.path='{url}'", infeasible, NO_SIMULATION)
        printed = emsplan("run", village, *settings, api=api_url, code=3)
        files.shutdown()
    run_id = Store(village / "store").version().manifest()["prefect_run_id"]

    def fetch(kind):
        return httpx.post(f"{api_url}/{kind}/filter", json={"flow_runs": {"id": {"any_": [run_id]}}}).json()

    expected = {"ingest calls", "validate inputs", "solve base", "solve all {x}", "publish"}
    wait_until(lambda: expected <= {task["name"] for task in fetch("task_runs")}, 60)
    assert any("Published v0001" in artifact["data"] for artifact in fetch("artifacts"))
    logs = httpx.post(f"{api_url}/logs/filter", json={"logs": {"flow_run_id": {"any_": [run_id]}}}).text
    assert "hunter2" not in str([printed, fetch("flow_runs"), fetch("task_runs"), logs])
    assert not any(
        b"hunter2" in path.read_bytes() for path in (village / "store").rglob("*") if path.is_file()
    )


def test_a_failed_gate_is_one_message_and_publishes_nothing(emsplan, api_url, village):
    log = village / "calls/01.csv"
    log.write_text(log.read_text().replace(",z1,", ",,"))
    out, err = emsplan("check", village, api=api_url, code=2)
    assert out == "" and err.splitlines()[-1].startswith("Error: quality gate failed")
    assert Store(village / "store").versions() == []


def test_a_run_on_two_dask_workers_equals_one_in_a_single_process(emsplan, api_url, village, tmp_path):
    (village / "sites.csv").write_text("site,today\nwest,0\nmiddle,1\neast,3\n")
    plans = "plans={best={model='search', fleet_range=0}, base={model='p_median', sweep.stations=[1, 2]}}"
    settings = (NO_LEVERS, "sites.current='today'", plans)
    emsplan("run", village, *flags(*settings, "runner={kind='dask', workers=2}"), api=api_url)
    alone = run(village, *settings, store=tmp_path / "alone", validate=True)
    assert tables(alone).rows("best_moves")
    assert results(Store(village / "store").version()) == results(alone)


def test_the_schedule_tells_of_a_killed_run_and_picks_up_a_new_export(
    emsplan, start, api_url, village, webhook, tmp_path
):
    store = Store(village / "store")
    run(village, NO_SIMULATION)
    write_calls(village, first_day=11, days=20, shares=(0, 0, 0, 0.1, 0.9))
    with (village / "emsplan.toml").open("a") as config:
        config.write(f"[notify]\nurls = '{webhook.url}'\n")
    settings = flags("schedule.cron='* * * * * */3'", NO_SIMULATION, NO_LEVERS)
    with (tmp_path / "serve.log").open("w") as log:
        serving = start("serve", village, *settings, api=api_url, stdout=log, stderr=log)
        try:
            wait_until(lambda: holder_of(store.root / "lock", serving)).kill()
            wait_until(lambda: store.latest_name() == "v0002")
        finally:
            stop(serving, signal.SIGINT)
    assert "was killed" in webhook.messages[0]["message"]
    assert httpx.get(f"{api_url}/flow_runs/{store.version().manifest()['prefect_run_id']}").json()[
        "auto_scheduled"
    ]
    changes = {
        (row["item"], row["change"]) for row in json.loads(emsplan("diff", village, "--format", "json")[0])
    }
    assert {("calls: calls/11.csv", "added"), ("base: west", "closed"), ("base: east", "opened")} <= changes


def test_a_killed_run_leaves_no_server_and_the_next_resumes(start, village):
    process = start("run", village)
    next(line for line in process.stderr if "ingest calls" in line)
    assert stop(process, signal.SIGKILL), "it had started no server of its own"
    assert run(village, *BARE).manifest()["steps"]["ingest calls"]["cached"]


def test_ctrl_c_ends_the_run_as_cancelled(start, api_url, village):
    process = start("run", village, api=api_url)
    next(line for line in process.stderr if "ingest calls" in line)
    stop(process, signal.SIGINT)
    run_id = json.loads((village / "store/openlineage-failures.jsonl").read_text().splitlines()[0])["run"][
        "runId"
    ]
    assert (process.returncode, httpx.get(f"{api_url}/flow_runs/{run_id}").json()["state_name"]) == (
        1,
        "Cancelled",
    )
    assert Store(village / "store").versions() == []


def test_small_commands_import_nothing_heavy(village, old_store):
    script = (
        "import sys; from emsplan.flows.cli import cli\n"
        "for words in (['--help'], ['versions', '.'], ['sql', '.', 'FROM plans']): cli(words, standalone_mode=False)\n"
        "print({'prefect', 'pandas', 'pydantic'} & set(sys.modules))"
    )
    out = subprocess.run(
        [sys.executable, "-c", script], cwd=village, capture_output=True, text=True, check=True
    ).stdout
    assert out.splitlines()[-1] == "set()"
