"""OpenStreetMap as Overpass and JOSM write it: JSON, and XML with marks that libosmium passes over."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree import ElementTree

from .builder import NetworkBuilder

Element = dict[str, Any]
"""A node, way or remark, in the form of Overpass's JSON."""
_MARKS = (b"action=", b"<remark", b"<center", b'ref="-', b"ref='-")


class PartialReply(Exception):
    """Overpass ran out of time or memory, and said so in a remark after what it had."""


def has_marks(stream: io.BufferedIOBase) -> bool:
    """Whether the XML holds an editor's changes, a remark, or coordinates within its ways."""
    text = b""
    while chunk := stream.read(1 << 22):
        text = text[-200:] + chunk.replace(b"\0", b"")
        if any(mark in text for mark in _MARKS) or re.search(rb"<nd [^>]*lat=", text):
            return True
    return False


def json_elements(stream: io.BufferedIOBase) -> Iterator[Element]:
    document = json.load(stream)
    if document.get("remark"):
        yield {"type": "remark", "text": document["remark"]}
    yield from document["elements"]


def xml_elements(stream: io.BufferedIOBase) -> Iterator[Element]:
    for _, item in ElementTree.iterparse(stream):
        if item.tag == "remark":
            yield {"type": "remark", "text": item.text or ""}
        elif item.tag in ("node", "way"):
            points = [point.attrib for point in item.iter("nd")]
            yield {
                **item.attrib,
                "type": item.tag,
                "tags": {tag.attrib["k"]: tag.get("v", "") for tag in item.iter("tag")},
                "nodes": [point.get("ref") for point in points],
                "geometry": [dict(point) for point in points],
            }
            item.clear()


def require_whole(elements: Iterable[Element]) -> Iterator[Element]:
    for element in elements:
        if element["type"] == "remark":
            raise PartialReply(" ".join(str(element["text"]).split())[:200])
        yield element


def read_elements(elements: Iterable[Element], network: NetworkBuilder, file_number: int) -> None:
    def name(osm_id: object) -> str:
        """Every edited file numbers its new nodes and ways from -1."""
        return f"{osm_id}/{file_number}" if file_number and str(osm_id).startswith("-") else str(osm_id)

    for element in elements:
        if element["type"] not in ("node", "way"):
            continue
        own, tags = name(element["id"]), element.get("tags", {})
        deleted = element.get("action") == "delete" or element.get("visible") in ("false", False)
        if element["type"] == "node":
            if deleted:
                network.places.pop(own, None)
            elif "lat" in element:
                network.places[own] = (float(element["lon"]), float(element["lat"]))
            if network.is_barrier(tags):
                network.barriers.add(own)
        elif deleted:
            network.deleted_ways.add(own)
        elif network.is_road(tags):
            points = element.get("geometry") or [None] * len(element.get("nodes", ()))
            nodes = []
            for ref, point in zip(element.get("nodes") or [None] * len(points), points, strict=True):
                place = (float(point["lon"]), float(point["lat"])) if point and "lat" in point else None
                # `out geom` may leave out the ids, and ways then meet where their points do.
                nodes.append(str(place) if ref is None else name(ref))
                if place:
                    network.places[nodes[-1]] = place
            network.add_way(own, nodes, tags)
