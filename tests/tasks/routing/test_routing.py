from functools import partial
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from pipeline import tables_for

from emsplan.data.config.project import Config
from emsplan.data.errors import InputError
from emsplan.tasks.routing.candidates import generate_sites
from emsplan.tasks.routing.graph import RoadGraph
from emsplan.tasks.routing.legs import route_legs

EDGE = ["from_node", "to_node", "length_m", "speed_kph", "road_class"]


def graph(lats, edges):
    """Nodes on a meridian; an edge is (from, to, metres, km/h, class)."""
    nodes = pd.DataFrame({"osm_id": [str(n) for n in range(len(lats))], "lon": 10.0, "lat": lats})
    return RoadGraph(nodes, pd.DataFrame(edges, columns=EDGE))


def places(kind, lats, lon=10.0):
    ids = pd.Series([f"{kind[0]}{n}" for n in range(len(lats))], dtype=str)
    return pd.DataFrame({f"{kind}_id": ids, "lon": lon, "lat": np.array(lats, dtype=float), "area_km2": 4.0})


# A one-way ring 0 -> 1 -> 2 -> 0 of 1, 2 and 4 minutes, and a one-way dead end from 2 to 3.
RING = graph(
    [50.00, 50.01, 50.02, 50.021],
    [(0, 1, 1000, 60, None), (1, 2, 1000, 30, None), (2, 0, 2000, 30, None), (2, 3, 100, 30, None)],
)


def legs(zones, sites, hospitals=(), intrazonal=0, lon=10.0):
    given = {
        "zone": places("zone", zones, lon),
        "site": places("site", sites),
        "hospital": places("hospital", hospitals),
    }
    output = route_legs(Config(travel={"intrazonal": intrazonal}), RING, given)
    rows = output.tables["base_travel_times"].to_pylist()
    return {(row["origin"], row["destination"]): row["minutes"] for row in rows}, output.warnings


@pytest.mark.parametrize("seed", range(5))
def test_routes_agree_with_networkx(seed):
    random = np.random.default_rng(seed)
    edges = [
        (*random.integers(30, size=2), random.uniform(0, 900), random.uniform(10, 90), None)
        for _ in range(70)
    ]
    reference = nx.MultiDiGraph()
    reference.add_nodes_from(range(30))
    reference.add_weighted_edges_from(
        (tail, head, metres / kph * 0.06) for tail, head, metres, kph, _ in edges
    )
    lengths = dict(nx.all_pairs_dijkstra_path_length(reference))
    expected = np.array([[lengths[a].get(b, np.nan) for b in range(30)] for a in range(30)])
    roads = graph(np.linspace(50, 51, 30), edges)
    # Points at the nodes themselves, as if each were a street of no length.
    every = pd.DataFrame({name: np.arange(30) for name in ("street", "tail", "head")})
    every = every.assign(along=0.0, forward=0.0, backward=0.0, usable=True)
    assert roads.routes(every, every)[0] == pytest.approx(expected, abs=1e-5, nan_ok=True)
    assert roads.routes(every, every[:4])[0] == pytest.approx(expected[:, :4], abs=1e-5, nan_ok=True)


@pytest.mark.parametrize("seed", range(3))
def test_points_along_roads_agree_with_a_graph_that_is_cut_at_them(seed):
    random = np.random.default_rng(seed)
    corners = np.exp(2j * np.pi * np.arange(6) / 6) * 0.01
    nodes = pd.DataFrame({"osm_id": list("abcdef"), "lon": corners.real, "lat": corners.imag})
    street, along = random.integers(6, size=12), random.uniform(0.05, 0.95, 12)
    edges, reference = [], nx.DiGraph()
    for tail in range(6):
        head = (tail + 1) % 6
        stops = [(0, tail), *sorted((along[n], f"p{n}") for n in np.flatnonzero(street == tail)), (1, head)]
        for run in (stops, stops[::-1])[: 1 + tail % 2]:  # every other side is one-way
            edges.append((run[0][1], run[-1][1], 1000, kph := random.uniform(10, 90), None))
            reference.add_weighted_edges_from(
                (a, b, abs(x - y) * 60 / kph) for (x, a), (y, b) in pairwise(run)
            )
    roads = RoadGraph(nodes, pd.DataFrame(edges, columns=EDGE))
    points = corners[street] * (1 - along) + corners[(street + 1) % 6] * along
    located = roads.locate(points.real, points.imag)
    lengths = dict(nx.all_pairs_dijkstra_path_length(reference))
    expected = np.array([[lengths[f"p{a}"][f"p{b}"] for b in range(12)] for a in range(12)])
    assert roads.routes(located, located)[0] == pytest.approx(expected, abs=1e-3)
    assert roads.routes(located, located[:3])[0] == pytest.approx(expected[:, :3], abs=1e-3)


def test_a_place_joins_a_curved_road_where_it_runs_and_never_a_tunnel():
    nodes = pd.DataFrame({"osm_id": ["0", "1"], "lon": [0, 0.02], "lat": 0.0})
    arch = shapely.LineString([(0.02, 0), (0.02, 0.02), (0, 0.02), (0, 0)]).wkb
    edges = pd.DataFrame(
        [(0, 1, 6000, 60, None), (1, 0, 6000, 60, None), (0, 1, 2000, 1, None)], columns=EDGE
    )
    roads = RoadGraph(nodes, edges.assign(geometry=[arch, arch, None], allows_stops=[True, True, False]))
    located = roads.locate([0, 0.005, 0.012], [0, 0.0201, 0])
    assert located["distance_m"].tolist() == pytest.approx([0, 11, 890], abs=1)
    assert roads.routes(located[:1], located)[0][0] == pytest.approx([0, 2.5, 6], abs=0.01)


