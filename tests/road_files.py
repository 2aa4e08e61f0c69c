"""Small synthetic road files."""

import json

from emsplan.data.config.network import Roads
from emsplan.data.output import SourceFile
from emsplan.data.roads.files import read_roads

NODES = {number: (10.0, 50 + number / 1000) for number in range(1, 7)}
WAYS = [
    ([1, 2], {"highway": "primary", "maxspeed": "25 mph"}),
    ([2, 3], {"highway": "residential", "oneway": "yes"}),
    ([3, 4], {"highway": "residential", "oneway": "-1"}),
    ([4, 5], {"highway": "footway"}),
    ([5, 6], {"building": "yes"}),
]
EXPECTED = {("1", "2"): 40.2336, ("2", "1"): 40.2336, ("2", "3"): 30, ("4", "3"): 30}


def osm_xml(ways=WAYS, nodes=NODES, ways_first=False):
    points = "".join(
        f'<node id="{n}" version="1" lon="{lon}" lat="{lat}"/>' for n, (lon, lat) in nodes.items()
    )
    lines = "".join(
        f'<way id="{number}" version="1">'
        + "".join(f'<nd ref="{node}"/>' for node in refs)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for number, (refs, tags) in enumerate(ways, 1)
    )
    return f'<?xml version="1.0"?><osm version="0.6">{lines + points if ways_first else points + lines}</osm>'


def overpass_json(ways=WAYS, nodes=NODES, **more):
    elements = [{"type": "node", "id": n, "lon": lon, "lat": lat} for n, (lon, lat) in nodes.items()]
    elements += [{"type": "way", "id": n, "nodes": refs, "tags": tags} for n, (refs, tags) in enumerate(ways)]
    return json.dumps({"elements": elements, **more})


def read(path, content=None, **settings):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_roads(Roads(**settings), [SourceFile(path, path.name, "", path.stat().st_size)])


def speeds(output):
    ids, edges = output.tables["road_nodes"]["osm_id"], output.tables["road_edges"]
    return {(ids[edge.from_node], ids[edge.to_node]): edge.speed_kph for edge in edges.itertuples()}
