import shutil
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from pipeline import BARE, load, run, tables, tables_for, write_calls, write_village

from emsplan.data.errors import InputError
from emsplan.data.log_end import last_call
from emsplan.data.parquet import Tables, write_table
from emsplan.data.quality.expectations import validate
from emsplan.data.quality.gates import require_expectations
from emsplan.tasks.project.earlier_versions import unchanged_version


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    folder = write_village(tmp_path_factory.mktemp("first_night"))
    run(folder, *BARE)
    return folder


@pytest.fixture
def published(first_night, tmp_path):
    return shutil.copytree(first_night, tmp_path / "published")


def test_expectations_count_the_rows_that_break_the_registry(tmp_path):
    write_table("sites", pd.DataFrame({"site_id": ["a", "b"]}), tmp_path / "sites.parquet")
    rows = {
        "plan": ["p", "p", "p", None],
        "zone_id": ["1", "1", "2", "3"],
        "site_id": ["a", "b", "ghost", "a"],
        "level": ["any", "any", "any", "top"],
        "minutes": [1, -1, np.inf, None],
    }
    write_table("plan_assignments", pd.DataFrame(rows), tmp_path / "plan_assignments.parquet")
    quality = validate(Tables.in_folders(tmp_path))
    failed = quality[~quality["success"]].set_index("column_name")["unexpected_count"].to_dict()
    assert failed == {"plan": 1, "site_id": 1, "level": 1, "minutes": 2, "plan, zone_id, level": 2}
    with pytest.raises(InputError, match=r"plan_assignments\.site_id should be listed in sites"):
        require_expectations(quality)


def test_rates_past_the_limit_are_refused_from_a_table_or_a_sweep(village):
    (village / "zones.csv").write_text("zone,people\n" + "".join(f"z{zone},3000\n" for zone in range(5)))
    with pytest.raises(InputError, match="15,000 an hour, past the limit of 10,000"):
        run(village, "zones.calls_per_hour='people'")
    with pytest.raises(InputError, match="at most 10,000"):
        load(village, "plans.base.sweep={calls_per_hour=[2, 1e9]}")


def test_too_many_bad_rows_stop_the_run_with_their_reason(village):
    log = village / "calls/01.csv"
    log.write_text(log.read_text().replace(",z1,", ",,"))
    with pytest.raises(InputError, match=r"calls/01.csv: \d+ of 480 rows were set aside.*first in row"):
        run(village, validate=True)
    assert load(village).store.versions() == []


def test_a_matrix_that_reaches_few_zones_stops_the_run(village):
    pairs = [
        f"{site},z{zone},{1 if zone < 3 else ''}\n"
        for site in ("west", "middle", "east")
        for zone in range(5)
    ]
    (village / "site_zone.csv").write_text("origin,destination,minutes\n" + "".join(pairs))
    with pytest.raises(InputError, match="no site can reach 2 of the 5 zones: z3, z4"):
        run(village, validate=True)


@pytest.mark.parametrize(
    ("export", "message"),
    [
        ({"first_day": 1, "days": 10, "per_hour": 0.5}, "volume collapsed: 120 calls"),
        ({"first_day": 11, "days": 3, "per_hour": 0.5}, "volume collapsed: the days since v0001"),
        ({"first_day": 1, "days": 8}, "stale: it ends on 2026-01-08"),
        ({"first_day": 11, "days": 2, "closed": False}, "column was lost: `available_at`"),
    ],
)
def test_gates_against_the_last_version(published, export, message):
    write_calls(published, **export)
    with pytest.raises(InputError, match=message):
        run(published, *BARE)
    assert load(published).store.latest().name == "v0001"
    assert tables_for(published, *BARE, "quality.compare_with_last=false", check_only=True).rows("calls")


def test_drift_warns_and_a_backfill_or_a_new_window_passes(published):
    write_calls(published, first_day=11, days=10, per_hour=3)
    warnings = " ".join(tables(run(published, *BARE)).frame("warnings")["message"])
    assert "calls_per_hour went from 2 to 2.5 (+25%)" in warnings
    assert tables(run(published, *BARE, "calls.as_of=2026-01-03")).rows("calls") == 3 * 48
    assert tables_for(published, *BARE, "calls.window_days=2", check_only=True).rows("calls") == 2 * 72


def test_an_old_log_is_stale_even_when_nothing_changed(village):
    fresh_then = ("calls.as_of=2026-01-11", "quality.max_log_age_days=2")
    version = run(village, *BARE, *fresh_then)
    with pytest.raises(InputError, match="stale"):
        run(village, *BARE, "quality.max_log_age_days=2")
    with pytest.raises(InputError, match="stale"):
        unchanged_version(
            load(village, "quality.max_log_age_days=2"), version.manifest()["fingerprint"], False
        )


@pytest.mark.parametrize("days_ahead", [-0.1, 4000])
def test_a_stray_date_neither_hides_a_stale_log_nor_bars_the_mended_one(village, days_ahead):
    log, stray = village / "calls/01.csv", f"{datetime.now(UTC) + timedelta(days_ahead):%Y-%m-%d %H:%M:%S}"
    mended = log.read_text()
    log.write_text(f"{mended}stray,u1,z0,{stray},{stray},,\n")
    with pytest.raises(InputError, match="stale"):
        run(village, *BARE, "quality.max_log_age_days=2")
    assert run(village, *BARE).manifest()["log"]["last_day"] == "2026-01-10"
    log.write_text(mended)
    assert tables_for(village, *BARE, check_only=True).rows("calls") == 480


@pytest.mark.parametrize("per_day", [0.3, 3, 300])
def test_the_bulk_of_a_sound_log_ends_at_its_last_call(per_day):
    random = np.random.default_rng(0)
    for _ in range(50):
        seconds = random.exponential(86400 / per_day, 200).cumsum().astype("timedelta64[s]")
        received = np.datetime64("2020-01-01") + seconds
        assert last_call(received) == received[-1]
