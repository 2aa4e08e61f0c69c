"""Zones, census tables, sites, matrices and scenarios."""

import json

import geopandas as gpd
import pyproj
import pytest
import shapely
from input_files import collect, files, read_sites, read_zones, write

from emsplan.data.config.project import Config
from emsplan.data.errors import InputError
from emsplan.data.fetching import limits
from emsplan.data.ingest import ingest_matrices, ingest_scenarios

SQUARE = shapely.box(10, 60, 10.02, 60.01)
HORSESHOE = SQUARE - shapely.box(10.002, 60.001, 10.018, 60.02)
BOW_TIE = shapely.Polygon([(10, 60), (10.02, 60.01), (10.02, 60), (10, 60.01)])


def test_centres_lie_inside_and_areas_are_on_the_ground(tmp_path):
    shapes = [SQUARE, HORSESHOE, BOW_TIE]
    gpd.GeoDataFrame({"id": list("abc")}, geometry=shapes, crs=4326).to_crs(3857).to_file(tmp_path / "z.gpkg")
    result = read_zones(tmp_path, "z.gpkg")
    zones = result.zones
    assert shapely.intersects_xy(shapely.from_wkb(zones["geometry"]), zones["lon"], zones["lat"]).all()
    assert (zones["lon"][0], zones["lat"][0]) == pytest.approx((10.01, 60.005), abs=1e-5)
    square_km2 = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(SQUARE)[0] / 1e6
    assert zones["area_km2"].tolist() == pytest.approx(
        [square_km2, 0.28 * square_km2, square_km2 / 2], rel=1e-3
    )
    assert '"c" were invalid' in result.warnings


def test_a_shapefile_without_its_crs(tmp_path):
    gpd.GeoDataFrame({"id": ["a"]}, geometry=[SQUARE], crs=4326).to_crs(32632).to_file(tmp_path / "z.shp")
    before = files(tmp_path, "z.*")
    (tmp_path / "z.prj").unlink()
    assert [file.name for file in before] == ["z.shp"] and before[0].content != files(tmp_path, "z.shp")[
        0
    ].content
    with pytest.raises(InputError, match=r"Set zones\.crs"):
        read_zones(tmp_path, "z.shp")
    assert read_zones(tmp_path, "z.shp", crs="EPSG:32632").zones["lon"][0] == pytest.approx(10.01, abs=1e-5)


TRACTS = {"010700": 5311, "010800": 0, "010900": -666666666, "999900": 7}
CENSUS = {
    "download": '"GEO_ID","NAME","B01003_001E",\n"Geography","Geographic Area Name","Estimate!!Total",\n'
    + "".join(f'"1400000US06075{tract}","Tract, SF","{people}",\n' for tract, people in TRACTS.items()),
    "api": json.dumps(
        [
            ["B01003_001E", "state", "county", "tract"],
            *([str(n), "06", "075", tract] for tract, n in TRACTS.items()),
        ]
    ),
}


@pytest.mark.parametrize("prefix", ["06075", "6075"])
@pytest.mark.parametrize("form", CENSUS)
def test_population_as_the_census_publishes_it(tmp_path, form, prefix):
    write(tmp_path, "z.csv", "GEOID\n" + "\n".join(prefix + tract for tract in list(TRACTS)[:3]))
    table = {"path": write(tmp_path, "census", CENSUS[form]), "column": "B01003_001E"}
    result = read_zones(tmp_path, "z.csv", population_table=table)
    assert result.zones["zone_id"].tolist() == ["06075010700", "06075010800", "06075010900"]
    assert result.zones["population"].tolist() == [5311, 0, 0]
    assert result.rows.filtered == [0, 1] and '"06075010900" have no population' in result.warnings


@pytest.mark.parametrize(
    ("census", "message"),
    [("id,n\nx,1", 'no row for 1 of 1 zones.*"x"'), ("id,n\na,1\na,2", "two populations")],
)
def test_a_population_table_that_does_not_fit(tmp_path, census, message):
    table = {"path": write(tmp_path, "p.csv", census), "column": "n"}
    with pytest.raises(InputError, match=message):
        read_zones(tmp_path, write(tmp_path, "z.csv", "id\na"), population_table=table)


