"""GraphML as OSMnx writes it, streamed without building a NetworkX graph."""

import io
from xml.etree import ElementTree

from pyproj import Transformer

from .builder import NetworkBuilder


def read_graphml(stream: io.BufferedIOBase, network: NetworkBuilder) -> None:
    names: dict[str | None, str | None] = {}
    places: dict[str, tuple[float, float]] = {}
    edges = []
    graph: dict[str, str | None] = {}
    for _, element in ElementTree.iterparse(stream):
        kind = element.tag.rpartition("}")[2]
        if kind == "key":
            names[element.get("id")] = element.get("attr.name")
        elif kind in ("node", "edge", "graph"):
            data = {
                name: child.text for child in element if child.text and (name := names.get(child.get("key")))
            }
            if kind == "edge":
                data.pop("geometry", None)
                edges.append((element.attrib["source"], element.attrib["target"], data))
            elif kind == "graph":
                graph = {**data, "edgedefault": element.get("edgedefault")}
            elif "x" in data and "y" in data:
                places[element.attrib["id"]] = (float(data["x"]), float(data["y"]))
            element.clear()
    if graph.get("crs") and places:
        to_degrees = Transformer.from_crs(graph["crs"], 4326, always_xy=True)
        places = dict(zip(places, to_degrees.itransform(places.values()), strict=True))  # type: ignore[arg-type]
    network.places.update(places)
    for tail, head, data in edges:
        network.add_osmnx_edge(tail, head, data)
        if graph.get("edgedefault") == "undirected":
            network.add_osmnx_edge(head, tail, data)
