"""OpenStreetMap XML and PBF, clipped extracts included."""

from itertools import pairwise
from pathlib import Path

import osmium
from osmium.osm import Node, Way

from .builder import NetworkBuilder
from .tags import directions, is_drivable


def read_osm(path: Path, file_format: str, network: NetworkBuilder) -> None:
    """Add the file's drivable ways. `file_format` is libosmium's name, such as `osm.gz` or `pbf`."""
    file = osmium.io.File(str(path), file_format)
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    # Nodes get a pass of their own, since Overpass can write them after the ways.
    with osmium.io.Reader(file, osmium.osm.NODE) as reader:
        osmium.apply(reader, locations)
    ways = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway"))
    edited: dict[str, tuple[float, float]] | None = None
    for way in ways.with_filter(locations):
        assert isinstance(way, Way)
        tags = {tag.k: tag.v for tag in way.tags}
        if not is_drivable(tags):
            continue
        nodes = []
        for node in way.nodes:
            name, location = str(node.ref), node.location
            if location.valid():
                network.places[name] = (location.lon, location.lat)
            elif node.ref < 0 and edited is None:
                network.places.update(edited := _edited_nodes(file))
            nodes.append(name)
        _add_way(nodes, tags, network)


def _edited_nodes(file: osmium.io.File) -> dict[str, tuple[float, float]]:
    """Nodes drawn in an editor and not uploaded: their negative ids do not fit the location index."""
    return {
        str(node.id): (node.lon, node.lat)
        for node in osmium.FileProcessor(file, osmium.osm.NODE)
        if isinstance(node, Node) and node.id < 0 and node.location.valid()
    }


def _add_way(nodes: list[str], tags: dict[str, str], network: NetworkBuilder) -> None:
    along, against = directions(tags)
    road_class = tags["highway"]
    forward, backward = (
        network.speed(road_class, tags.get(f"maxspeed:{side}", tags.get("maxspeed")))
        for side in ("forward", "backward")
    )
    network.clipped_ways += any(node not in network.places for node in nodes)
    for tail, head in pairwise(nodes):
        if tail in network.places and head in network.places:
            if along:
                network.add_edge(tail, head, forward, road_class)
            if against:
                network.add_edge(head, tail, backward, road_class)
