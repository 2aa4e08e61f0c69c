"""Travel matrices, beside OSMnx with one NetworkX search a source, on the same drivable roads."""

import gzip
import tempfile
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np
import osmium
import osmnx
from harness import DATA, Row, show, timed

from emsplan.data.config.network import Roads
from emsplan.data.output import SourceFile
from emsplan.data.roads.builder import NetworkBuilder
from emsplan.data.roads.files import read_roads
from emsplan.data.roads.tags import blocks, directions, is_drivable, road_class
from emsplan.tasks.routing.graph import RoadGraph

CITIES = {
    "San Francisco": ("san_francisco/network_rebuilt.graphml.gz", 42 + 13, 195),
    "Manhattan": ("manhattan/network_2019.osm.gz", 8 + 10, 875),
}


def cleaned_for_osmnx(source: Path, target: Path) -> Path:
    """OSMnx refuses clipped ways and keeps footways, so it gets a file without them, made off the clock."""
    if "graphml" in source.name:
        target.write_bytes(gzip.decompress(source.read_bytes()))
        return target
    nodes = osmium.FileProcessor(str(source), osmium.osm.NODE)
    present, rules = {node.id for node in nodes if not blocks(dict(node.tags))}, NetworkBuilder(Roads())
    with osmium.SimpleWriter(str(target)) as writer:
        for item in osmium.FileProcessor(str(source), osmium.osm.NODE | osmium.osm.WAY):
            if item.is_node():
                writer.add(item)
            elif (
                is_drivable(tags := dict(item.tags)) and road_class(tags) != "ferry" and any(directions(tags))
            ):
                along, against = directions(tags)
                speed = rules.road(tags, "forward").speed_kph
                plain = {
                    "maxspeed": str(speed),
                    "oneway": "no" if along and against else "yes" if along else "-1",
                }
                runs = "".join(f"{node.ref} " if node.ref in present else "|" for node in item.nodes).split(
                    "|"
                )
                for part, nodes in enumerate(run.split() for run in runs):
                    if len(nodes) > 1:
                        writer.add(
                            item.replace(id=item.id * 100 + part, nodes=list(map(int, nodes)), tags=plain)
                        )
    return target


def osmnx_graph(path: Path) -> nx.MultiDiGraph:
    is_graphml = path.suffix == ".graphml"
    graph = (
        osmnx.load_graphml(path)
        if is_graphml
        else osmnx.graph_from_xml(path, simplify=False, retain_all=True)
    )
    for _, _, edge in graph.edges(data=True):
        edge["minutes"] = edge["length"] / float(edge.get("maxspeed", Roads().default_kph)) * 0.06
    return graph


def networkx_matrix(graph: nx.MultiDiGraph, origins: list[int], ends: list[int]) -> np.ndarray:
    searches = (nx.single_source_dijkstra_path_length(graph, origin, weight="minutes") for origin in origins)
    return np.array([[found.get(end, np.nan) for end in ends] for found in searches])


def emsplan_graph(path: Path) -> RoadGraph:
    tables = read_roads(Roads(ferries=False), [SourceFile(path, path.name, "", path.stat().st_size)]).tables
    return RoadGraph(tables["road_nodes"], tables["road_edges"])


def compare(city: str, path: Path, sources: int, targets: int, scratch: Path) -> Iterator[Row]:
    cleaned = cleaned_for_osmnx(path, scratch / path.stem)
    ours, our_load = timed(lambda: emsplan_graph(path))
    theirs, their_load = timed(lambda: osmnx_graph(cleaned))
    anywhere = ours.nodes[
        ours.nodes["osm_id"].astype(int).isin(max(nx.strongly_connected_components(theirs), key=len))
    ]
    anywhere = anywhere.sample(2 * (sources + targets), random_state=0)
    stops, snapping = timed(lambda: ours.locate(anywhere["lon"], anywhere["lat"]))
    # NetworkX can start only at a node.
    stops = stops[stops["along"].isin([0, 1]) & stops["osm_id"].astype(int).isin(theirs)][: sources + targets]
    ids = stops["osm_id"].astype(int).tolist()
    (minutes, _), our_search = timed(lambda: ours.routes(stops[:sources], stops[sources:]))
    expected, their_search = timed(lambda: networkx_matrix(theirs, ids[:sources], ids[sources:]))
    # OSMnx measures on a sphere and emsplan on the ellipsoid, and only emsplan reads a speed for each direction.
    assert np.nanquantile(np.abs(minutes - expected) / (expected + 0.1), 0.99) < 0.01
    assert (np.isnan(minutes) == np.isnan(expected)).all()
    whole = (our_load + snapping + our_search, their_load + their_search)
    for work, (our_s, their_s), target in (
        ("searches", (our_search, their_search), 30),
        ("file to matrix", whole, 3),
    ):
        measured = f"{their_s / our_s:.1f}x ({our_s:.2f} s against {their_s:.1f} s)"
        name = f"Travel, {city}, {sources} x {targets}: {work}"
        yield Row(name, "OSMnx with NetworkX", measured, f"{target}x", their_s / our_s >= target)


def run() -> Iterator[Row]:
    for city, (file, sources, targets) in CITIES.items():
        if not (DATA / file).exists():
            yield Row(f"Travel, {city}", "", "skipped: set EMSPLAN_TEST_DATA")
            continue
        with tempfile.TemporaryDirectory() as scratch:
            yield from compare(city, DATA / file, sources, targets, Path(scratch))


if __name__ == "__main__":
    show(run())
