"""Run as a script on a project with two versions: kills commands on copies of its store, and prints which.

Each command is a fork of this process, so that the kills land in the work and not in Python's start-up.
"""

import json
import os
import random
import shutil
import signal
import sys
import time
from pathlib import Path

import pipeline

from emsplan.data.store.commit import prune
from emsplan.data.store.export import export
from emsplan.data.store.layout import Store


def start(folder, command, name):
    """On a copy of the store and of the last export. Returns once the work that is to be cut short begins."""
    store, (listen, tell) = Store(shutil.copytree(folder / "store", folder / name / "store")), os.pipe()
    shutil.copytree(folder / "out", folder / name / "out")
    if (child := os.fork()) == 0:
        try:
            if command == "publish":
                publish = pipeline.publish
                pipeline.publish = lambda *arguments: (os.write(tell, b"."), publish(*arguments))
            else:
                os.write(tell, b".")
            if command == "prune":
                with store.writing():
                    prune(store, 1)
            elif command == "export":
                export(store, store.version(), folder / name / "out", "csv")
            else:
                pipeline.run(
                    folder,
                    pipeline.NO_SIMULATION,
                    "seed=1",
                    store=store.root,
                    force=command == "steps",
                    catalog=True,
                )
        finally:
            os._exit(0)
    os.close(tell)
    os.read(listen, 1)
    os.close(listen)
    return child


def main(folder, kills):
    draw, seconds, outcomes = random.Random(0), {}, []
    commands = ["steps", "publish", "prune", "export"]
    for command in commands:
        child, began = start(folder, command, command), time.monotonic()
        os.waitpid(child, 0)
        seconds[command] = time.monotonic() - began
    for number in range(kills):
        child = start(folder, command := commands[number % 4], f"killed{number}")
        # The renames come last, so the moments crowd toward the end.
        time.sleep(seconds[command] * draw.random() ** (1 if command == "steps" else 0.3))
        os.kill(child, signal.SIGKILL)
        outcomes.append([command, os.WIFSIGNALED(os.waitpid(child, 0)[1])])
    print(json.dumps(outcomes))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
