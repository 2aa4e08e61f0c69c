import numpy as np
import pandas as pd
import pytest
from pipeline import load, tables_for
from pyproj import Geod

from emsplan.data.errors import InputError

SPHERE = Geod(a=6_371_008.8, f=0)
SQUARE = '"POLYGON (({0} 50, {1} 50, {1} 50.02, {0} 50.02, {0} 50))"'


@pytest.fixture
def town(tmp_path):
    zones = [f"z{n},100,{SQUARE.format(10 + n / 50, 10.02 + n / 50)}\n" for n in range(3)]
    (tmp_path / "zones.csv").write_text("zone,people,wkt\n" + "".join(zones))
    (tmp_path / "sites.csv").write_text("site,lon,lat\na,10,50\nb,10.1,50.1\n")
    (tmp_path / "hospitals.csv").write_text("hospital,lon,lat\nh,10.2,49.9\n")
    (tmp_path / "emsplan.toml").write_text(
        'zones = { path = "zones.csv", population = "people" }\nhospitals.path = "hospitals.csv"\n'
        "travel.straight_line_kph = 30\nfleet.vehicles = 2\n"
    )
    return tmp_path


@pytest.mark.parametrize("sites", [["sites.path=sites.csv"], []], ids=["listed", "generated"])
def test_every_leg_is_the_great_circle_with_drezners_correction(town, sites):
    found = tables_for(town, *sites, check_only=True)
    places = {kind: found.frame(f"{kind}s").set_index(f"{kind}_id") for kind in ("zone", "site", "hospital")}
    travel = found.frame("base_travel_times")
    assert len(places["site"]) == (2 if sites else 3)
    assert travel["leg"].nunique() == 4
    assert not found.rows("road_edges")
    for leg, origin, destination, minutes in travel.itertuples(index=False):
        start, end = (
            places[kind].loc[name] for kind, name in zip(leg.split("_"), (origin, destination), strict=True)
        )
        km = SPHERE.inv(start.lon, start.lat, end.lon, end.lat)[2] / 1000
        area = start.get("area_km2", 0) + end.get("area_km2", 0)
        assert minutes == pytest.approx(np.sqrt(km**2 + 0.15 * area) * 2)


@pytest.mark.parametrize("other", ["roads.path", "travel.site_zone", "travel.site_site"])
def test_straight_lines_exclude_roads_and_matrices(town, other):
    with pytest.raises(InputError, match=f"`travel.straight_line_kph` or `{other}`, not both"):
        load(town, f"{other}=file")


def test_a_site_far_from_every_zone_is_refused_until_a_key_accepts_it(town):
    (town / "sites.csv").write_text("site,lon,lat\na,10,50\nb,50.1,10.1\n")
    with pytest.raises(InputError, match=r"zone: b\. .*swapped.*max_straight_km"):
        tables_for(town, "sites.path=sites.csv", check_only=True)
    assert (
        tables_for(town, "sites.path=sites.csv", "travel.max_straight_km=9000", check_only=True).rows("sites")
        == 2
    )


def test_the_simulator_drives_to_where_calls_happened_and_not_to_the_centre_of_their_zone(tmp_path):
    """One zone has two hamlets, 11.1 km apart. A station opens in the one that has none."""
    times = pd.date_range("2026-01-05", periods=600, freq="97min")
    calls = pd.DataFrame({"received": times, "lon": 10.0, "lat": np.resize([50.0, 50.1], len(times))})
    calls.to_csv(tmp_path / "calls.csv", index=False)
    (tmp_path / "zones.csv").write_text("zone,lon,lat\nvalley,10,50.05\n")
    (tmp_path / "sites.csv").write_text("site,lon,lat,today\nsouth,10,50,3\nnorth,10,50.1,0\n")
    (tmp_path / "emsplan.toml").write_text("""
        timezone = "UTC"
        zones = { path = "zones.csv", id = "zone" }
        sites = { path = "sites.csv", id = "site", current = "today" }
        calls = { path = "calls.csv", columns = { received = "received", lon = "lon", lat = "lat" } }
        travel = { straight_line_kph = 60, factor = 1 }
        estimates.service_min = 10
        stress.none = {}
        plans.open = { model = "fixed", changes = { north = 3 } }
    """)
    effect = tables_for(tmp_path).of_plan("plan_scores", "open")["effect_min"].item()
    assert effect == pytest.approx(-11.1 / 2, rel=0.08)
