"""Runs the benchmarks named, or all of them, each in a process of its own."""

import os
import platform
import subprocess
import sys
from pathlib import Path

BENCHMARKS = [
    "classical",
    "studies",
    "redeployment",
    "travel",
    "ingest",
    "simulator",
    "accuracy",
    "effects",
    "changes",
    "levers",
    "commands",
    "release",
    "explore",
    "publishing",
    "metropolis",
]

if __name__ == "__main__":
    names = sys.argv[1:] or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | Beside | Measured | Target | |\n|---|---|---|---|---|", flush=True)
    failed = [
        name for name in names if subprocess.call([sys.executable, Path(__file__).with_name(f"{name}.py")])
    ]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
