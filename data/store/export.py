"""A version's tables as CSV, GeoJSON or one xlsx workbook."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import shapely
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from ..display import plain, printable, write_csv
from ..errors import InputError
from ..parquet import Tables
from ..privacy import PublicTables, is_withheld
from ..schema import TABLES
from ..text import suggest
from .export_folder import deliver
from .layout import Store, Version

_XLSX_ROWS, _BATCH_ROWS = 1_048_575, 65_536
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


def export(
    store: Store, version: Version, folder: Path, style: str, names: Sequence[str] = (), public: bool = False
) -> list[Path]:
    """By default every table that has rows, but for the bulky ones, which hold single calls and pairs."""
    tables = version.tables()
    if public:
        tables = PublicTables(tables, version.manifest()["config"])
    for name in names:
        if name not in TABLES:
            raise InputError(f"{version.name} has no table `{name}`. {suggest(name, TABLES)}")
        if public and is_withheld(name):
            raise InputError(f"table {name} can show single calls, so --public leaves it out.")
    usual = _MAP_TABLES if style == "geojson" else [name for name in TABLES if not TABLES[name].bulk]
    chosen = list(dict.fromkeys(names)) or [
        name for name in usual if tables.rows(name) and not (public and is_withheld(name))
    ]
    write = {"csv": _write_csv, "xlsx": _write_workbook}.get(style) or partial(
        _write_layers, each=bool(names)
    )
    return deliver(store, version, folder, public, partial(write, tables, chosen))


def _rows(tables: Tables, name: str) -> tuple[list[str], Iterator[list[Any]]]:
    first = next(batches := tables.batches(name, None, _BATCH_ROWS))
    columns = [column for column in first.column_names if column != "geometry"]
    records = (row for batch in chain([first], batches) for row in batch.select(columns).to_pylist())
    return columns, (list(row.values()) for row in records)


def _write_csv(tables: Tables, names: list[str], folder: Path) -> None:
    for name in names:
        # Excel reads UTF-8 only after a byte-order mark.
        with (folder / f"{name}.csv").open("w", encoding="utf-8-sig", newline="") as stream:
            write_csv(stream, *_rows(tables, name))


def _write_layers(tables: Tables, names: list[str], folder: Path, each: bool) -> None:
    layers = {name: features for name in names if (features := _features(tables, name))}
    if not layers or (each and len(layers) < len(names)):
        raise InputError("GeoJSON needs tables of places with coordinates. Export these as CSV or xlsx.")
    for name, features in layers.items():
        text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
        (folder / f"{name}.geojson").write_bytes(text.encode())


def _write_workbook(tables: Tables, names: list[str], folder: Path) -> None:
    if large := [name for name in names if tables.rows(name) > _XLSX_ROWS]:
        raise InputError(f"table {large[0]} has more rows than a worksheet holds. Export it as CSV.")
    workbook = Workbook(write_only=True)
    for name in sorted(names, key=lambda name: not name.startswith("plan")):
        sheet = workbook.create_sheet(name)
        columns, rows = _rows(tables, name)
        sheet.freeze_panes = "A2"
        sheet.append([_cell(sheet, column) for column in columns])
        for row in rows:
            sheet.append([_cell(sheet, value) for value in row])
    workbook.save(folder / "emsplan.xlsx")


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, datetime):
        return value.replace(tzinfo=None)  # Excel has no time zones; stored times are UTC.
    if not isinstance(value, str):
        return plain(value) if isinstance(value, float) else value
    cell = WriteOnlyCell(sheet, printable(value))
    cell.data_type = "s"  # Or text that starts with "=" would be a formula.
    return cell


def _features(tables: Tables, name: str) -> list[dict[str, Any]]:
    """Each row with the shape of its zone, site or hospital. None if it names no place that has one."""
    columns, rows = _rows(tables, name)
    key = next((column for column in _PLACES if column in columns), None)
    if key is None:
        return []
    shapes = {}
    for place in tables.arrow(_PLACES[key]).to_pylist():
        if place.get("geometry"):
            shape = shapely.orient_polygons(shapely.from_wkb(place["geometry"]))
            shapes[place[key]] = json.loads(shapely.to_geojson(shape))
        elif place["lon"] is not None:
            shapes[place[key]] = {"type": "Point", "coordinates": [place["lon"], place["lat"]]}
    records = (dict(zip(columns, map(plain, row), strict=True)) for row in rows if shapes)
    return [{"type": "Feature", "properties": row, "geometry": shapes.get(row[key])} for row in records]
