"""Plain OpenStreetMap XML and PBF, clipped extracts included, at libosmium's speed."""

from pathlib import Path

import osmium
from osmium.osm import Node, Way

from .builder import NetworkBuilder
from .tags import SIZE_KEYS


def read_osm(path: Path, file_format: str, network: NetworkBuilder) -> None:
    """Add the file's drivable ways. `file_format` is libosmium's name, such as `osm.gz` or `pbf`."""
    file = osmium.io.File(str(path), file_format)
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    # Nodes get a pass of their own, since they may come after the ways.
    nodes = osmium.FileProcessor(file, osmium.osm.NODE).with_filter(locations)
    for barrier in nodes.with_filter(osmium.filter.KeyFilter("barrier", *SIZE_KEYS)):
        if network.is_barrier(dict(barrier.tags)):
            network.barriers.add(str(barrier.id))
    ways = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway", "route"))
    edited: dict[str, tuple[float, float]] | None = None
    for way in ways.with_filter(locations):
        assert isinstance(way, Way)
        tags = {tag.k: tag.v for tag in way.tags}
        if way.deleted or not network.is_road(tags):
            continue
        names = []
        for node in way.nodes:
            name, location = str(node.ref), node.location
            if location.valid():
                network.places[name] = (location.lon, location.lat)
            elif node.ref < 0 and edited is None:
                network.places.update(edited := _edited_nodes(file))
            names.append(name)
        network.add_way(str(way.id), names, tags)


def _edited_nodes(file: osmium.io.File) -> dict[str, tuple[float, float]]:
    """Nodes drawn in an editor and not uploaded: their negative ids do not fit the location index."""
    nodes = osmium.FileProcessor(file, osmium.osm.NODE)
    unsaved = (node for node in nodes if isinstance(node, Node) and node.id < 0 and node.location.valid())
    return {str(node.id): (node.lon, node.lat) for node in unsaved}