def test_a_ferry_is_boarded_only_at_its_ends():
    nodes = pd.DataFrame({"osm_id": list("abc"), "lon": 10.0, "lat": [50, 50.01, 50.05]})
    legs = [(0, 1, 1000, 60, "primary"), (1, 2, 4000, 12, "ferry")]
    edges = pd.DataFrame([*legs, *((b, a, *rest) for a, b, *rest in legs)], columns=EDGE)
    roads = RoadGraph(nodes, edges.assign(allows_stops=edges["road_class"] != "ferry"))
    located = roads.locate([10] * 3, [50, 50.02, 50.049])
    assert roads.routes(located[:1], located)[0].tolist() == [[0, 1, 21]]


def test_all_four_legs_are_directed_and_a_dead_end_is_not_used():
    minutes, _ = legs(zones=[50.021], sites=[50.0, 50.01], hospitals=[50.01])
    assert minutes == {
        ("s0", "z0"): 3, ("s1", "z0"): 2,
        ("s0", "s0"): 0, ("s0", "s1"): 1, ("s1", "s0"): 6, ("s1", "s1"): 0,
        ("z0", "h0"): 5,
        ("h0", "s0"): 6, ("h0", "s1"): 0,
    }  # fmt: skip


def test_drezners_correction_uses_the_speed_of_the_route():
    minutes, _ = legs(zones=[50.01, 50.0], sites=[50.0], hospitals=[50.02], intrazonal=0.2)
    assert minutes["s0", "z0"] == pytest.approx(np.sqrt(1 + 0.2 * 4))  # 1 km at 1 km/min
    assert minutes["z0", "h0"] == pytest.approx(np.sqrt(1 + 0.2 * 4) * 2)  # 1 km at 0.5 km/min
    assert minutes["s0", "z1"] == pytest.approx(np.sqrt(0.2 * 4) * 7.2 / 4.1)  # the network's mean speed
    assert minutes["h0", "s0"] == 4


def test_a_place_far_from_the_roads_is_unreachable_and_named():
    minutes, warnings = legs(zones=[50.0, 50.01, 50.5], sites=[50.0])
    assert minutes["s0", "z2"] is None
    assert "z2" in warnings[0]


def test_roads_of_another_city_and_swapped_axes_are_told_apart():
    with pytest.raises(InputError, match="another city"):
        legs(zones=[40.0], sites=[50.0])
    with pytest.raises(InputError, match="swapped"):
        legs(zones=[10.0], sites=[50.0], lon=50.0)


def test_no_trip_starts_on_a_motorway():
    ring = [(0, 1, 9, 9, "primary"), (1, 2, 9, 9, "motorway"), (2, 0, 9, 9, "motorway")]
    roads = graph([50.0, 50.01, 50.02], ring)
    assert roads.locate([10.0], [50.02])["osm_id"].tolist() == ["1"]
    edges = pd.DataFrame(ring, columns=EDGE)
    of_an_old_version = RoadGraph(roads.nodes, edges.assign(allows_stops=None, geometry=None))
    assert of_an_old_version.locate([10.0], [50.02])["osm_id"].tolist() == ["1"]


def test_generated_sites_are_road_nodes_near_demand():
    zones = places("zone", [50.0001, 50.0101, 50.0201])
    sites = generate_sites(RING, zones, pd.Series({"z0": 1.0, "z1": 0.0, "z2": 3.0})).tables["sites"]
    assert sites[["site_id", "lat"]].to_numpy().tolist() == [["node-0", 50.0], ["node-2", 50.02]]


def test_san_francisco_agrees_with_networkx_on_streets_cut_at_the_places(shared_data, tmp_path):
    city = shared_data / "san_francisco"
    found = tables_for(city, store=tmp_path, check_only=True)
    roads = nx.read_graphml(city / "network_rebuilt.graphml.gz", force_multigraph=True)
    edges = [(*ends, float(data["length"]), data["geometry"]) for *ends, data in roads.edges(data=True)]
    # Degrees of longitude are shrunk, so that shares of a line's length are true.
    flat = partial(shapely.transform, transformation=lambda xy: xy * (np.cos(np.radians(37.76)), 1))
    snaps = found.frame("road_snaps").groupby("kind").sample(5, random_state=0)
    near = shapely.points(snaps["lon"], snaps["lat"])
    points, lines = flat(near), flat(shapely.from_wkt([edge[3] for edge in edges]))
    cut, names = nx.MultiDiGraph(), list(zip(snaps["kind"], snaps["place_id"], strict=True))
    cut.add_weighted_edges_from(edge[:3] for edge in edges)
    for place, edge in shapely.STRtree(lines).query(points, "dwithin", 2e-7).T:
        (tail, head, metres, _), along = edges[edge], lines[edge].project(points[place], normalized=True)
        cut.add_weighted_edges_from(
            [(tail, names[place], metres * along), (names[place], head, metres * (1 - along))]
        )
    minutes = (
        found.frame("base_travel_times").set_index(["leg", "origin", "destination"])["minutes"].to_dict()
    )
    pairs = [
        (a, b) for a, b in product(names, names) if (a[0], b[0]) in (("site", "site"), ("hospital", "site"))
    ]
    assert [minutes[f"{a[0]}_site", a[1], b[1]] for a, b in pairs] == pytest.approx(
        [nx.shortest_path_length(cut, a, b, weight="weight") / 32_000 * 60 for a, b in pairs], abs=0.005
    )