def test_a_bad_site_is_set_aside_with_a_warning(tmp_path):
    name = write(tmp_path, "s.csv", "id,lon,lat,now\na,10,60,2\nb,0,0,1\nc,10,61,\na,10,60,2\n,10,60,1")
    result = read_sites(tmp_path, name, current="now", allow_lost_vehicles=True)
    assert result.sites[["site_id", "current"]].values.tolist() == [["c", 0], ["a", 2]]
    assert (result.rows.quarantined, result.rows.duplicate) == ([2], [1])
    assert "data row 2: its coordinates are (0, 0)" in result.warnings


def matrices(folder, ids, **legs):
    named = {
        leg: files(
            folder,
            [
                write(folder, f"{leg}{n}.csv", f"origin,destination,minutes\n{rows}")
                for n, rows in enumerate(texts.split("|"))
            ],
        )
        for leg, texts in legs.items()
    }
    return collect(ingest_matrices(Config(), named, ids))


def test_matrices_give_every_pair_and_the_sites(tmp_path):
    result = matrices(
        tmp_path,
        {"zone": ["01", "02"]},
        site_zone="a,1,5\na,2,\nb,1,9\nb,1,9|b,1,2.5",
        site_site="a,b,3\nb,a,inf",
    )
    assert result.sites["site_id"].tolist() == ["a", "b"]
    times = result.base_travel_times
    assert (times["origin"] + times["destination"]).tolist() == [
        "a01",
        "a02",
        "b01",
        "b02",
        "aa",
        "ab",
        "ba",
        "bb",
    ]
    assert times["minutes"].fillna(-1).tolist() == [5, -1, 2.5, -1, 0, 3, -1, 0]
    assert (result.rows.duplicate, result.rows.revised) == ([2, 0, 0], [1, 0, 0])
    assert 'no row for 1 of 4 pairs, such as "b" to "02"' in result.warnings


def test_rows_for_places_outside_the_project_are_left_out(tmp_path):
    result = matrices(tmp_path, {"zone": ["z"], "site": ["a"]}, site_zone="a,z,1\nclosed,z,2")
    assert result.rows.filtered == [1] and '"closed"' in result.warnings


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,z,-1", "data row 1: .* is negative"),
        ("a,z,1\na,z,2", "appears again with other minutes"),
        ("z,a,1", 'no row for site "a".*each origin must be a site'),
    ],
)
def test_a_bad_matrix_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        matrices(tmp_path, {"zone": ["z"], "site": ["a"]}, site_zone=rows)


def test_a_huge_time_is_used_as_given_with_a_warning(tmp_path):
    result = matrices(tmp_path, {"zone": ["z"], "site": ["a"]}, site_zone="a,z,99999")
    assert result.base_travel_times["minutes"].tolist() == [99_999] and "more than a day" in result.warnings


def test_too_many_pairs(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PAIRS", 1)
    with pytest.raises(InputError, match="over the limit of 1"):
        matrices(tmp_path, {"zone": ["y", "z"], "site": ["a"]}, site_zone="a,z,1")


def test_scenarios(tmp_path):
    def read(rows):
        name = write(tmp_path, "s.csv", f"Scenario;Zone ID;Calls\n{rows}")
        return collect(ingest_scenarios("fleet", files(tmp_path, name), ["01"])).plan_scenarios

    assert read("a;1;2\nb;01;0").iloc[:, :4].values.tolist() == [
        ["fleet", "a", "01", 2],
        ["fleet", "b", "01", 0],
    ]
    for rows, message in (
        ("a;9;1", "not one of the zones"),
        ("a;1;1,5", "whole number"),
        ("a;1;1\na;1;2", "second row"),
    ):
        with pytest.raises(InputError, match=message):
            read(rows)
