"""Roads from editors, Overpass and OSMnx, under one set of rules."""

import networkx as nx
import pandas as pd
import pytest
from road_files import EXPECTED, NODES, osm_xml, overpass_json, read, speeds
from stand_in import stand_in

from emsplan.data.config.network import Roads
from emsplan.data.errors import InputError
from emsplan.data.roads.overpass import download_roads
from emsplan.data.roads.tags import length_m

# Each way, with its speed along and against by OpenStreetMap's wiki; 0 is closed.
RULES = {
    "residential access=private": (0, 0),
    "residential access=no motor_vehicle=yes": (30, 30),
    "residential motorcar=no": (0, 0),
    "residential access=destination": (30, 30),
    "residential access=agricultural": (0, 0),
    "residential access=emergency": (30, 30),
    "residential motor_vehicle=no emergency=yes": (30, 30),
    "residential emergency=no": (0, 0),
    "residential area=yes": (0, 0),
    "service": (15, 15),
    "service service=parking_aisle": (0, 0),
    "service service=driveway emergency=designated": (15, 15),
    "service service=emergency_access access=no": (15, 15),
    "pedestrian": (0, 0),
    "pedestrian emergency=yes": (10, 10),
    "steps emergency=yes": (0, 0),
    "construction": (0, 0),
    "busway": (35, 35),
    "residential maxheight=1.9": (0, 0),
    "residential maxheight=4.2": (30, 30),
    "residential maxheight=default": (30, 30),
    "residential maxwidth=1.5": (0, 0),
    "residential maxwidth=1.5 emergency=yes": (30, 30),
    "motorway maxspeed=none": (130, 0),
    "residential maxspeed=none": (30, 30),
    "primary maxspeed=PH:urban": (30, 30),
    "primary maxspeed=AM:urban": (60, 60),
    "primary maxspeed=AR:rural": (110, 110),
    "motorway": (90, 0),
    "primary junction=roundabout": (50, 0),
    "primary junction=circular": (50, 0),
    "primary oneway=-1": (0, 50),
    "primary oneway=true": (50, 0),
    "primary oneway=alternating": (50, 50),
    "primary oneway=yes oneway:emergency=no": (50, 50),
    "primary oneway:motor_vehicle=yes": (50, 0),
    "primary motor_vehicle:forward=no": (0, 50),
    "primary maxspeed=60 maxspeed:backward=40": (60, 40),
    "primary maxspeed=DE:rural": (100, 100),
    "primary maxspeed=signals zone:maxspeed=DE:30": (30, 30),
    # OSMnx keeps only True or False of `oneway`, so its GraphML cannot show these.
    "motorway oneway=no": (90, 90),
    "primary oneway=reversible": (0, 0),
}
ZONES = pd.DataFrame({"lon": [10.0], "lat": [50.002], "geometry": [None]})


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


@pytest.mark.parametrize("form", ["xml", "josm", "download", "graphml"])
def test_the_tag_rules_are_the_same_whichever_way_the_roads_come(tmp_path, monkeypatch, form):
    rules = list(RULES.items())[: -2 if form == "graphml" else None]
    nodes = {n: (10.0, 50 + n / 1000) for n in range(1, len(rules) + 3)}
    ways = [
        ([n, n + 1], dict(tag.split("=") for tag in f"highway={text}".split()))
        for n, (text, _) in enumerate(rules, 1)
    ]
    ways.append(([len(nodes) - 1, len(nodes)], {"waterway": "river"}))
    xml, path = osm_xml(ways, nodes), tmp_path / "roads"
    if form == "download":
        with stand_in(lambda _: overpass_json(ways, nodes)) as server:
            output = download_roads(Roads(overpass_url=server.url), ZONES, tmp_path)
    elif form == "graphml":
        import osmnx

        monkeypatch.setattr(
            osmnx.settings, "useful_tags_way", list({key for _, tags in ways for key in tags})
        )
        path.write_text(xml)
        osmnx.save_graphml(osmnx.graph_from_xml(path, simplify=False, retain_all=True), path)
        output = read(path)
    else:
        output = read(path, xml.replace("<way ", '<way action="modify" ') if form == "josm" else xml)
    found = speeds(output)
    pairs = [(str(n), str(n + 1)) for n in range(1, len(nodes))]
    driven = [(found.get(pair, 0), found.get(pair[::-1], 0)) for pair in pairs]
    assert dict(zip([*dict(rules), "river"], driven, strict=True)) == dict(rules) | {"river": (0, 0)}


