import os
import subprocess
import sys
from pathlib import Path

import pytest

from emsplan.data import effort
from emsplan.flows.server import PrefectServer

EMSPLAN = str(Path(sys.executable).with_name("emsplan"))


@pytest.fixture(scope="session")
def bare_environment(tmp_path_factory):
    """Gives a new user's, at this test's effort: no Prefect server or profile. `serve` looks for work more often."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    kept |= {
        "PREFECT_HOME": str(tmp_path_factory.mktemp("prefect_home")),
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",  # It would sample the workers' stacks throughout.
    }
    return lambda: kept | {effort.VARIABLE: os.environ[effort.VARIABLE]}


@pytest.fixture(scope="package")
def api_url(tmp_path_factory, bare_environment):
    """One real server, with its scheduler, for all the end-to-end tests."""
    with pytest.MonkeyPatch.context() as patch, PrefectServer(tmp_path_factory.mktemp("server")) as server:
        patch.delenv("PREFECT_API_URL", raising=False)
        server.start()
        yield server.wait_for_url()


@pytest.fixture(scope="session")
def start(bare_environment):
    """Starts the real command, on the server at `api` if one is given."""

    def start_command(*arguments, api=None, **options):
        environment = bare_environment() | ({"PREFECT_API_URL": api} if api else {})
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        return subprocess.Popen([EMSPLAN, *map(str, arguments)], env=environment, text=True, **options)

    return start_command


@pytest.fixture(scope="session")
def emsplan(start):
    """Runs the real command, checks its exit code, and returns its stdout and stderr."""

    def run_command(*arguments, api=None, code=0):
        process = start(*arguments, api=api)
        out, err = process.communicate(timeout=400)
        assert process.returncode == code, err
        assert "Traceback" not in err
        return out, err

    return run_command
