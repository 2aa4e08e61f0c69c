"""Matrices as other tools write them, and placeholders among the places' figures."""

import numpy as np
import pytest
from input_files import collect, files, read_sites, read_zones, write

from emsplan.data.config.project import Config
from emsplan.data.errors import InputError
from emsplan.data.ingest import ingest_matrices

PAIRS = [("a", "y", 3), ("a", "z", 9), ("b", "y", 7.5), ("b", "z", 4.5)]
MINUTES = [minutes for *_, minutes in PAIRS]


def read(folder, text, **keys):
    config = Config(travel={"site_zone": {"path": write(folder, "m.csv", text), **keys}})
    found = collect(
        ingest_matrices(
            config, {"site_zone": files(folder, "m.csv")}, {"site": ["a", "b"], "zone": ["y", "z"]}
        )
    )
    return found.base_travel_times["minutes"].tolist(), found.warnings


def matrix(header, row="{o},{d},{m}"):
    rows = (
        row.format(o=o, d=d, m=m, s=int(m * 60), h=m / 60, n=n, clock=f"0:0{int(m)}:{int(m % 1 * 60):02}")
        for n, (o, d, m) in enumerate(PAIRS)
    )
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "text",
    [
        matrix("from_id,to_id,travel_time"),
        matrix("from_id,to_id,travel_time_p50"),
        matrix("FROM_ID,TO_ID,DURATION_H,DIST_KM", "{o},{d},{h},{n}"),
        matrix(
            "OriginOID,DestinationOID,OriginName,DestinationName,Total_Time,Total_Distance",
            "{n},{n},{o},{d},{m},1",
        ),
        matrix("Zone,Station,Drive time (sec)", "{d},{o},{s}"),
        matrix("src,dst,duration_s,duration_min", "{o},{d},{s},{m}"),
        matrix("origin,destination,duration", "{o},{d},{clock}"),
        matrix("origin,destination,duration", "{o},{d},{m} mins"),
        matrix("origin,destination,minutes\n,,min"),
        matrix("origin,destination,minutes\n,,-"),
        matrix("origin,destination,time\nid,id,seconds", "{o},{d},{s}"),
        matrix("origin,destination,time\n-,-,[s]", "{o},{d},{s}"),
    ],
    ids=lambda text: text.partition("\n")[0],
)
def test_other_tools_headers_and_units(tmp_path, text):
    assert read(tmp_path, text) == (pytest.approx(MINUTES), "")


@pytest.mark.parametrize("text", [",y,z\na,3,9\nb,7.5,4.5", "b,a,zone\n7.5,3,y\n4.5,9,z"])
def test_a_grid_either_way_round(tmp_path, text):
    minutes, warnings = read(tmp_path, text)
    assert minutes == MINUTES and "minutes were assumed" in warnings


@pytest.mark.parametrize(
    ("text", "message", "keys"),
    [
        (
            matrix("origin,destination,walk_min,drive_min", "{o},{d},{s},{m}"),
            "several columns",
            {"time": "drive_min"},
        ),
        (matrix("from_id,to_id,travel_time", "{o},{d},{s}"), "not like minutes", {"unit": "seconds"}),
        (matrix("from_id,to_id,duration", "{o},{d},{h}"), "not like minutes", {"unit": "hours"}),
        (matrix("origin,destination,minutes\n,,s", "{o},{d},{s}"), 'says "s" under', {"unit": "seconds"}),
        (
            matrix("origin,destination,total_cost"),
            'no column "minutes"',
            {"time": "total_cost", "unit": "minutes"},
        ),
        (matrix("p,destination,minutes"), 'no column "origin"', {"origin": "p"}),
    ],
)
def test_a_doubt_is_refused_with_the_key_that_settles_it(tmp_path, text, message, keys):
    with pytest.raises(InputError, match=f"{message}.*{next(iter(keys))} = "):
        read(tmp_path, text)
    assert read(tmp_path, text, **keys) == (pytest.approx(MINUTES), "")


def test_a_second_column_of_minutes_is_named_and_keep_picks_rows(tmp_path):
    minutes, warnings = read(tmp_path, matrix("origin,destination,peak_minutes,minutes", "{o},{d},{s},{m}"))
    assert minutes == MINUTES and 'not "peak_minutes"' in warnings
    both = matrix("origin,destination,minutes,period", "{o},{d},{m},night\n{o},{d},{s},day")
    assert read(tmp_path, both, keep={"period": "night"}) == (MINUTES, "")


