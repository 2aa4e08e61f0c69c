import geopandas as gpd
import pandas as pd
import pytest
from input_files import assert_same, files, minutes, read_calls, read_zones, write

from emsplan.data.config.project import Config
from emsplan.data.errors import InputError
from emsplan.data.ingest import ingest_calls
from emsplan.data.ingest.calls import tables
from emsplan.data.readers.formats import delimited

HERE = "-122.41,37.77"
FULL = {name: name for name in ("call_id", "unit_id", "received", "dispatched", "on_scene", "available")}
SQUARES = """zone,wkt
02134,"POLYGON((10 50, 10.01 50, 10.01 50.01, 10 50.01, 10 50))"
02135,"POLYGON((10.01 50, 10.02 50, 10.02 50.01, 10.01 50.01, 10.01 50))"
"""


@pytest.fixture
def log(tmp_path):
    """Ingests files that are given as lists of rows. Rows are put at one place unless they have their own."""

    def read(header, *contents, columns=None, **keys):
        placed = {"lon", "zone_id", "x"} & set(header.split(","))
        names = []
        for number, rows in enumerate(contents):
            lines = [header, *rows] if placed else [f"{header},lon,lat", *(f"{row},{HERE}" for row in rows)]
            names.append(write(tmp_path, f"log{number}.csv", "\n".join(lines)))
        mapped = {name: name for name in header.split(",") if name in (*FULL, "zone_id", "response_s")}
        return read_calls(tmp_path, names, columns or mapped, **keys)

    return read


def utc(column):
    return column.dt.strftime("%Y-%m-%d %H:%M").tolist()


def test_units_of_one_call_become_its_responses(log):
    rows = [
        "7,M2,2020-04-02 10:00,2020-04-02 10:09,2",
        "7,M1,2020-04-02 10:00,2020-04-02 10:06,3",
        "5,M3,2020-04-02 09:00,,2",
    ]
    result = log("call_id,unit_id,received,on_scene,level", rows, advanced={"Level": [3]})
    assert result.calls[["call_id", "vehicles", "advanced"]].values.tolist() == [
        ["5", 1, False],
        ["7", 2, True],
    ]
    assert utc(result.calls["received_at"]) == ["2020-04-02 16:00", "2020-04-02 17:00"]
    assert minutes(result.calls, "received_at", "on_scene_at")[1] == 6
    assert result.responses[["unit_id", "source_row"]].values.tolist() == [["M3", 3], ["M1", 2], ["M2", 1]]


def test_the_station_is_stored_as_logged(log):
    rows = ["1,M1,13APR22:00:02:45,St Michel", "1,M2,13APR22:00:02:45,", "2,M3,13APR22:10:00:00,07"]
    columns = {"call_id": "id", "unit_id": "unit", "received": "T0", "station": "base"}
    responses = log("id,unit,T0,base", rows, columns=columns, timezone="Europe/Brussels").responses
    assert responses["station_id"].fillna("none").tolist() == ["St Michel", "none", "07"]
    assert utc(responses["received_at"])[0] == "2022-04-12 22:02"


def test_several_units_in_a_cell_are_filtered_one_by_one(log):
    rows = ['1,"M1, E4, M2",2020-04-02 10:00', "2,E4/E5,2020-04-02 11:00"]
    result = log("call_id,unit_id,received", rows, keep={"unit_id": ["m*"]})
    assert result.responses["unit_id"].tolist() == ["M1", "M2"]
    assert (result.rows.kept, result.rows.filtered) == ([1], [1])


@pytest.mark.parametrize(
    ("values", "kept"), [(["medic"], 2), (["EMS:*"], 1), (["re:^(medic|3)"], 3), ([3], 1), ([""], 1)]
)
def test_keep(log, values, kept):
    rows = [
        f"2020-04-02 10:0{n},{kind}" for n, kind in enumerate([" Medic ", "MEDIC", "ems: fall", "3.0", "NA"])
    ]
    assert len(log("received,kind", rows, keep={"kind": values}).calls) == kept


