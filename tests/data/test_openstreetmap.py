"""Downloads through the real OSMnx, from stand-ins for Overpass and Nominatim on loopback."""

import hashlib
import threading
import tomllib
from datetime import UTC, datetime, timedelta
from itertools import product

import networkx
import osmnx
import pandas as pd
import pytest
import shapely
from pipeline import BARE, run, tables
from road_files import EXPECTED, WAYS, overpass_json, speeds
from stand_in import stand_in
from synthetic_log import town

from emsplan.data.config.inputs import Download
from emsplan.data.config.network import Roads
from emsplan.data.errors import InputError
from emsplan.data.openstreetmap.asking import Osmnx
from emsplan.data.openstreetmap.places import find_area
from emsplan.data.roads.export import write_graphml
from emsplan.data.roads.overpass import download_roads
from emsplan.data.starter import write_config

ZONES = pd.DataFrame({"lon": [10.0], "lat": [50.002], "geometry": [None]})
STATUS = "Connected as: 1\nCurrent time: now\nAnnounced endpoint: none\nRate limit: {}\n{}\n"
GRID = {
    1 + 11 * x + y: (round(9.99 + x / 100, 2), round(49.98 + y / 100, 2))
    for x, y in product(range(11), repeat=2)
}
STREETS = [
    *(
        ([1 + 11 * x + y for y in range(11)], {"highway": "primary", "maxspeed": f"{30 + 5 * x}"})
        for x in range(11)
    ),
    *(
        (
            [1 + 11 * x + y for x in range(11)],
            {"highway": "residential", "oneway": "yes" if y % 3 == 1 else "no"},
        )
        for y in range(11)
    ),
]
STATIONS = {"West": 14, "East": 107}


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


def posts(server):
    return [request for request in server.requests if request.path.endswith("/interpreter")]


def test_a_download_is_retried_within_bounds_and_cached_only_when_whole(tmp_path):
    partial = overpass_json(WAYS[:1], remark="runtime error: Query timed out")
    script = [(429, {}, ""), overpass_json()[:-9], partial, (504, {}, ""), overpass_json()]

    def overpass(request):
        if request.path.endswith("/status"):  # OSMnx would wait for ever for a slot here.
            return STATUS.format(0, "Currently running queries")
        return script.pop(0) if script else {"elements": []}

    with stand_in(overpass) as server:
        url = server.url.replace("//", "//agent:hunter2@") + "/api?key=hunter3"
        arguments = (
            Roads(overpass_url=url, allow_partial=True),
            ZONES,
            tmp_path,
            Download(retries=2, backoff_s=0),
        )
        with pytest.raises(InputError, match=r"3 attempt.*partial.*Query timed out") as failure:
            download_roads(*arguments)
        assert not list(tmp_path.iterdir())
        first = download_roads(*arguments)
    assert speeds(download_roads(*arguments)) == speeds(first) == pytest.approx(EXPECTED)
    assert first.tables["source_files"]["sha256"][0] == hashlib.sha256(overpass_json().encode()).hexdigest()
    assert all(r.headers["Authorization"] and r.raw_query == "key=hunter3" for r in server.requests)
    assert "OSMnx" in posts(server)[0].headers["User-Agent"] and "hunter" not in f"{failure.value} {first}"


def test_a_slot_is_waited_for_a_busy_server_outlasted_and_the_deadline_kept(tmp_path):
    asked_at, free_at, released = [], [], threading.Event()

    def overpass(request):
        now = datetime.now(UTC)
        if request.path.endswith("/status"):
            free_at.append(now.replace(microsecond=0) + timedelta(seconds=2))
            slot = f"Slot available after: {free_at[0]:%Y-%m-%dT%H:%M:%SZ}, in 2 seconds."
            return STATUS.format(2, slot if now < free_at[0] else "2 slots available now.")
        asked_at.append(now)
        return (504, {}, "") if len(asked_at) < 5 or released.wait(60) else ""

    with stand_in(overpass) as server:
        with pytest.raises(InputError, match=r"within download.deadline_s, 6 s"):
            download_roads(
                Roads(overpass_url=server.url), ZONES, tmp_path, Download(backoff_s=0.001, deadline_s=6)
            )
        released.set()
    assert asked_at[0] >= free_at[0] and len(asked_at) > 4