@pytest.mark.parametrize("edited", ["", ' action="modify"'])
@pytest.mark.parametrize(
    ("tags", "passes"),
    [
        ("barrier=bollard", False),
        ("barrier=block", False),
        ("barrier=bollard emergency=yes", True),
        ("barrier=gate", True),
        ("barrier=gate access=private", False),
        ("barrier=gate locked=yes", False),
        ("barrier=toll_booth", True),
        ("barrier=height_restrictor maxheight=2", False),
        ("barrier=height_restrictor maxheight=3.5", True),
        ("maxheight=2", False),
        ("barrier=kerb kerb=raised", False),
        ("barrier=kerb kerb=raised highway=crossing", True),
    ],
)
def test_a_barrier_can_be_driven_up_to_from_both_sides(tmp_path, tags, passes, edited):
    inner = "".join('<tag k="{}" v="{}"/>'.format(*tag.split("=")) for tag in tags.split())
    xml = osm_xml([([1, 2, 3], {"highway": "primary"})]).replace(
        'lat="50.002"/>', f'lat="50.002"{edited}>{inner}</node>'
    )
    output = read(tmp_path / "roads.osm", xml)
    edges = output.tables["road_edges"]
    assert len(speeds(output)) == 4
    assert nx.is_connected(nx.from_pandas_edgelist(edges, "from_node", "to_node")) == passes


def test_only_car_ferries_are_used_and_they_take_their_duration(tmp_path):
    ways = [
        ([1, 2], {"highway": "primary"}),
        ([2, 3, 4], {"route": "ferry", "motor_vehicle": "yes", "duration": "00:20"}),
        ([4, 5], {"route": "ferry"}),
    ]
    output = read(tmp_path / "roads.osm", osm_xml(ways))
    ferry = output.tables["road_edges"].query("road_class == 'ferry'")
    assert (ferry["length_m"] / ferry["speed_kph"] * 0.06).sum() == pytest.approx(2 * 20)
    assert not ferry["allows_stops"].any() and "no wait" in output.warnings[0]
    assert len(speeds(read(tmp_path / "roads.osm", ferries=False))) == 2


@pytest.mark.parametrize("mark", ["action='delete'", 'visible="false"'])
def test_a_deleted_way_is_left_out(tmp_path, mark):
    xml = osm_xml().replace('<way id="1"', f'<way {mark} id="1"')
    assert set(speeds(read(tmp_path / "roads.osm", xml))) == {("2", "3"), ("4", "3")}


@pytest.mark.parametrize("ref", ['ref="{}" ', ""])
def test_overpass_out_geom(tmp_path, ref):
    xml = osm_xml(nodes={})
    for n, (lon, lat) in NODES.items():
        xml = xml.replace(f'<nd ref="{n}"/>', f'<nd {ref.format(n)}lat="{lat}" lon="{lon}"/>')
    output = read(tmp_path / "roads.osm", xml)
    assert len(output.tables["road_nodes"]) == 4
    assert sorted(speeds(output).values()) == pytest.approx(sorted(EXPECTED.values()))


@pytest.mark.parametrize(
    "content",
    [osm_xml().replace("</osm>", "<remark> timed out </remark></osm>"), overpass_json(remark="timed out")],
)
def test_a_file_that_overpass_marked_as_partial(tmp_path, content):
    with pytest.raises(InputError, match=r'partial \("timed out"\).*allow_partial'):
        read(tmp_path / "roads", content)
    assert speeds(read(tmp_path / "roads", allow_partial=True)) == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        ("1,9 m", 1.9),
        ("190 cm", 1.9),
        ("6'6\"", 1.9812),
        ("7 ft", 2.1336),
        ("['3.5', '2']", 2),
        ("none", None),
    ],
)
def test_lengths_as_mappers_write_them(text, metres):
    assert length_m(text) == pytest.approx(metres)