def test_the_later_file_wins_and_revisions_are_counted(log):
    old = ["01,M1,2020-04-02 10:00,", "02,M1,2020-04-02 12:00,2020-04-02 12:05", "03,,2020-04-02 13:00,"]
    new = ["1,M1,4/2/2020 10:00,4/2/2020 10:07", "2,M1,4/2/2020 12:00,4/2/2020 12:05", "3,M2,4/2/2020 13:00,"]
    result = log("call_id,unit_id,received,on_scene", old, new, date_order="mdy")
    assert result.calls["call_id"].tolist() == ["01", "02", "03"]
    assert set(result.responses["source_file"]) == {"log1.csv"}
    assert (result.rows.duplicate, result.rows.revised) == ([3, 0], [2, 0])


def test_with_no_ids_twins_in_a_file_are_two_calls_and_overlap_is_one(log):
    early, twin, late = "2020-04-02 09:00", "2020-04-02 10:00", "2020-04-02 11:00"
    both = log("received", [early, twin, twin], [twin, twin, late])
    assert (len(both.calls), both.rows.duplicate) == (4, [2, 0])
    assert log("received", [late]).calls["call_id"][0] == both.calls["call_id"][3]


def test_a_reused_id_is_another_call(log):
    result = log("call_id,unit_id,received", ["1,M1,2020-04-02 00:10", "1,M1,2020-04-03 00:20"])
    assert len(result.calls) == 2 and "reuse the id" in result.warnings


def test_only_the_time_at_fault_is_blanked(log):
    day = "2020-04-02 "
    times = [
        "10:00,10:01,10:08,11:00",
        "10:00,10:01,09:08,11:00",
        "10:00,12:01,10:08,11:00",
        "10:00,10:01,10:08,10:00",
    ]
    rows = [f"{n},M1," + ",".join(day + time for time in row.split(",")) for n, row in enumerate(times)]
    rows += [
        f"4,M1,{day}10:00,oops,{day}10:08,2020-04-09 11:00",
        f"5,M1,2021-04-02 10:00,{day}10:01,{day}10:08,",
    ]
    result = log(",".join(FULL), rows)
    assert result.quarantine[["source_row", "action", "column_name"]].values.tolist() == [
        [2, "blanked", "on_scene_at"],
        [3, "blanked", "dispatched_at"],
        [4, "blanked", "available_at"],
        [5, "blanked", "available_at"],
        [5, "blanked", "dispatched_at"],
        [6, "quarantined", "received_at"],
    ]
    assert result.responses[["dispatched_at", "on_scene_at", "available_at"]].isna().sum(axis=1).tolist() == [
        0,
        1,
        1,
        1,
        2,
    ]


@pytest.mark.parametrize(
    ("day", "times", "steps"),
    [
        ("2018-03-11", "01:55,01:56,03:04,03:50", [1, 8, 46]),
        ("2018-03-11", "01:55,01:56,02:04,03:50", [1, 8, 46]),
        ("2018-11-04", "01:55,01:56,01:04,01:50", [1, 8, 46]),
        ("2018-11-04", "00:55,00:56,01:04,01:50", [1, 8, 46]),
        ("2018-11-04", "01:25,01:26,01:34,02:20", [1, 8, 46]),
        ("2018-11-04", "01:05,01:06,01:14,01:10", [1, 8, 56]),
    ],
)
def test_no_duration_is_off_by_an_hour_at_a_clock_change(log, day, times, steps):
    responses = log(
        ",".join(FULL), ["1,M1," + ",".join(f"{day} {time}" for time in times.split(","))]
    ).responses
    moments = responses[["received_at", "dispatched_at", "on_scene_at", "available_at"]].iloc[0]
    assert (pd.to_datetime(moments).diff().dt.total_seconds() / 60).tolist()[1:] == steps


@pytest.mark.parametrize("arrival", ["arrived", ["date", "arrived"]])
@pytest.mark.parametrize(
    "time", ["23:58", "2358", "235800", "11:58 p.m.", "0.998611111", "1899-12-30 23:58:00"]
)
def test_date_and_time_apart_run_past_midnight(log, time, arrival):
    calls = log(
        "date,time,arrived",
        [f"13.04.2020,{time},00:06"],
        columns={"received": ["date", "time"], "on_scene": arrival},
    ).calls
    assert utc(calls["received_at"]) + utc(calls["on_scene_at"]) == ["2020-04-14 06:58", "2020-04-14 07:06"]


