import gzip
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import osmium
import pandas as pd
import pytest

from emsplan.data.config.network import Roads
from emsplan.data.errors import InputError
from emsplan.data.output import SourceFile
from emsplan.data.roads.files import read_roads
from emsplan.data.roads.overpass import download_roads
from emsplan.data.roads.tags import directions, is_drivable, parse_maxspeed

NODES = {number: (10.0, 50 + number / 1000) for number in range(1, 7)}
WAYS = [
    ([1, 2], {"highway": "primary", "maxspeed": "25 mph"}),
    ([2, 3], {"highway": "residential", "oneway": "yes"}),
    ([3, 4], {"highway": "residential", "oneway": "-1"}),
    ([4, 5], {"highway": "footway"}),
    ([5, 6], {"building": "yes"}),
]
EXPECTED = {("1", "2"): 40.2336, ("2", "1"): 40.2336, ("2", "3"): 30, ("4", "3"): 30}


def osm_xml(ways=WAYS, nodes=NODES, ways_first=False):
    points = "".join(
        f'<node id="{n}" version="1" lon="{lon}" lat="{lat}"/>' for n, (lon, lat) in nodes.items()
    )
    lines = "".join(
        f'<way id="{number}" version="1">'
        + "".join(f'<nd ref="{node}"/>' for node in refs)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for number, (refs, tags) in enumerate(ways, 1)
    )
    return f'<?xml version="1.0"?><osm version="0.6">{lines + points if ways_first else points + lines}</osm>'


def read(path, content=None, **settings):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_roads(Roads(**settings), [SourceFile(path, path.name, "", path.stat().st_size)])


def speeds(output):
    ids, edges = output.tables["road_nodes"]["osm_id"], output.tables["road_edges"]
    return {(ids[edge.from_node], ids[edge.to_node]): edge.speed_kph for edge in edges.itertuples()}


@pytest.mark.parametrize(
    ("text", "kph"),
    [
        ("50", 50),
        ("25 mph", 40.2336),
        ("25mph", 40.2336),
        ("30|50", 40),
        ("20;30 mph", 40.2336),
        ("['40', '25 mph']", 40.1168),
        ("RO:urban", None),
        ("none", None),
        ("0", None),
        ("5000", None),
    ],
)
def test_maxspeed(text, kph):
    assert parse_maxspeed(text) == pytest.approx(kph)


def test_access_and_implied_directions():
    assert not is_drivable({"highway": "residential", "access": "private"})
    assert not is_drivable({"highway": "service", "service": "parking_aisle"})
    assert is_drivable({"highway": "residential", "access": "no", "motor_vehicle": "yes"})
    assert is_drivable({"highway": "service", "access": "no", "emergency": "yes"})
    assert directions({"highway": "primary", "junction": "roundabout"}) == (True, False)
    assert directions({"highway": "motorway"}) == (True, False)
    assert directions({"highway": "motorway", "oneway": "no"}) == (True, True)


def test_only_drivable_ways_in_their_directions(tmp_path):
    output = read(tmp_path / "roads.osm", osm_xml())
    assert speeds(output) == pytest.approx(EXPECTED)
    assert output.tables["road_edges"]["length_m"].tolist() == pytest.approx([111.23] * 4, abs=0.01)
    assert output.tables["road_stats"].set_index("name")["value"]["imputed_speed_share"] == pytest.approx(0.5)
    assert speeds(read(tmp_path / "roads.osm", speeds={"residential": 12}))["2", "3"] == 12


def test_the_format_comes_from_the_content(tmp_path):
    (tmp_path / "roads.osm").write_text(osm_xml())
    with osmium.SimpleWriter(str(tmp_path / "roads.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(tmp_path / "roads.osm")):
            writer.add(item)
    pbf = (tmp_path / "roads.osm.pbf").read_bytes()
    for content in (pbf, gzip.compress(osm_xml().encode()), osm_xml(ways_first=True), "\ufeff" + osm_xml()):
        assert speeds(read(tmp_path / "download", content)) == pytest.approx(EXPECTED)


def test_a_clipped_way_is_cut_at_the_missing_node_and_drawn_nodes_count(tmp_path):
    way = ([1, 2, 99, 3, -4], {"highway": "primary", "oneway": "yes"})
    output = read(tmp_path / "roads.osm", osm_xml([way], NODES | {-4: (10.1, 50)}))
    assert set(speeds(output)) == {("1", "2"), ("3", "-4")}
    assert "run off the edge" in output.warnings[-1]


def test_projected_graphml_with_merged_edges(tmp_path):
    keys = "".join(
        f'<key id="{name}" attr.name="{name}"/>' for name in ("x", "y", "crs", "highway", "length")
    )
    nodes = "".join(
        f'<node id="{n}"><data key="x">500000</data><data key="y">{n}000</data></node>' for n in "123"
    )
    output = read(
        tmp_path / "roads.graphml",
        f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}<graph edgedefault="directed">{nodes}
        <edge source="1" target="2"><data key="highway">['primary', 'trunk']</data><data key="length">1234</data></edge>
        <edge source="2" target="1"/><edge source="2" target="3"><data key="highway">steps</data></edge>
        <data key="crs">EPSG:32632</data></graph></graphml>""",
        default_kph=21,
    )
    assert speeds(output) == {("1", "2"): 50, ("2", "1"): 21}
    assert output.tables["road_nodes"]["lon"].tolist() == pytest.approx([9, 9])
    assert output.tables["road_edges"]["length_m"].tolist() == pytest.approx([1234, 1000.4], abs=0.1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (osm_xml()[:-30], "damaged"),
        (gzip.compress(osm_xml().encode())[:-20], "damaged"),
        ("id,x,y\n", "this is none"),
        ("", "this is none"),
        (osm_xml(WAYS[3:]), "no drivable road"),
    ],
    ids=["cut", "cut gzip", "csv", "empty", "footways"],
)
def test_bad_files_are_named(tmp_path, content, message):
    with pytest.raises(InputError, match=f"roads.osm.*{message}"):
        read(tmp_path / "roads.osm", content)


def test_download_from_a_stand_in_for_overpass_is_cached(tmp_path):
    elements = [{"type": "node", "id": n, "lon": lon, "lat": lat} for n, (lon, lat) in NODES.items()]
    elements += [
        {"type": "way", "id": n, "nodes": refs, "tags": tags} for n, (refs, tags) in enumerate(WAYS[:3])
    ]
    requests = []

    class Overpass(BaseHTTPRequestHandler):
        def do_POST(self):
            requests.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({"elements": elements}).encode())

    zones = pd.DataFrame({"lon": [10.0], "lat": [50.002], "geometry": [None]})
    with HTTPServer(("127.0.0.1", 0), Overpass) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        settings = Roads(overpass_url=f"http://127.0.0.1:{server.server_port}/api")
        first = download_roads(settings, zones, tmp_path / "cache")
        server.shutdown()
    assert speeds(first) == pytest.approx(EXPECTED)
    assert speeds(download_roads(settings, zones, tmp_path / "cache")) == speeds(first)
    assert len(requests) == 1
    with pytest.raises(InputError, match="could not be downloaded"):
        download_roads(settings, zones, tmp_path / "empty")
