"""Run as a script on a project with one version: kills twenty runs, and prints what each left.

Each run is a fork of this process, so that the kills land in the work and not in Python's start-up.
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


def fork(work):
    if (child := os.fork()) == 0:
        try:
            work()
        finally:
            os._exit(0)
    return child


def main(folder):
    draw, publish = random.Random(0), pipeline.publish

    def start(name):
        """A run on a copy of the store. It writes a byte as it starts to publish, and closes the pipe at its end."""
        store, (listen, tell) = shutil.copytree(folder / "store", folder / name), os.pipe()
        pipeline.publish = lambda *arguments: (os.write(tell, b"."), publish(*arguments))
        child = fork(lambda: pipeline.run(folder, "seed=1", store=store, force=True))
        os.close(tell)
        return child, listen

    began, (child, listen) = time.monotonic(), start("whole")
    os.read(listen, 1)
    steps_s = time.monotonic() - began
    os.waitpid(child, 0)
    publish_s = time.monotonic() - began - steps_s
    killed = []
    for number in range(20):
        child, listen = start(f"killed{number}")
        if publishing := number % 2:
            os.read(listen, 1)
        # The renames come last, so the moments crowd toward the end of publishing.
        time.sleep(publish_s * draw.random() ** 0.3 if publishing else steps_s * draw.random())
        os.kill(child, signal.SIGKILL)
        killed.append(os.WIFSIGNALED(os.waitpid(child, 0)[1]))
    print(json.dumps(killed))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
