"""A version's tables as CSV, GeoJSON or one xlsx workbook."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq
import shapely
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from ..display import plain, printable, write_csv
from ..errors import InputError
from ..schema import TABLES
from ..text import suggest
from .files import sha256_of
from .layout import Store, Version

_XLSX_ROWS = 1_048_575
_PLACES = {"zone_id": "zones", "site_id": "sites", "hospital_id": "hospitals"}
_MAP_TABLES = (
    "zones",
    "sites",
    "hospitals",
    "demand_rates",
    "plan_stations",
    "plan_assignments",
    "deployments",
    "zone_scores",
    "compliance_table",
)


def export(store: Store, version: Version, folder: Path, style: str, names: Sequence[str] = ()) -> list[Path]:
    """By default every table that has rows, but for the bulky ones, which hold single calls and pairs."""
    counts = {name: table["rows"] for name, table in version.manifest()["tables"].items()}
    for name in names:
        if name not in counts:
            raise InputError(f"{version.name} has no table `{name}`. {suggest(name, counts)}")
    if folder.resolve().is_relative_to(store.root.resolve()):
        raise InputError(f"{folder} is inside the store. Export to another folder.")
    usual = _MAP_TABLES if style == "geojson" else [name for name in counts if not TABLES[name].bulk]
    chosen = list(dict.fromkeys(names)) or [name for name in usual if counts[name]]
    if style == "xlsx" and (large := [name for name in chosen if counts[name] > _XLSX_ROWS]):
        raise InputError(f"table {large[0]} has more rows than a worksheet holds. Export it as CSV.")
    layers = {
        name: features for name in chosen if style == "geojson" and (features := _features(version, name))
    }
    if style == "geojson" and (not layers or any(name not in layers for name in names)):
        raise InputError("GeoJSON needs tables of places with coordinates. Export these as CSV or xlsx.")
    files = ["emsplan.xlsx"] if style == "xlsx" else [f"{name}.{style}" for name in layers or chosen]
    paths = [folder / file for file in files]
    _protect_inputs(version, paths)
    folder.mkdir(parents=True, exist_ok=True)
    if style == "xlsx":
        _write_workbook(version, chosen, paths[0])
        return paths
    for name, path in zip(layers or chosen, paths, strict=True):
        # Excel reads UTF-8 only after a byte-order mark.
        with path.open("w", encoding="utf-8" if layers else "utf-8-sig", newline="") as stream:
            if layers:
                json.dump({"type": "FeatureCollection", "features": layers[name]}, stream, ensure_ascii=False)
            else:
                write_csv(stream, *_rows(version, name))
    return paths


def _protect_inputs(version: Version, paths: list[Path]) -> None:
    """An agency's `zones.csv` has the name of an exported table."""
    inputs = {file["sha256"] for file in version.manifest()["inputs"]}
    for path in paths:
        if path.exists() and (sha256_of(path) in inputs or path.with_name("emsplan.toml").exists()):
            raise InputError(
                f"{path} may be an input of the project, so it is kept. Export to another folder."
            )


def _rows(version: Version, name: str) -> tuple[list[str], Iterator[list[Any]]]:
    file = pq.ParquetFile(version.table_path(name))
    columns = [column for column in file.schema_arrow.names if column != "geometry"]
    batches = file.iter_batches(columns=columns)
    return columns, (list(row.values()) for batch in batches for row in batch.to_pylist())


def _write_workbook(version: Version, names: list[str], path: Path) -> None:
    workbook = Workbook(write_only=True)
    for name in sorted(names, key=lambda name: not name.startswith("plan")):
        sheet = workbook.create_sheet(name)
        columns, rows = _rows(version, name)
        sheet.freeze_panes = "A2"
        sheet.append([_cell(sheet, column) for column in columns])
        for row in rows:
            sheet.append([_cell(sheet, value) for value in row])
    workbook.save(path)


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, datetime):
        return value.replace(tzinfo=None)  # Excel has no time zones; stored times are UTC.
    if not isinstance(value, str):
        return plain(value) if isinstance(value, float) else value
    cell = WriteOnlyCell(sheet, printable(value))
    cell.data_type = "s"  # Or text that starts with "=" would be a formula.
    return cell


def _features(version: Version, name: str) -> list[dict[str, Any]]:
    """Each row with the shape of its zone, site or hospital. None if it names no place that has one."""
    columns, rows = _rows(version, name)
    key = next((column for column in _PLACES if column in columns), None)
    if key is None:
        return []
    shapes = {}
    for place in pq.ParquetFile(version.table_path(_PLACES[key])).read().to_pylist():
        if place.get("geometry"):
            shape = shapely.orient_polygons(shapely.from_wkb(place["geometry"]))
            shapes[place[key]] = json.loads(shapely.to_geojson(shape))
        elif place["lon"] is not None:
            shapes[place[key]] = {"type": "Point", "coordinates": [place["lon"], place["lat"]]}
    records = (dict(zip(columns, map(plain, row), strict=True)) for row in rows if shapes)
    return [{"type": "Feature", "properties": row, "geometry": shapes.get(row[key])} for row in records]