@pytest.mark.parametrize("code", ["999", "9999", "999.9", "1000", "99999", "2147483647", "1e30", "-999"])
def test_codes_for_no_route(tmp_path, code):
    text = matrix("origin,destination,minutes").replace(",9\n", f",{code}\n")
    minutes, warnings = read(tmp_path, text)
    assert minutes == pytest.approx([3, np.nan, 7.5, 4.5], nan_ok=True) and "no route" in warnings
    if float(code) > 0:
        assert read(tmp_path, text, no_route=[], unit="minutes") == ([3, float(code), 7.5, 4.5], "")


@pytest.mark.parametrize("code", [0, 99, 500, -1])
def test_a_doubtful_code_is_named_with_its_key(tmp_path, code):
    text = f"origin,destination,minutes\na,y,{code}\na,z,{code}\nb,y,7\nb,z,4"
    try:
        message = read(tmp_path, text)[1]
    except InputError as error:
        message = str(error)
    assert f"no_route = [{code}]" in message
    assert read(tmp_path, text, no_route=[code]) == (pytest.approx([np.nan, np.nan, 7, 4], nan_ok=True), "")


def test_999_seconds_among_longer_drives_is_a_time(tmp_path):
    assert read(tmp_path, "from,to,seconds\na,y,999\na,z,900\nb,y,120\nb,z,600") == ([16.65, 15, 2, 10], "")


@pytest.mark.parametrize("code", ["-666666666", "-999999999", "-222222222.0", "-9999", "9999999", "N", "**"])
def test_a_placeholder_for_population_in_the_boundaries(tmp_path, code):
    found = read_zones(
        tmp_path, write(tmp_path, "z.csv", f"id,people\na,999\nb,{code}\nc,4100"), population="people"
    )
    assert found.zones["population"].tolist() == [999, 0, 4100] and '"b" have no population' in found.warnings


def test_a_key_says_which_figures_are_placeholders(tmp_path):
    name = write(tmp_path, "s.csv", "id,now\na,2\nb,99\nc,1")
    assert read_sites(tmp_path, name, current="now").sites["current"].tolist() == [2, 0, 1]
    assert read_sites(tmp_path, name, current="now", placeholders=[]).sites["current"].tolist() == [2, 99, 1]
    assert read_sites(tmp_path, name, current="now", placeholders=[1]).sites["current"].tolist() == [2, 99, 0]


def test_a_population_table_that_misses_many_zones(tmp_path):
    zones = write(tmp_path, "z.csv", "id\n" + "\n".join(f"z{n}" for n in range(20)))
    table = {
        "path": write(tmp_path, "p.csv", "id,n\n" + "\n".join(f"z{n},5" for n in range(17))),
        "column": "n",
    }
    with pytest.raises(InputError, match=r"no row for 3 of 20 zones.*max_unmatched_share"):
        read_zones(tmp_path, zones, population_table=table)
    assert (
        read_zones(tmp_path, zones, population_table=table | {"max_unmatched_share": 0.2})
        .zones["population"]
        .sum()
        == 85
    )


@pytest.mark.parametrize("point", ["-1,-1", "1,1", "0,60.1", "0,0", ","])
def test_a_site_with_no_real_place_is_set_aside_but_not_with_its_vehicles(tmp_path, point):
    name = write(tmp_path, "s.csv", f"id,lon,lat,now\na,10.1,60.1,2\nb,{point},3\nc,10.2,60.2,1\nd,10,60,0")
    assert read_sites(tmp_path, name).sites["site_id"].tolist() == ["a", "c", "d"]
    with pytest.raises(InputError, match=r"3 vehicle.* at b in data row 2.*allow_lost_vehicles"):
        read_sites(tmp_path, name, current="now")
    assert (
        "lost to the baseline" in read_sites(tmp_path, name, current="now", allow_lost_vehicles=True).warnings
    )


def test_sites_at_one_point_are_named(tmp_path):
    name = write(tmp_path, "s.csv", "id,lon,lat\na,10.1,60.1\nb,10.2,60.2\nc,10.1,60.1")
    assert '"a", "c" lie at one identical point' in read_sites(tmp_path, name).warnings
    assert not read_sites(tmp_path, name, placeholders=[]).warnings
