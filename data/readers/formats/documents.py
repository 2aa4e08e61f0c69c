"""JSON, JSON Lines and GeoJSON."""

import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import shapely

from .containers import check_document_size
from .header import clean_names
from .records import has_content, in_batches, open_grid
from .source import Request, Source

_GEOMETRY = "geometry"
_NO_TABLE = "the JSON holds no table. Give a list of objects, a list of rows under a header, or GeoJSON."


def open_document(request: Request) -> Source:
    if _is_lines(request):
        return _open_objects(lambda: _lines(request), request)
    check_document_size(request)
    document = _parse(request.path.read_text(encoding="utf-8-sig"), request)
    rows = _find_rows(document, request)
    if all(isinstance(row, list) for row in rows):
        if (source := open_grid(lambda: rows, request)) is None:
            raise request.error(_NO_TABLE)
        return source
    source = _open_objects(lambda: rows, request)
    if isinstance(document, dict):
        if document.get("exceededTransferLimit"):
            raise request.error("the server sent only the first page of its rows. Export all of them.")
        source.crs = _stated_crs(document)
    return source


def _parse(text: str, request: Request, first_line: int = 1) -> Any:
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        where = f"line {first_line + error.lineno - 1}, column {error.colno}"
        raise request.error(
            f"the JSON is broken or cut short at {where} ({error.msg}). Export it again."
        ) from None
    except (RecursionError, ValueError):
        raise request.error(_NO_TABLE) from None


def _is_lines(request: Request) -> bool:
    with request.path.open(encoding="utf-8-sig") as stream:
        lines = (line.strip() for line in iter(lambda: stream.readline(1 << 24), "") if line.strip())
        first, second = next(lines, ""), next(lines, "")
    return first.startswith("{") and first.endswith("}") and second.startswith("{")


def _lines(request: Request) -> Iterator[Any]:
    with request.path.open(encoding="utf-8-sig") as stream:
        for number, line in enumerate(stream, 1):
            if line.strip():
                yield _parse(line.strip(), request, number)


def _find_rows(document: Any, request: Request) -> list[Any]:
    """The list of rows, within whatever an API wrapped around it."""
    if isinstance(document, list) and document:
        return document
    if document in ([], {}):
        raise request.empty(_NO_TABLE)
    if not isinstance(document, dict):
        raise request.error(_NO_TABLE)
    failed = document.get("error") or document.get("errors") or document.get("success") is False
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return [document["columns"], *document["data"]]
    if document.get("type") == "Feature":
        return [document]
    for name in ("features", "records", "data", "rows", "results", "result", "items", "value"):
        if failed and document.get(name) in ([], {}):
            raise request.error("it holds a server's error message, not a table. Export it again.")
        if isinstance(document.get(name), list | dict):
            return _find_rows(document[name], request)
    values = list(document.values())
    tables = [value for value in values if isinstance(value, list) and value and isinstance(value[0], dict)]
    if len(tables) == 1:
        return tables[0]
    if tables:
        raise request.error("the JSON holds several tables. Save the one to read by itself.")
    if all(isinstance(value, list) and len(value) == len(values[0]) for value in values):
        return [list(document), *map(list, zip(*values, strict=True))]
    if all(isinstance(value, dict) and value.keys() == values[0].keys() for value in values):
        by_column = all(key.isdecimal() for key in values[0])  # as pandas writes by default
        if by_column:
            return [list(document), *([value[key] for value in values] for key in values[0])]
        return [{"id": key, **value} for key, value in document.items()]
    return [document]


def _open_objects(objects: Callable[[], Iterable[Any]], request: Request) -> Source:
    def records() -> Iterator[dict[str, Any]]:
        for number, item in enumerate(objects(), 1):
            if item is not None and not isinstance(item, dict):
                raise request.error(_NO_TABLE, number)
            if item and has_content((record := _flatten(item)).values()):
                yield record

    names: dict[str, None] = {}
    spatial = False
    for record in records():
        names.update(dict.fromkeys(record))
        spatial |= isinstance(record.get(_GEOMETRY), bytes)
    keys = list(names)
    return Source(
        clean_names(keys),
        lambda columns: in_batches(([record.get(key) for key in keys] for record in records()), columns),
        geometry=keys.index(_GEOMETRY) if spatial else None,
    )


def _flatten(item: dict[str, Any]) -> dict[str, Any]:
    """A feature's properties become columns, and so does each member of a nested object, as `outer.inner`."""
    if isinstance(item.get("attributes"), dict):  # ArcGIS
        point = item[_GEOMETRY] if isinstance(item.get(_GEOMETRY), dict) else {}
        axes = {axis: value for axis, value in point.items() if axis in ("x", "y")}
        item = axes | item["attributes"]
    elif _GEOMETRY in item and (item.get("type") == "Feature" or "properties" in item):
        properties = item["properties"] if isinstance(item.get("properties"), dict) else {}
        own_id = {"id": item["id"]} if "id" in item else {}
        item = own_id | properties | {_GEOMETRY: _wkb(item[_GEOMETRY])}
    objects = {name: value for name, value in item.items() if isinstance(value, dict)}
    nested = {f"{name}.{inner}": member for name in objects for inner, member in objects[name].items()}
    return {**item, **nested}


def _wkb(geometry: Any) -> bytes | None:
    """Empty bytes mark a geometry that cannot be read."""
    if geometry is None:
        return None
    shape = shapely.from_geojson(json.dumps(geometry), on_invalid="ignore")
    if shape is None:
        try:
            shape = shapely.geometry.shape(geometry)  # closes rings that were left open
        except (ValueError, TypeError, KeyError, AttributeError, IndexError, shapely.errors.ShapelyError):
            return b""
    return shape.wkb


def _stated_crs(document: dict[str, Any]) -> str | None:
    match document:
        case {"crs": {"properties": {"name": str(name)}}}:
            return name
        case {"spatialReference": {"latestWkid": int(code)}} | {"spatialReference": {"wkid": int(code)}}:
            return f"{'ESRI' if code > 99_999 else 'EPSG'}:{code}"
    return None