def test_a_duration_stands_for_the_arrival(log):
    rows = ["2018-11-04 01:58,450", "2018-11-05 10:00,0:07:30", "2018-11-06 10:00,-5"]
    result = log("received,response_s", rows)
    assert minutes(result.calls, "received_at", "on_scene_at").fillna(0).tolist() == [7.5, 7.5, 0]


def test_date_order_is_decided_for_each_file_and_from_all_of_it(log, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 128)
    result = log(
        "received",
        [*(f"04/02/2020 10:0{n}" for n in range(9)), "04/13/2020 10:00"],
        ["03/04/2020 10:00", "14/04/2020 10:00"],
    )
    assert set(result.calls["received_at"].dt.month) == {4}


def test_solar_hijri_and_offsets(log):
    calls = log("received", ["۱۳۹۹/۰۱/۱۴ ۱۲:۰۰"], calendar="solar_hijri", timezone="Asia/Tehran").calls
    assert utc(calls["received_at"]) == ["2020-04-02 07:30"]
    assert utc(log("received", ["2020-04-02T12:00+04:30"], timezone=None).calls["received_at"]) == [
        "2020-04-02 07:30"
    ]
    assert utc(log("received", ["2018-11-04 01:30 PST"]).calls["received_at"]) == ["2018-11-04 09:30"]


def test_the_window_is_in_local_days(log):
    rows = ["2020-04-01 23:59", "2020-04-02 00:01", "2020-04-03 23:59", "2020-04-04 00:01"]
    result = log("received", rows, as_of="2020-04-03", window_days=2)
    assert (result.calls["source_row"].tolist(), result.rows.filtered) == ([2, 3], [2])
    stray = log("received", [*rows * 20, "2029-04-04 10:00"], window_days=1)
    assert len(stray.calls) == 20 and "window ends on 2020-04-04" in stray.warnings


def test_calls_are_placed_by_polygon_tolerance_or_code(log, tmp_path):
    zones = read_zones(tmp_path, write(tmp_path, "zones.csv", SQUARES)).zones
    places = [
        "10.005,50.005,02135",
        "10.015,50.011,",
        "0,0,2134",
        "10.1,50.1,",
        "0,0,",
        ",,99",
        ",,",
        "x,50,",
    ]
    rows = [f"2020-04-02 10:0{n},{place}" for n, place in enumerate(places)]
    result = log("received,lon,lat,zone_id", rows, zones=zones, lon="lon", lat="lat")
    assert result.calls["zone_id"].tolist() == ["02134", "02135", "02134"]
    assert [reason.split()[-1] for reason in result.quarantine["reason"]] == [
        "zone",
        "0)",
        "zones",
        "missing",
        "read",
    ]
    with pytest.raises(InputError, match="swapped"):
        log("received,lon,lat", ["2020-04-02 10:00,50.005,10.005"], zones=zones)
    assert (
        len(log("received,lon,lat", ["2020-04-02 10:00,50.005,10.005"], zones=zones, swap_axes=True).calls)
        == 1
    )
    with pytest.raises(InputError, match=r"outside every zone.*calls are near lon -122\.410"):
        log("received", ["2020-04-02 10:00"], zones=zones)


def test_point_zones_take_the_nearest_on_the_ground(log):
    # At 60 degrees north, 0.015 degrees east is nearer than 0.01 degrees north.
    zones = pd.DataFrame({"zone_id": ["east", "north"], "lon": [10.015, 10], "lat": [60, 60.01]})
    result = log("received,lon,lat", ["2020-04-02 10:00,10,60", "2020-04-02 10:01,12,60"], zones=zones)
    assert (result.calls["zone_id"].tolist(), result.rows.quarantined) == (["east"], [1])


def test_projected_coordinates(log):
    calls = log("received,x,y", ["2020-04-02 10:00,500000,0"], crs="EPSG:32610").calls
    assert calls[["lon", "lat"]].values.tolist() == [pytest.approx([-123, 0])]


