import json
import subprocess
import sys
from pathlib import Path

from pipeline import results, run

from emsplan.data.store.layout import Store
from emsplan.data.store.verify import verify


def test_twenty_kills_leave_the_store_whole_and_the_next_run_gives_the_same_tables(village):
    first = results(run(village))
    script = Path(__file__).parents[1] / "kill_loop.py"
    killed = json.loads(
        subprocess.run([sys.executable, script, village], capture_output=True, check=True).stdout
    )
    assert sum(killed) >= 10, "most runs should have been cut short"
    expected = results(Store(village / "whole").version("2"))
    for number in range(20):
        store = Store(village / f"killed{number}")
        assert verify(store, store.versions()) == []
        assert results(store.version()) in (first, expected)
        assert results(run(village, "seed=1", store=store.root)) == expected
        assert not store.scratch.exists()
