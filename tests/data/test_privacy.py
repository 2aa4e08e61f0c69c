import csv
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pipeline import run, tables, write_calls, write_village
from road_files import osm_xml
from synthetic_log import COLUMNS, town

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


@pytest.mark.parametrize("travel", ["travel.straight_line_kph = 40", 'roads.path = "roads.osm"'])
def test_no_id_or_warning_gives_a_lone_calls_place_or_a_cell_away(tmp_path, travel):
    log = town().assign(kind="medical", hospital=None)
    log.loc[0, ["lon", "lat", "hospital"]] = [10.2345, 50.025, "12 Elm Street"]
    log.loc[1, "kind"] = "Mr Oak fell"
    log.loc[100:140, ["lon", "lat"]] = [10.00123, 50.00456]
    log.to_csv(tmp_path / "calls.csv", index=False)
    (tmp_path / "hospitals.csv").write_text("id,lon,lat\nGeneral,10.04,50.02")
    nodes = {7000 + n: (9.99 + n / 100, 50.025) for n in range(30)}
    (tmp_path / "roads.osm").write_text(osm_xml([(list(nodes), {"highway": "primary"})], nodes))
    columns = "\n".join(
        f'calls.columns.{key} = "{name}"' for key, name in (COLUMNS | {"hospital_id": "hospital"}).items()
    )
    (tmp_path / "emsplan.toml").write_text(
        f'timezone = "UTC"\n{travel}\nroads.max_snap_m = 9000\nhospitals.path = "hospitals.csv"\n{columns}\n'
        'calls.path = "calls.csv"\ncalls.keep = { kind = ["medical", "fire"] }\nfleet.vehicles = 3\n'
        'evaluate.replications = 0\nplans.all = { model = "p_center", stations = 3 }'
    )
    version = run(tmp_path, "travel.factor=1")
    whole = tables(version)
    lone = whole.frame("sites").query("lon > 10.2").iloc[0]
    secrets = [
        lone["site_id"],
        whole.frame("calls")["zone_id"][0],
        f"{lone['lon']},",
        "Elm",
        "Mr Oak",
        "10.00123",
    ]
    assert lone["site_id"] in set(whole.frame("plan_stations")["site_id"])
    assert all(secret in str(whole.arrow("warnings").to_pylist()) for secret in secrets[3:])
    paths = [version.folder / "report.html"]
    for style in ("csv", "geojson"):
        paths += export(Store(tmp_path / "store"), version, tmp_path / style, style, public=True)
    shown = " ".join(path.read_text() for path in paths)
    assert not [secret for secret in secrets if secret in shown] and re.search(r"unnamed-site-\d", shown)
