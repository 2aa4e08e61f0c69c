import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pipeline import run, tables, write_calls, write_village

from emsplan.data.errors import InputError
from emsplan.data.parquet import write_table
from emsplan.data.privacy import ReportTables, small_parts
from emsplan.data.store.export import export
from emsplan.data.store.layout import Store

LONE_CALL = "lone,u1,z4,2026-01-05 03:21:07,2026-01-05 03:22:07,2026-01-05 03:38:07,2026-01-05 03:59:07\n"


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    """Zone z4 has one call, and z3 the next fewest."""
    folder = write_village(tmp_path_factory.mktemp("privacy"))
    write_calls(folder, first_day=1, days=10, shares=(0.5, 0.25, 0.2, 0.05, 0))
    with (folder / "calls/01.csv").open("a") as log:
        log.write(LONE_CALL)
    run(folder, "plans={}")
    return folder


@given(st.lists(st.integers(0, 12), min_size=1, max_size=8))
def test_no_small_count_shows_or_follows_from_the_total(counts):
    counts = np.array(counts)
    hidden = small_parts(counts)
    assert not set(counts[~hidden]) & {1, 2, 3, 4}
    assert hidden.all() or not hidden.any() or (counts[hidden].sum() >= 5 and hidden.sum() >= 2)


def test_a_zone_made_from_one_call_is_not_drawn(village):
    shown = ReportTables(tables(Store(village / "store").version()), {"zones": {"path": None}})
    assert shown.frame("zones")["zone_id"].tolist() == ["z0", "z1", "z2", "z3"]
    assert "z4" not in set(shown.frame("plan_assignments")["zone_id"])


def test_a_rare_priority_is_left_out_with_the_next_rarest(village, tmp_path):
    rows = pd.DataFrame({"plan": "baseline", "priority": ["a", "b", "c"], "calls": [400, 3, 78]})
    write_table("priority_scores", rows, tmp_path / "priority_scores.parquet")
    whole = tables(Store(village / "store").version())
    whole.files["priority_scores"] = [tmp_path / "priority_scores.parquet"]
    assert ReportTables(whole, {"zones": {"path": "zones.csv"}}).frame("priority_scores")[
        "priority"
    ].tolist() == ["a"]


def test_a_public_export_holds_no_single_call(village, tmp_path):
    store, out = Store(village / "store"), tmp_path / "out"
    export(store, store.version(), out, "csv", ["calls"])
    found = {}
    for path in export(store, store.version(), out, "csv", public=True):
        with path.open(encoding="utf-8-sig") as stream:
            found[path.stem] = list(csv.DictReader(stream))
    assert not {"calls", "responses", "quarantine", "log_gaps", "warnings"} & {
        path.stem for path in out.iterdir()
    }
    assert [row["zone_id"] for row in found["demand_rates"] if not row["calls_per_hour"]] == ["z3", "z4"]
    for name in ("zone_scores", "backtest_zones"):
        assert not any(row["calls"] for row in found.get(name, []) if row["zone_id"] == "z4")
    counts = {row.get(name) for rows in found.values() for row in rows for name in ("calls", "n")}
    assert not counts & {"1", "2", "3", "4"}
    shares = [float(row["share"]) for row in found["duration_histograms"] if row["share"]]
    assert not any(0 < share * 481 < 4.9 for share in shares)
    assert found["plan_scores"] and "03:21" not in str(found)
    with pytest.raises(InputError, match="single calls"):
        export(store, store.version(), out, "csv", ["calls"], public=True)