def test_the_caches_of_both_releases_serve_with_the_server_off(tmp_path, monkeypatch):
    box = (9.98, 49.98, 10.02, 50.02)
    with stand_in(lambda _: overpass_json(WAYS[:3])) as server:
        for name, value in {
            "overpass_url": server.url,
            "overpass_rate_limit": False,
            "cache_folder": tmp_path,
        }.items():
            monkeypatch.setattr(osmnx.settings, name, value)
        monkeypatch.setattr("osmnx._http._config_dns", lambda _: None)
        osmnx.graph_from_bbox(box, network_type="drive", simplify=False, retain_all=True)
    first = download_roads(Roads(overpass_url=server.url), ZONES, tmp_path)
    assert speeds(first) == pytest.approx(EXPECTED) and "early release" in first.warnings[-1]

    (tmp_path / "baa1ad3e863321bd602eb519.json").write_text(overpass_json(WAYS[:1]))  # as bd1f934 named it
    assert len(speeds(download_roads(Roads(overpass_url="http://127.0.0.1:1/api"), ZONES, tmp_path))) == 2


def openstreetmap(request):
    if request.path.endswith("/search"):
        boundary = (
            shapely.box(9.98, 49.97, 10.1, 50.09)
            if "Synthetica" in request.query["q"]
            else shapely.box(1, 1, 2, 2)
        )
        found = {"display_name": request.query["q"], "importance": 1, "lat": "50", "lon": "10", "place_id": 1}
        return [found | {"boundingbox": ["0"] * 4, "geojson": shapely.geometry.mapping(boundary)}]

    def node(number, at, **tags):
        return {"type": "node", "id": number, "lon": GRID[at][0], "lat": GRID[at][1], "tags": tags}

    query = request.query.get("data", "")
    if "ambulance_station" in query:
        named = [
            node(900 + at, at, emergency="ambulance_station", name=name) for name, at in STATIONS.items()
        ]
        return {"elements": [*named, node(800, 14, emergency="ambulance_station")]}
    if "hospital" in query:
        return {
            "elements": [
                node(700 + at, at, amenity="hospital", name=f"H{at}", emergency=takes)
                for at, takes in ((61, "yes"), (62, "no"))
            ]
        }
    return overpass_json(STREETS if "motorway" in query else [], GRID if "motorway" in query else {})


def test_a_log_and_a_name_run_to_a_report_and_osmnx_finds_the_same_times(tmp_path):
    town().to_csv(tmp_path / "calls.csv", index=False)
    write_config(tmp_path)
    config = tmp_path / "emsplan.toml"
    config.write_text(
        config.read_text().replace("# osm =", "osm =").replace('# place = "City', 'place = "Synthetica')
    )
    assert tomllib.loads(config.read_text())["hospitals"] == {"osm": True}
    with stand_in(openstreetmap) as server:
        servers = (f"roads.overpass_url='{server.url}'", f"area.nominatim_url='{server.url}'")
        version = run(tmp_path, *servers, "timezone='UTC'", "travel.factor=1", *BARE, validate=True)
    found = tables(version)
    assert sorted(found.frame("sites")["site_id"]) == ["East", "West"]
    assert found.frame("hospitals")["hospital_id"].tolist() == ["H61"]
    assert "OpenStreetMap contributors" in (version.folder / "report.html").read_text()

    write_graphml(found, tmp_path)
    graph, nodes = osmnx.load_graphml(tmp_path / "roads.graphml"), STATIONS | {"H61": 61}
    pairs = found.frame("base_travel_times").query("leg in ('site_site', 'hospital_site')")
    seconds = [
        networkx.shortest_path_length(graph, nodes[p.origin], nodes[p.destination], "travel_time")
        for p in pairs.itertuples()
    ]
    assert len(pairs) == 6 and (pairs["minutes"] * 60).tolist() == pytest.approx(seconds, abs=0.01)


def test_a_name_that_finds_another_place_is_refused(tmp_path):
    with (
        stand_in(openstreetmap) as server,
        pytest.raises(InputError, match="Springfield, which holds only 0%"),
    ):
        find_area(
            "Springfield", ZONES, town()[["lon", "lat"]], tmp_path, Osmnx(server.url, server.url, Download())
        )
