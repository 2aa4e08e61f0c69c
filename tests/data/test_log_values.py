"""Placeholders, and times that mislead. The right answer is always the clean log that was spoilt."""

from decimal import Decimal

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from input_files import minutes, read_calls, write
from synthetic_log import COLUMNS, TIMES, TIMEZONE, ZONES, assert_times, ingest, town, written

from emsplan.data.errors import InputError

LOG = town()
TENTH = LOG.index % 10 == 3
LATER = TIMES[1:]


def in_utc(times):
    return times.dt.tz_localize(TIMEZONE).dt.tz_convert("UTC")


def dated_apart(log, form="%H:%M:%S"):
    return written(log, form).assign(date=log["received"].dt.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(("calls", "days"), [(60, 3), (150, 60), (600, 21), (3000, 8), (3000, 180)])
def test_a_clean_log_has_no_warning(tmp_path, calls, days):
    log = town(calls, days=days, seed=calls + days)
    result = ingest(tmp_path, log)
    assert_times(result, log)
    assert not result.warnings


@pytest.mark.parametrize(
    "nones",
    [
        ["Not Recorded", "NOT APPLICABLE", "7701003", "  /  /    ", "########", "0", "99999999"],
        ["1900-01-01 00:00:00", "1899-12-30 00:00:00", "1969-12-31 18:00:00", "1970-01-01 01:00:00"],
        ["0001-01-01T00:00:00", "9999-12-31 23:59:59", "2000-01-01 00:00:00", "2079-06-06 23:59:00"],
        ["geen vervoer", "Cancelled"],
    ],
)
def test_what_stands_for_no_time_may_fill_most_of_a_column(tmp_path, nones):
    filler = pd.Series(np.resize(nones, len(LOG)))
    log = written(LOG, "%Y-%m-%d %H:%M:%S")
    assert_times(ingest(tmp_path, log.assign(at_hospital=log["at_hospital"].fillna(filler))), LOG)


def test_the_user_lists_other_placeholders(tmp_path):
    log = written(LOG, "%Y-%m-%d %H:%M:%S").fillna("code 99").assign(priority=np.where(TENTH, "9", "1"))
    with pytest.raises(InputError, match=r"calls\.missing"):
        ingest(tmp_path, log)
    result = ingest(tmp_path, log, columns={"priority": "priority"}, missing=["Code 99", "9"])
    assert_times(result, LOG)
    assert result.calls["priority"].isna().tolist() == TENTH.tolist()


@pytest.mark.parametrize(
    ("form", "midnight"), [("%H:%M:%S", "00:00:00"), ("%H%M%S", "0"), ("%H:%M:%S", "23:59"), (None, None)]
)
def test_midnight_stands_for_no_arrival(tmp_path, form, midnight):
    if form:
        log, columns = dated_apart(LOG, form), {"received": ["date", "received"]}
        log.loc[TENTH, "on_scene"] = midnight
    else:
        log, columns = LOG.assign(on_scene=LOG["on_scene"].mask(TENTH, LOG["received"].dt.floor("D"))), {}
    result = ingest(tmp_path, log, columns=columns)
    assert_times(result, LOG.assign(on_scene=LOG["on_scene"].mask(TENTH)))
    assert "midnight" in result.warnings


def test_a_real_midnight_stays(tmp_path):
    log = LOG[:1].assign(
        **dict(zip(TIMES, pd.date_range("2024-04-01 23:50", periods=5, freq="5min"), strict=True))
    )
    assert_times(ingest(tmp_path, log), log)


def test_a_call_at_a_false_midnight_is_set_aside_or_takes_its_fallback(tmp_path):
    late = TENTH & (LOG["received"].dt.hour > 0)
    log = LOG.assign(
        entered=LOG["received"], received=LOG["received"].mask(late, LOG["received"].dt.floor("D"))
    )
    assert ingest(tmp_path, log).rows.quarantined == [late.sum()]
    assert_times(ingest(tmp_path, log, columns={"received": ["received", "entered"]}), LOG)
    assert ingest(tmp_path, log, accept=["midnight"]).rows.quarantined == [0]
    assert f"{late.sum()} calls came at midnight" in ingest(tmp_path, log.drop(columns=LATER)).warnings


@pytest.mark.parametrize("none", [0, 999, 9999, -1])
def test_a_stock_duration_is_no_arrival(tmp_path, none):
    seconds = minutes(LOG, "received", "on_scene") * 60
    log = LOG.drop(columns=LATER).assign(took=seconds.round().mask(TENTH, none))
    calls = ingest(tmp_path, log, columns={"response_s": "took"}).calls
    np.testing.assert_allclose(minutes(calls, "received_at", "on_scene_at") * 60, seconds.mask(TENTH))


@pytest.mark.parametrize(
    "form", ["{m}:{s:02}", "0:{m:02}:{s:02}", "{m:02}:{s:02}:00", "PT{m}M{s}S", "{m} min {s} s"]
)
def test_durations_in_minutes_and_seconds(tmp_path, form):
    seconds = (LOG["on_scene"] - LOG["received"]).dt.seconds
    log = LOG.drop(columns=LATER).assign(took=[form.format(m=n // 60, s=n % 60) for n in seconds])
    assert_times(ingest(tmp_path, log, columns={"response_min": "took"}), LOG, ["received", "on_scene"])


def test_minutes_and_seconds_are_not_taken_for_times(tmp_path):
    elapsed = pd.Timestamp(0) + (LOG["on_scene"] - LOG["received"])
    log = LOG.drop(columns=LATER).assign(on_scene=elapsed.dt.strftime("%M:%S"))
    with pytest.raises(InputError, match=r"`on_scene` comes a median.*mm:ss.*odd_steps"):
        ingest(tmp_path, log)
    assert len(ingest(tmp_path, log, accept=["odd_steps"]).calls) == len(LOG)
    with pytest.raises(InputError, match="only minutes and seconds"):
        ingest(tmp_path, written(LOG, "%M:%S.0"))


def test_a_column_in_another_zone_is_named(tmp_path):
    log = LOG.assign(**{name: LOG[name] + pd.Timedelta(hours=1) for name in LATER})
    assert "`dispatched` comes a median of 61" in ingest(tmp_path, log).warnings


@pytest.mark.parametrize(
    ("form", "keys"),
    [
        ("%m%d%Y%H%M%S", {}),
        ("%d%m%Y%H%M%S", {}),
        ("%-m%d%Y%H%M%S", {}),
        ("%m%d%Y%H%M", {}),
        ("%-d%m%Y%H%M", {}),
        ("%Y%m%d%H%M", {}),
        ("%y%m%d%H%M%S", {"date_order": "ymd"}),
        ("%y%m%d%H%M", {"date_order": "ymd"}),
        ("%m%d%y%H%M", {"date_order": "mdy"}),
    ],
)
def test_stamps_of_digits_alone(tmp_path, form, keys):
    log = town(100, "2024-01-01", seed=1)  # in January, one with no leading zero looks like an epoch time
    exact = log.assign(**{name: log[name].dt.floor("s" if "%S" in form else "min") for name in TIMES})
    assert_times(ingest(tmp_path, written(log, form), **keys), exact)


def test_digits_in_an_unknown_order_are_refused_and_epoch_times_are_not(tmp_path):
    log = town(50, days=9)
    with pytest.raises(InputError, match=r"digits alone.*calls\.date_order"):
        ingest(tmp_path, written(log, "%m%d%Y%H%M%S"))
    assert_times(ingest(tmp_path, written(log, "%m%d%Y%H%M%S"), date_order="mdy"), log)
    epoch = {
        name: (in_utc(log[name]) - pd.Timestamp(0, tz="UTC")).dt.total_seconds().astype("Int64")
        for name in TIMES
    }
    assert_times(ingest(tmp_path, log.assign(**epoch)), log)


def test_a_false_offset_and_a_missing_one(tmp_path):
    stamped = written(LOG, "%Y-%m-%dT%H:%M:%S+0000")
    assert "calls.ignore_offsets" in ingest(tmp_path, stamped).warnings
    assert not ingest(tmp_path, stamped, accept=["night_peak"]).warnings
    assert_times(ingest(tmp_path, stamped, ignore_offsets=True), LOG)
    bare = LOG.assign(**{name: in_utc(LOG[name]).dt.tz_localize(None) for name in TIMES})
    assert "calls.timezone" in ingest(tmp_path, bare).warnings
    bare.to_csv(tmp_path / "utc.csv")
    assert_times(read_calls(tmp_path, "utc.csv", COLUMNS, ZONES, TIMEZONE, log_timezone="UTC"), LOG)


@pytest.mark.parametrize("date", ["instant", "local midnight", "UTC midnight", "UTC day"])
def test_a_date_in_utc_beside_a_local_time(tmp_path, date):
    dates = {
        "instant": in_utc(LOG["received"]),
        "local midnight": in_utc(LOG["received"].dt.floor("D")),
        "UTC midnight": LOG["received"].dt.strftime("%Y-%m-%dT00:00:00Z"),
        "UTC day": in_utc(LOG["received"]).dt.date,
    }
    log, keys = dated_apart(LOG).assign(date=dates[date]), {"columns": {"received": ["date", "received"]}}
    if date == "UTC day":
        assert "calls.utc_dates" in ingest(tmp_path, log, **keys).warnings
        keys["utc_dates"] = True
    assert_times(ingest(tmp_path, log, **keys), LOG)


def test_local_times_of_day_follow_a_call_in_utc(tmp_path):
    assert_times(
        ingest(tmp_path, written(LOG, "%H:%M:%S", LATER).assign(received=in_utc(LOG["received"]))), LOG
    )


@pytest.mark.parametrize("zoned", [False, True])
@pytest.mark.parametrize("name", ["log.gpkg", "log.geojson", "log.parquet"])
def test_typed_times_are_local_unless_they_have_a_zone(tmp_path, name, zoned):
    log = LOG[:80].assign(**{name: in_utc(LOG[name]) for name in TIMES if zoned})
    layer = gpd.GeoDataFrame(log, geometry=gpd.points_from_xy(log["lon"], log["lat"]), crs=4326)
    layer.to_parquet(tmp_path / name) if "parquet" in name else layer.to_file(tmp_path / name)
    assert_times(read_calls(tmp_path, name, COLUMNS, ZONES, TIMEZONE), LOG[:80])


def test_a_databases_types(tmp_path):
    log = LOG[:80]
    table = {
        "call": pa.array([Decimal(n) for n in range(1, 81)], pa.decimal128(12, 0)),
        "day": pa.array(log["received"].dt.date),
        "time": pa.array(log["received"].dt.time),
        "took": pa.array(log["on_scene"] - log["received"]),
        "available": pa.array(log["available"].dt.tz_localize(TIMEZONE).dt.as_unit("ns")),
        **{axis: pa.array(log[axis]).cast(pa.decimal128(9, 5)) for axis in ("lon", "lat")},
    }
    pq.write_table(pa.table(table), tmp_path / "log.parquet")
    columns = {"call_id": "call", "received": ["day", "time"], "response_s": "took", "available": "available"}
    result = read_calls(tmp_path, "log.parquet", columns, ZONES, TIMEZONE)
    assert_times(result, log, ["received", "on_scene", "available"])
    assert result.calls[["call_id", "lon"]].values.tolist()[0] == ["1", pytest.approx(log["lon"][0])]


@pytest.mark.parametrize(("text", "days"), [("%d/%m/%Y", 21), ("%m/%d/%Y", 65)])
def test_dates_that_a_spreadsheet_half_swapped_are_swapped_back(tmp_path, text, days):
    log = town(200, days=days)
    converted, left = written(log, "%Y-%d-%m %H:%M:%S"), written(log, f"{text} %H:%M:%S")
    mixed = left.assign(**{name: left[name].mask(log[name].dt.day <= 12, converted[name]) for name in TIMES})
    result = ingest(tmp_path, mixed)
    assert_times(result, log)
    assert "swapped back" in result.warnings


def test_swapped_dates_with_no_trace_in_their_form_are_refused(tmp_path):
    log = LOG.drop(columns=LATER)
    swapped = pd.to_datetime(
        log["received"].dt.strftime("%Y-%d-%m %H:%M:%S"), errors="coerce", format="ISO8601"
    )
    log = log.assign(received=swapped.fillna(log["received"]))
    with pytest.raises(InputError, match="swapped back they run from 2024-04-01 to 2024-04-21"):
        ingest(tmp_path, log)
    assert len(ingest(tmp_path, log, accept=["swapped_dates"]).calls) == len(LOG)


def test_a_change_of_format_on_the_thirteenth_is_no_swap(tmp_path):
    iso, text = written(LOG, "%Y-%m-%d %H:%M:%S"), written(LOG, "%d/%m/%Y %H:%M:%S")
    assert_times(ingest(tmp_path, iso.mask(LOG["received"].dt.day > 12, text, axis=0)), LOG)


@pytest.mark.parametrize("days", [[6574], [-366, -366, 365], [30]])
def test_stray_dates_are_set_aside(tmp_path, days):
    log, strays = LOG.copy(), list(range(300, 300 + len(days)))
    for row, shift in zip(strays, days, strict=True):
        log.loc[row, TIMES] = [time + pd.Timedelta(days=shift) for time in log.loc[row, TIMES]]
    result = ingest(tmp_path, log)
    assert_times(result, LOG.drop(strays))
    assert str(log["received"][300].date()) in result.warnings
    assert len(ingest(tmp_path, log, accept=["stray_dates"]).calls) == len(LOG)


def test_a_log_that_resumes_after_months_is_not_stray(tmp_path):
    later = town(30, "2024-09-01", days=1).assign(call=lambda log: "N" + log["call"])
    assert ingest(tmp_path, LOG, later).rows.quarantined == [0, 0]


def test_exports_that_differ(tmp_path):
    old, new = (
        LOG[:300].drop(columns="at_hospital"),
        LOG[300:].rename(columns={"on_scene": "arrived", "unit": "car"}),
    )
    with pytest.raises(
        InputError, match=r'log01.csv: there is no column "on_scene".*on_scene = \["on_scene", "'
    ):
        ingest(tmp_path, old, new)
    columns = {
        "on_scene": ["on_scene", "arrived"],
        "unit_id": ["unit", "car"],
        "at_hospital": ["at_hospital", ""],
    }
    result = ingest(tmp_path, old, new, columns=columns, keep={"unit|car": ["M*"]})
    assert_times(result, LOG.assign(at_hospital=LOG["at_hospital"].mask(LOG.index < 300)))
    assert result.responses["unit_id"].tolist() == LOG["unit"].tolist() and not result.warnings


def test_a_time_falls_back_on_another_column(tmp_path):
    log = dated_apart(LOG).assign(
        first=LOG["on_scene"].mask(TENTH), second=LOG["on_scene"] + pd.Timedelta(minutes=1)
    )
    columns = {"received": [["date", "received"], "second"], "on_scene": ["first", "second"]}
    assert_times(
        ingest(tmp_path, log, columns=columns), LOG.assign(on_scene=log["first"].fillna(log["second"]))
    )


@pytest.mark.parametrize(
    "empty",
    ["", "\ufeff\r\n", "[]", '{"type": "FeatureCollection", "features": []}', "call,unit\n", "No rows found"],
)
def test_an_empty_day_has_no_rows(tmp_path, empty):
    LOG[:30].to_csv(tmp_path / "a.csv")
    result = read_calls(tmp_path, ["a.csv", write(tmp_path, "b.csv", empty)], COLUMNS, ZONES, TIMEZONE)
    assert result.rows.read == [30, 0]
    with pytest.raises(InputError, match="no rows"):
        read_calls(tmp_path, "b.csv", COLUMNS, ZONES, TIMEZONE)


@pytest.mark.parametrize("failure", ["Internal Server Error", '{"error": {"code": 500}, "features": []}'])
def test_a_failed_export_is_not_an_empty_day(tmp_path, failure):
    LOG[:30].to_csv(tmp_path / "a.csv")
    with pytest.raises(InputError, match=r"b\.csv"):
        read_calls(tmp_path, ["a.csv", write(tmp_path, "b.csv", failure)], COLUMNS, ZONES, TIMEZONE)


def test_a_partitioned_table_keeps_the_column_in_its_folders(tmp_path):
    LOG.assign(kind=np.where(TENTH, "FIRE ENGINE", "MEDIC")).to_parquet(
        tmp_path / "log", partition_cols=["kind"]
    )
    assert_times(
        read_calls(tmp_path, "log", COLUMNS, ZONES, TIMEZONE, keep={"kind": "fire engine"}), LOG[TENTH]
    )