def test_grid_cells_hold_their_calls_and_ignore_other_rows(log):
    rows = [f"2020-04-02 10:{n:02},{-0.05 + n / 200},{51.5 + n / 300}" for n in range(20)]
    few, all_rows = (
        log("received,lon,lat", rows[:3]),
        log("received,lon,lat", [*rows, "2020-04-02 11:00,30,10"]),
    )
    assert all_rows.quarantine["reason"].tolist() == ["the place is far from all the other calls"]
    assert len(few.zones.merge(all_rows.zones)) == len(few.zones)
    cells = gpd.GeoSeries.from_wkb(all_rows.calls.merge(all_rows.zones, on="zone_id")["geometry"], crs=4326)
    assert cells.intersects(
        gpd.GeoSeries.from_xy(all_rows.calls["lon"], all_rows.calls["lat"], crs=4326)
    ).all()
    assert cells.to_crs(32631).area.to_numpy() == pytest.approx(1e6, rel=0.01)


def test_output_is_the_same_bytes_and_free_of_row_order(log, tmp_path):
    rows = [f"{n // 2},M{n},2020-04-02 10:{n // 4:02}" for n in range(40)]
    forward = log("call_id,unit_id,received", rows)
    config = Config(timezone="UTC", calls={"columns": {"received": "received"}})
    runs = [ingest_calls(config, files(tmp_path, "log0.csv"), None, tmp_path / name).tables for name in "ab"]
    assert all(runs[0][name].read_bytes() == runs[1][name].read_bytes() for name in ("calls", "responses"))
    backward = log("call_id,unit_id,received", rows[::-1])
    assert_same(forward.responses.drop(columns="source_row"), backward.responses.drop(columns="source_row"))


TWELVE_HOURS = [f"2020-04-{day} {hour}:30" for day in range(13, 23) for hour in range(1, 13)]


@pytest.mark.parametrize(
    ("header", "rows", "keys", "message"),
    [
        ("received", ["04/02/2020 10:00"], {}, r'"04/02/2020 10:00" cannot be known.*calls\.date_order'),
        ("received", ["04/13/2020 10:00", "13/04/2020 10:00"], {}, "some dates have the day first"),
        ("received", ["2020-04-02 10:00"], {"timezone": None}, "no time zone"),
        ("received", ["1399/01/14 10:00"], {}, "solar_hijri"),
        ("received", ["2020-04-02"], {}, "no time of day"),
        ("received", ["10:00"], {}, "have no date"),
        ("received", ["Main St"], {}, 'data row 1: .*"Main St" in column "received", are not dates'),
        ("received", TWELVE_HOURS, {}, "lost their AM and PM"),
        ("received,on_scene", ["2020-04-02 10:00,2020-04-02 03:08"] * 3, {}, "out of order.*same time zone"),
        (
            "received,kind",
            ["2020-04-02 10:00,MEDIC"],
            {"keep": {"kind": ["ALS"]}},
            'no row has "ALS".*"MEDIC"',
        ),
        ("received", ["2020-04-02 10:00"], {"as_of": "2019-01-01"}, "runs from 2020-04-02"),
        ("received,lon,lat", ["2020-04-02 10:00,0,0"], {}, r"\(0, 0\).*zone_id"),
    ],
)
def test_a_log_that_cannot_be_trusted_is_refused(log, header, rows, keys, message):
    with pytest.raises(InputError, match=message):
        log(header, rows, **keys)


def test_calls_in_one_second_are_in_the_order_of_their_ids_and_units(log, monkeypatch):
    monkeypatch.setattr(tables, "_ROW_GROUP", 4)
    rows = [
        (f"2020-04-02 10:{call * 7 % 11:02}", f"c{call}", unit)
        for call in range(26)
        for unit in "ba"[: 1 + call % 5 // 4]
    ]
    result = log("received,call_id,unit_id", [",".join(row) for row in rows])
    assert result.responses[["call_id", "unit_id"]].values.tolist() == [list(row[1:]) for row in sorted(rows)]
