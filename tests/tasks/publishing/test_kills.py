import json
import os
import subprocess
import sys
from pathlib import Path

from pipeline import NO_SIMULATION, results, run, tables_for

from emsplan.data.store.commit import prune, recover
from emsplan.data.store.export import export
from emsplan.data.store.files import sha256_of
from emsplan.data.store.layout import Store
from emsplan.data.store.verify import verify

KILLS = int(os.environ.get("EMSPLAN_KILLS", "6"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*")}


def state(folder):
    """All that a kill left, but for what is inside the store's scratch space, which the next writer clears."""
    files = (
        path for path in folder.rglob("*") if path.is_file() and folder / "store/tmp" not in path.parents
    )
    return frozenset((path.relative_to(folder), sha256_of(path)) for path in files)


def test_kills_lose_nothing_and_the_command_then_gives_what_it_would_have(village):
    export(
        Store(village / "store"),
        run(village, NO_SIMULATION, "plans.base.stations=2", catalog=True),
        village / "out",
        "csv",
    )
    before = results(run(village, NO_SIMULATION, catalog=True))
    tables_for(village, NO_SIMULATION, "seed=1")  # Into the cache, so that each publication starts at once.
    command = [sys.executable, Path(__file__).parents[2] / "kill_loop.py", village, str(KILLS)]
    outcomes = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    print(f"{sum(cut for _, cut in outcomes)} of {KILLS} were cut short")
    assert any(cut for _, cut in outcomes)
    after, exported = results(Store(village / "publish/store").version("3")), contents(village / "export/out")
    distinct = {
        (command, state(village / f"killed{number}")): number for number, (command, _) in enumerate(outcomes)
    }
    print(f"they left {len(distinct)} distinct states")
    for (command, _), number in distinct.items():
        store, out = Store(village / f"killed{number}/store"), village / f"killed{number}/out"
        assert verify(store) == [] and results(store.version("2")) == before
        if command == "export":
            assert contents(out) in (contents(village / "out"), {}, exported)
            export(store, store.version(), out, "csv")
            assert contents(out) == exported and len(list(out.parent.iterdir())) == 2
            continue
        if command == "prune":
            with store.writing():
                prune(store, 1)
            assert store.versions() == [store.version("2")]
        else:
            assert results(store.version()) in (before, after) and store.version("1").folder.exists()
            if store.versions()[-1].name == "v0002":
                run(village, NO_SIMULATION, "seed=1", store=store.root, catalog=True)
            with store.writing():
                recover(store)
            assert results(store.version()) == after
        assert verify(store) == [] and not store.scratch.exists()
