"""A dataset's namespace and name, by OpenLineage's naming rules."""

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

_DATABASES = {
    "postgresql": ("postgres", 5432),
    "mssql": ("mssql", 1433),
    "mysql": ("mysql", 3306),
    "oracle": ("oracle", 1521),
}


def file_dataset(path: Path) -> tuple[str, str]:
    return "file", Path(os.path.normpath(path)).as_posix()


def source_dataset(source: dict[str, Any], project_folder: Path) -> tuple[str, str]:
    """Of a row of `source_files`. A query has no table's name, so it goes by the input that it feeds."""
    name = source["source_file"]
    if "://" not in name:
        return file_dataset(project_folder / name)
    # What follows a space is the area of a download, or the input of a query.
    url = urlsplit(name.partition(" ")[0])
    if url.scheme in ("http", "https"):
        return f"{url.scheme}://{url.netloc}", name.partition(url.netloc)[2] or "/"
    dialect = url.scheme.partition("+")[0]
    if dialect == "sqlite":
        return file_dataset(project_folder / url.path.removeprefix("/"))
    scheme, port = _DATABASES.get(dialect, (dialect, None))
    address = f"{url.netloc}:{port}" if port and not re.search(r":\d+$", url.netloc) else url.netloc
    return f"{scheme}://{address}", f"{url.path.removeprefix('/')}.{source['input']}"
