"""Formats that carry their own types: Parquet, GeoParquet, Shapefile and GeoPackage."""

import json
import re
import shutil
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from ...fetching import limits
from ...fetching.sources import shapefile_parts
from ..values.cells import fold, listing
from .header import clean_names, wanted_count
from .records import to_column
from .source import BATCH_ROWS, Batch, Request, Source


def open_parquet(request: Request) -> Source:
    damaged = request.error("the Parquet file is damaged or cut short. Copy it again.")
    try:
        metadata = pq.read_metadata(request.path)
        schema = metadata.schema.to_arrow_schema()
    except (pa.ArrowException, OSError):
        raise damaged from None
    size = sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups))
    if size > limits.MAX_DECOMPRESSED_BYTES:
        raise request.error(
            f"it expands to more than {limits.size_text(limits.MAX_DECOMPRESSED_BYTES)}. Split it."
        )

    # A partitioned dataset keeps a column in its folders' names, as in `unit_type=MEDIC/part-0.parquet`.
    parts = {
        unquote(name): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
        for name, value in re.findall(r"([^/=]+)=([^/]*)/", request.name)
        if name not in schema.names
    }
    names = [*schema.names, *parts]

    def read(columns: list[int]) -> Iterator[Batch]:
        first_row, stored = 1, [n for n in columns if n < len(schema.names)]
        try:
            with pq.ParquetFile(request.path) as file:
                for block in file.iter_batches(BATCH_ROWS, columns=[schema.names[n] for n in stored]):
                    cells = {n: _simple(block[schema.names[n]]) for n in stored}
                    cells |= {n: pa.repeat(parts[names[n]], len(block)) for n in columns if n not in stored}
                    yield Batch.starting(first_row, len(block), cells)
                    first_row += len(block)
        except (pa.ArrowException, OSError, KeyError):
            raise damaged from None

    source = Source(clean_names(names), read, decimal=None)
    geo = json.loads((metadata.metadata or {}).get(b"geo", b"{}"))
    if (name := geo.get("primary_column", "geometry")) in schema.names:
        if pa.types.is_binary(_simple(pa.nulls(0, schema.field(name).type)).type):
            source.geometry = schema.names.index(name)
        crs = geo.get("columns", {}).get(name, {}).get("crs")
        source.crs = json.dumps(crs) if isinstance(crs, dict) else crs
    return source


def _simple(cells: pa.Array) -> pa.Array:
    if isinstance(cells, pa.ExtensionArray):
        return _simple(cells.storage)
    if pa.types.is_dictionary(cells.type):
        return _simple(cells.dictionary_decode())
    if pa.types.is_large_string(cells.type) or pa.types.is_string_view(cells.type):
        return cells.cast(pa.string())
    if pa.types.is_large_binary(cells.type):
        return cells.cast(pa.binary())
    if pa.types.is_duration(cells.type):
        return to_column(cells.to_pylist())
    return cells.cast(pa.float64()) if pa.types.is_decimal(cells.type) and cells.type.scale else cells


def open_gis(request: Request, kind: str) -> Source:
    import pyogrio

    encoding = request.options.encoding if request.options else None
    unlabelled = False
    if kind == "shapefile":
        parts = shapefile_parts(request.path)
        if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
            raise request.error(
                f"the Shapefile lacks its {' and '.join(missing)}. Keep all its parts together."
            )
        unlabelled = encoding is None and ".cpg" not in parts
    elif request.path.suffix.lower() != ".gpkg":
        request = replace(request, path=shutil.copyfile(request.path, request.scratch / "layers.gpkg"))
    guessed = False
    try:
        with warnings.catch_warnings(action="ignore"):
            # As timestamps, times with no offset would come labelled UTC.
            load = partial(pyogrio.read_arrow, request.path, _choose_layer(request), datetime_as_string=True)
            meta, table = load(encoding="utf-8" if unlabelled else encoding)
            if unlabelled and not _is_valid(table):
                guessed = True
                meta, table = load(encoding="cp1252")
    except (RuntimeError, UnicodeError, OSError, pa.ArrowException) as error:
        cause = str(error).replace(str(request.path), request.name)
        raise request.error(f"the {kind} cannot be read ({cause}). Export it again.") from None
    if not _is_valid(table):
        raise request.error(f"its text is not in the encoding that it states. Set {request.key}.encoding.")

    def read(columns: list[int]) -> Iterator[Batch]:
        yield Batch.starting(1, len(table), {n: _simple(table.column(n).combine_chunks()) for n in columns})

    geometry = meta["geometry_name"] or "wkb_geometry"
    stated = None if meta["crs"] is None or "Undefined" in meta["crs"] else meta["crs"]
    return Source(
        clean_names(["geometry" if name == geometry else name for name in table.column_names]),
        read,
        geometry=table.column_names.index(geometry) if geometry in table.column_names else None,
        crs=stated,
        lacks_crs=stated is None,
        decimal=None,
        guessed_encoding=guessed,
    )


def _is_valid(table: pa.Table) -> bool:
    try:
        table.validate(full=True)
        return bool(table.column_names)
    except (pa.ArrowInvalid, UnicodeError):
        return False


def _choose_layer(request: Request) -> str:
    import pyogrio

    layers = [name for name, _ in pyogrio.list_layers(request.path) if name != "layer_styles"]
    if len(layers) > 1 and request.sheet:
        if not (named := [name for name in layers if fold(name) == fold(request.sheet)]):
            raise request.error(f'there is no layer "{request.sheet}", only {listing(layers)}.')
        return named[0]
    if len(layers) > 1:
        fields = {name: list(pyogrio.read_info(request.path, name)["fields"]) for name in layers}
        scores = {name: wanted_count(fields[name], request.wanted) for name in layers}
        layers = [name for name in layers if scores[name] == max(scores.values())]
    if len(layers) != 1:
        remedy = request.remedy("sheet to the one to read", "Save the one to read by itself.")
        raise request.error(f"it holds {len(layers)} layers that could be meant: {listing(layers)}. {remedy}")
    return layers[0]
