import gzip

import osmium
import pytest
import shapely
from road_files import EXPECTED, NODES, WAYS, osm_xml, read, speeds

from emsplan.data.errors import InputError
from emsplan.data.roads.speeds import parse_maxspeed


@pytest.mark.parametrize(
    ("text", "kph"),
    [
        ("50", 50),
        ("25 mph", 40.2336),
        ("25mph", 40.2336),
        ("30|50", 40),
        ("20;30 mph", 40.2336),
        ("['40', '25 mph']", 40.1168),
        ("RO:urban", 50),
        ("FR:rural", 80),
        ("BE-BRU:urban", 30),
        ("DE:zone:30", 30),
        ("GB:zone20", 32.18688),
        ("GB:nsl_single", 96.56064),
        ("XX:rural", None),
        ("none", None),
        ("0", None),
        ("5000", None),
    ],
)
def test_maxspeed(text, kph):
    assert parse_maxspeed(text) == pytest.approx(kph)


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
        f'<key id="{name}" attr.name="{name}"/>'
        for name in ("x", "y", "crs", "highway", "length", "geometry")
    )
    nodes = "".join(
        f'<node id="{n}"><data key="x">500000</data><data key="y">{n}000</data></node>' for n in "123"
    )
    output = read(
        tmp_path / "roads.graphml",
        f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}<graph edgedefault="directed">{nodes}
        <edge source="1" target="2"><data key="highway">['primary', 'trunk']</data><data key="length">1234</data></edge>
        <edge source="2" target="1">
        <data key="geometry">LINESTRING (500000 2000, 500009 1500, 500000 1000)</data></edge>
        <edge source="2" target="3"><data key="highway">steps</data></edge>
        <data key="crs">EPSG:32632</data></graph></graphml>""",
        default_kph=21,
    )
    assert speeds(output) == {("1", "2"): 50, ("2", "1"): 21}
    assert output.tables["road_nodes"]["lon"].tolist() == pytest.approx([9, 9])
    assert shapely.from_wkb(output.tables["road_edges"]["geometry"][1]).bounds[2] == pytest.approx(
        9.00008, abs=1e-5
    )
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
