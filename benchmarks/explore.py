"""The what-if page on San Francisco, in a real browser: how soon it is up, and how soon it answers."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import DATA, Row, show, timed
from playwright.sync_api import Page, sync_playwright

EMSPLAN = Path(sys.executable).with_name("emsplan")
REPEATS = 5


def answered(page: Page, change: Callable[[], object]) -> float:
    """Seconds from the change until new scores are drawn."""
    before, start = page.inner_html("#scores"), time.perf_counter()
    change()
    page.wait_for_function(
        "old => document.querySelector('main[aria-busy=false] #scores')?.innerHTML.replace(old, '')",
        arg=before,
    )
    return time.perf_counter() - start


def changes(page: Page) -> Iterator[Row]:
    def button(name: str, number: int = 0) -> None:
        page.locator(f"#stations button[aria-label^='{name}']").nth(number).dispatch_event("click")

    def move(number: int) -> float:
        button("Move one", number)
        return answered(page, lambda: button("Move here", 20 + number))

    def new_station(number: int) -> float:
        page.click("#place")
        box = page.locator("#map").bounding_box()
        x, y = box["x"] + box["width"] * (0.35 + 0.05 * number), box["y"] + box["height"] * 0.63
        return answered(page, lambda: page.mouse.click(x, y))

    def more_calls(number: int) -> float:
        return answered(page, lambda: page.fill("#calls", str(105 + 5 * number)))

    kinds = {"a vehicle moved": move, "more calls": more_calls, "a new station": new_station}
    for kind, change in kinds.items():
        seconds = [change(number) for number in range(REPEATS)]
        measured = f"median {statistics.median(seconds):.2f} s, slowest of {REPEATS} {max(seconds):.2f} s"
        yield Row(f"What-if page, {kind}", "", measured, "under 1 s", max(seconds) < 1)
        answered(page, lambda: page.click("#reset"))
    page.click("#suggest")
    seconds = timed(lambda: page.wait_for_selector("#suggestion[aria-busy=false]"))[1]
    yield Row("What-if page, the best next move", "", f"{seconds:.1f} s")


def measure(project: Path, store: str, chromium: str) -> Iterator[Row]:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        command, start = [EMSPLAN, "explore", project, "--store", store], time.perf_counter()
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as server:
            try:
                page.goto(server.stdout.readline().split()[-1])
                page.wait_for_selector("main[aria-busy=false]")
                seconds = time.perf_counter() - start
                work = "What-if page on San Francisco, from the command to the first scores"
                yield Row(work, "", f"{seconds:.1f} s", "under 10 s", seconds < 10)
                yield from changes(page)
            finally:
                server.terminate()


def run() -> Iterator[Row]:
    project = DATA / "san_francisco"
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not project.exists() or not chromium:
        yield Row("What-if page", "", "skipped: needs EMSPLAN_TEST_DATA and Chromium")
        return
    with tempfile.TemporaryDirectory() as store:
        subprocess.run([EMSPLAN, "run", project, "--store", store], check=True, capture_output=True)
        yield from measure(project, store, chromium)


if __name__ == "__main__":
    show(run())
