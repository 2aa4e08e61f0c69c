"""GraphML as OSMnx writes it, streamed without building a NetworkX graph."""

import io
import re
from collections.abc import Iterator
from itertools import islice, product
from xml.etree import ElementTree

import numpy as np
import shapely
from pyproj import Transformer

from .builder import NetworkBuilder, Road
from .speeds import parse_maxspeed
from .tags import ACCESS_KEYS, directions, implies_oneway

Data = dict[str, str]
_LISTED = ("highway", "service", "emergency", "junction", "tunnel", "bridge", "area", *ACCESS_KEYS)
_NOT_TAGS = {"osmid", "name", "ref", "length", "geometry", "from", "to", "travel_time", "bearing", "grade"}
_MOST_VARIANTS = 64


def read_graphml(stream: io.BufferedIOBase, network: NetworkBuilder) -> None:
    graph, nodes, edges = _parse(stream)
    places = {node: (float(data["x"]), float(data["y"])) for node, data in nodes.items() if "x" in data}
    shapes = _curves([data.get("geometry", "") for _, _, data in edges])
    if graph.get("crs") and places:
        to_degrees = Transformer.from_crs(graph["crs"], 4326, always_xy=True)
        places = dict(zip(places, to_degrees.itransform(places.values()), strict=True))  # type: ignore[arg-type]
        shapes = shapely.transform(shapes, to_degrees.transform, interleaved=False)
    network.places.update(places)
    network.barriers.update(node for node, data in nodes.items() if network.is_barrier(data))
    classed = any("highway" in data for _, _, data in edges)
    # Where edges have no class, these nodes are all that tells a motorway from a street.
    exits = {node for node, data in nodes.items() if data.get("highway") == "motorway_junction"}
    known: dict[object, tuple[Road | None, Road | None]] = {}
    for (tail, head, data), shape in zip(edges, shapely.to_wkb(shapes), strict=True):
        # OSMnx makes edges of every way in an OSM file, buildings and rivers too.
        if classed and "osmid" in data and not {"highway", "route"} & data.keys():
            continue
        length = float(data.get("length", np.nan))
        undirected = graph["edgedefault"] == "undirected"
        if undirected and (data.get("from"), data.get("to")) == (head, tail):
            tail, head = head, tail
        tags = {key: value for key, value in data.items() if key not in _NOT_TAGS}
        if data.get("osmid", "").startswith("["):
            tags.pop("bridge", None)  # true of only a part of this merged edge
        if "highway" not in data and tags.get("oneway") == "True" and not exits.isdisjoint((tail, head)):
            tags["motorroad"] = "yes"
        if undirected and "from" not in data and tags.get("oneway") == "True":
            tags["oneway"] = "no"  # nothing says which way
        if (key := (*tags.items(), "duration" in tags and length)) not in known:
            known[key] = _roads(tags, length, undirected, network)
        there, back = known[key]
        if there:
            network.add_edge(tail, head, there, length, shape)
        if back:
            network.add_edge(head, tail, back, length, shape)


def _curves(texts: list[str]) -> np.ndarray:
    """Lines from their WKT, several times faster than GEOS reads it. None for a straight one."""
    curved = [n for n, text in enumerate(texts) if text.startswith("LINESTRING (") and text.count(",") > 1]
    numbers = " ".join(texts[n][12:].rstrip().removesuffix(")") for n in curved).replace(",", " ").split()
    owners = np.repeat(curved, [texts[n].count(",") + 1 for n in curved]).astype(int)
    shapes = np.full(len(texts), None, object)
    if curved:
        shapely.linestrings(
            np.array(numbers, float).reshape(len(owners), -1)[:, :2], indices=owners, out=shapes
        )
    return shapes


def _parse(stream: io.BufferedIOBase) -> tuple[Data, dict[str, Data], list[tuple[str, str, Data]]]:
    names: dict[str | None, str | None] = {}
    graph, nodes, edges = {"edgedefault": ""}, {}, []
    for _, element in ElementTree.iterparse(stream):
        kind = element.tag.rpartition("}")[2]
        if kind == "key":
            names[element.get("id")] = element.get("attr.name")
        elif kind in ("node", "edge", "graph"):
            data = {
                name: child.text
                for child in element
                if child.text and child.text != "nan" and (name := names.get(child.get("key")))
            }
            if kind == "edge":
                edges.append((element.attrib["source"], element.attrib["target"], data))
            elif kind == "graph":
                graph = {**data, "edgedefault": element.get("edgedefault", "")}
            else:
                nodes[element.attrib["id"]] = data
            element.clear()
    return graph, nodes, edges


def _roads(
    tags: Data, length_m: float, undirected: bool, network: NetworkBuilder
) -> tuple[Road | None, Road | None]:
    """The edge as given, and its reverse where that is open and the file has no edge for it."""
    variants = list(_variants(tags))
    if not all(network.is_road({"highway": "road", **variant}) for variant in variants):
        return None, None
    # OSMnx turns `oneway` into True or False, and marks as reversed the second edge of a two-way road.
    oneway, against_way = tags.get("oneway"), tags.get("reversed") == "True"
    if oneway == "False" and tags.get("reversed") in ("True", "False") and all(map(implies_oneway, variants)):
        variants = [variant | {"oneway": ""} for variant in variants]
        network.warnings.append(
            "The GraphML has motorways or roundabouts that run both ways, as OSMnx makes them where `oneway` is "
            "not tagged. They were made one-way. If they are truly two-way, give the OSM file instead."
        )
    along, against = (all(side) for side in zip(*map(directions, variants), strict=True))
    if oneway == "True" or "reversed" not in tags:
        against_way = not undirected and oneway in ("-1", "reverse")
    roads = []
    for side in ("backward", "forward") if against_way else ("forward", "backward"):
        road = min(network.road(variant, side, length_m) for variant in variants)
        if road.imputed and (speed := parse_maxspeed(tags.get("speed_kph", ""))):
            road = road._replace(speed_kph=speed, imputed=False)
        roads.append(road if (along if side == "forward" else against) else None)
    return roads[0], roads[1] if undirected or oneway == "True" else None


def _variants(tags: Data) -> Iterator[Data]:
    """An edge merged from several ways lists their values, and is as good as the worst of them."""
    lists = {
        key: re.findall(r"'([^']*)'", tags[key]) for key in _LISTED if tags.get(key, "").startswith("['")
    }
    for values in islice(product(*lists.values()), _MOST_VARIANTS):
        yield tags | dict(zip(lists, values, strict=True))
