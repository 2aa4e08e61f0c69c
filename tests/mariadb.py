"""A real MariaDB on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest


@contextmanager
def mariadb(timezone, setup):
    """Gives the URL of its database `cad`, after the statements in `setup`."""
    if not (server := shutil.which("mariadbd", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")):
        # CI installs it, so there a skip would hide a fault.
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs MariaDB's server")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory(prefix="emsplan-mariadb-") as folder:
        Path(folder, "setup.sql").write_text(";\n".join(["CREATE DATABASE cad", *setup, ""]))
        (data := Path(folder, "data")).mkdir()
        options = [
            *(
                "--no-defaults",
                f"--datadir={data}",
                f"--socket={folder}/socket",
                f"--init-file={folder}/setup.sql",
            ),
            *(
                f"--port={port}",
                "--bind-address=127.0.0.1",
                "--skip-grant-tables",
                "--innodb-log-file-size=8M",
            ),
            *["--user=root"] * (os.geteuid() == 0),
        ]
        environment = os.environ | {"TZ": timezone}
        with subprocess.Popen([server, *options], env=environment, stderr=subprocess.DEVNULL) as process:
            try:
                while not Path(folder, "socket").exists():
                    assert process.poll() is None, "MariaDB did not start"
                    time.sleep(0.05)
                yield f"mysql+pymysql://root@127.0.0.1:{port}/cad"
            finally:
                process.kill()
