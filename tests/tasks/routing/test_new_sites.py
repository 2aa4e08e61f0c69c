"""Sites from the config, sites timed from a version alone, and vehicles at a site off the map."""

import pandas as pd
import pytest
from pipeline import load, tables_for

from emsplan.data.errors import InputError
from emsplan.tasks.routing.new_sites import time_new_sites

NEW = pd.DataFrame({"site_id": ["Depot", "Yard"], "lon": [10.0133, 10.0071], "lat": [50.0002, 49.9999]})
EXTRA = [f"sites.extra.{name} = {{ lon = {lon}, lat = {lat} }}" for name, lon, lat in NEW.to_numpy()]
SITES = "site,lon,lat,now\na,10.001,50,1\nb,10.04,50.01,2\n"
ROADS, STRAIGHT = "roads.path=roads.osm", "travel.straight_line_kph=30"


@pytest.fixture
def town(tmp_path):
    """A synthetic block of four long streets, the southern one running only east."""
    corners = [(10, 50), (10.04, 50), (10.04, 50.02), (10, 50.02)]
    nodes = [f'<node id="{n}" lon="{lon}" lat="{lat}"/>' for n, (lon, lat) in enumerate(corners, 1)]
    ways = [
        f'<way id="{n}"><nd ref="{n}"/><nd ref="{n % 4 + 1}"/><tag k="highway" v="primary"/>'
        f'<tag k="oneway" v="{"yes" if n == 1 else "no"}"/></way>'
        for n in range(1, 5)
    ]
    (tmp_path / "roads.osm").write_text(f'<osm version="0.6">{"".join(nodes + ways)}</osm>')
    square = '"POLYGON (({0} {2}, {1} {2}, {1} {3}, {0} {3}, {0} {2}))"'.format
    zones = [
        f"z{n},100,{square(10 + n / 100, 10.01 + n / 100, 50 + n % 2 / 70, 50.005 + n % 2 / 70)}"
        for n in range(4)
    ]
    (tmp_path / "zones.csv").write_text("\n".join(["zone,people,wkt", *zones]))
    (tmp_path / "sites.csv").write_text(SITES)
    (tmp_path / "hospitals.csv").write_text("hospital,lon,lat\nh,10.01,50\n")
    (tmp_path / "emsplan.toml").write_text(
        'zones = { path = "zones.csv", population = "people" }\nhospitals.path = "hospitals.csv"\nfleet.vehicles = 3'
    )
    return tmp_path


def times(*tables):
    return {
        (row["leg"], row["origin"], row["destination"]): row["minutes"]
        for t in tables
        for row in t.to_pylist()
    }


@pytest.mark.parametrize("travel", [ROADS, STRAIGHT])
def test_a_new_site_has_exactly_the_times_that_it_would_have_in_the_file(town, travel):
    keys = (travel, "sites.path=sites.csv", "sites.current=now")
    stored = tables_for(town, *keys, check_only=True)
    timed = times(stored.arrow("base_travel_times"), time_new_sites(load(town, *keys).config, stored, NEW))
    configured = tables_for(town, *keys, *EXTRA, check_only=True)
    (town / "sites.csv").write_text(SITES + NEW.assign(now=0).to_csv(index=False, header=False))
    listed = tables_for(town, *keys, check_only=True)
    assert timed == times(configured.arrow("base_travel_times")) == times(listed.arrow("base_travel_times"))
    assert None not in timed.values() and len(timed) == 4 * 4 + 4 * 4 + 4 + 4
    sites = configured.arrow("sites", ["site_id", "current", "source_file"]).to_pydict()
    assert list(sites.values()) == [
        ["a", "b", "Depot", "Yard"],
        [1, 2, 0, 0],
        ["sites.csv", "sites.csv", None, None],
    ]


def test_extra_sites_follow_generated_ones(town):
    generated = tables_for(town, ROADS, check_only=True).frame("sites")["site_id"].tolist()
    assert tables_for(town, ROADS, *EXTRA, check_only=True).frame("sites")["site_id"].tolist() == [
        *generated,
        "Depot",
        "Yard",
    ]


def test_a_taken_name_and_matrices_are_refused(town, village):
    with pytest.raises(InputError, match='cannot be named "A"'):
        tables_for(
            town, ROADS, "sites.path=sites.csv", "sites.extra.A = { lon = 10, lat = 50 }", check_only=True
        )
    with pytest.raises(InputError, match="matrices have no times for a new place"):
        load(village, *EXTRA)
    with pytest.raises(InputError, match="no times for a new place"):
        time_new_sites(load(village).config, tables_for(village, check_only=True), NEW)


@pytest.mark.parametrize("travel", [ROADS, "travel.site_zone=matrix.csv"])
def test_vehicles_at_a_site_that_reaches_nothing_never_just_vanish(town, travel):
    (town / "sites.csv").write_text(SITES + "c,10.1,50.1,4\n")
    rows = [f"{site},z{n},5" for site in "ab" for n in range(4)]
    (town / "matrix.csv").write_text("\n".join(["origin,destination,minutes", *rows]))
    keys = (travel, "sites.path=sites.csv", "sites.current=now")
    with pytest.raises(
        InputError, match=r"4 vehicle.* at c \(4\), are lost to the baseline.*allow_lost_vehicles"
    ):
        tables_for(town, *keys, check_only=True)
    warnings = tables_for(town, *keys, "sites.allow_lost_vehicles=true", check_only=True).frame("warnings")
    assert warnings["message"].str.contains("lost to the baseline").sum() == 1
