"""Runs that lose their Dask worker or their Prefect server."""

import subprocess
import sys
from subprocess import PIPE

import pytest
from distributed import LocalCluster
from pipeline import BARE, flags

from emsplan.data.config.operations import Runner
from emsplan.data.errors import EmsplanError
from emsplan.flows import runners
from emsplan.flows.server import PrefectServer


def test_a_dask_cluster_that_loses_its_only_worker_ends_the_run(monkeypatch):
    monkeypatch.setattr(runners, "_LOST_WORKER_S", 0)
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, **local) as cluster,
        pytest.raises(EmsplanError, match="has had no worker"),
        runners.workers_for(Runner(kind="dask", address=cluster.scheduler_address)) as workers,
    ):
        workers.require_some()
        cluster.scale(0)
        cluster.sync(cluster._correct_state)  # noqa: SLF001
        for _ in range(2):
            workers.require_some()


def test_a_run_publishes_and_ends_though_its_prefect_server_goes_away(village, bare_environment, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    impatient = "from emsplan.flows import cli, outage; outage._RESTART_S = 1; cli.main()"
    command = [sys.executable, "-c", impatient, "run", village, *flags(*BARE)]
    with PrefectServer() as server:
        server.start()
        environment = bare_environment() | {"PREFECT_API_URL": server.wait_for_url()}
        process = subprocess.Popen(command, env=environment, text=True, stdout=PIPE, stderr=PIPE)
        next(line for line in process.stderr if line.startswith("[1/"))
    out, err = process.communicate(timeout=120)
    assert process.returncode == 0 and "Published v0001" in out
    assert "stopped answering" in err and "Traceback" not in err
