import networkx as nx
import numpy as np
import pandas as pd
import pytest

from emsplan.data.config.project import Config
from emsplan.data.errors import InputError
from emsplan.tasks.routing.candidates import generate_sites
from emsplan.tasks.routing.graph import RoadGraph
from emsplan.tasks.routing.legs import route_legs


def graph(lats, edges):
    """Nodes on a meridian; an edge is (from, to, metres, km/h, class)."""
    nodes = pd.DataFrame({"osm_id": [str(n) for n in range(len(lats))], "lon": 10.0, "lat": lats})
    return RoadGraph(
        nodes, pd.DataFrame(edges, columns=["from_node", "to_node", "length_m", "speed_kph", "road_class"])
    )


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
    roads, every = graph(np.linspace(50, 51, 30), edges), np.arange(30)
    assert roads.routes(every, every)[0] == pytest.approx(expected, abs=1e-5, nan_ok=True)
    assert roads.routes(every, every[:4])[0] == pytest.approx(expected[:, :4], abs=1e-5, nan_ok=True)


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
    roads = graph(
        [50.0, 50.01, 50.02], [(0, 1, 9, 9, "primary"), (1, 2, 9, 9, "motorway"), (2, 0, 9, 9, "motorway")]
    )
    assert roads.snap([10.0], [50.02])[0].tolist() == [1]


def test_generated_sites_are_road_nodes_near_demand():
    zones = places("zone", [50.0001, 50.0101, 50.0201])
    sites = generate_sites(RING, zones, pd.Series({"z0": 1.0, "z1": 0.0, "z2": 3.0})).tables["sites"]
    assert sites[["site_id", "lat"]].to_numpy().tolist() == [["node-0", 50.0], ["node-2", 50.02]]
