"""A checked project: its config, its store, and its input files."""

import platform
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...data.config.inputs import RequiredTable, TableFile
from ...data.config.load import ProjectFile
from ...data.config.project import Config
from ...data.config.validation import redacted, validate
from ...data.digest import digest
from ...data.effort import effort
from ...data.errors import InputError
from ...data.fetching.sources import resolve
from ...data.output import SourceFile
from ...data.schema.network import LEGS
from ...data.store.files import sha256_of
from ...data.store.layout import Store
from ...data.urls import is_url
from ...models.solving.solver import check_solver
from ..plans.checking import plan_order

_LIBRARIES = (
    "emsplan duckdb great-expectations highspy numba numpy osmium osmnx pandas prefect pulp "
    "pyarrow pyogrio pyproj scipy shapely"
)
# These say where and when a run happens, and cannot change a result.
_OPERATIONAL = {"store", "runner", "schedule", "download", "lineage"}


@dataclass(frozen=True)
class Project:
    config: Config
    folder: Path
    store: Store
    plans: list[str]
    """The plans of this run, in the order in which they can be solved."""

    @classmethod
    def check(cls, file: ProjectFile, only: str | None = None) -> "Project":
        try:
            config = validate(Config, file.settings)
            plans = plan_order(config.plans, only)
            _require_inputs(config)
        except InputError as error:
            raise InputError(f"{file.path}: {error}") from None
        return cls(config, file.folder, Store(file.store), plans)

    def inputs(self) -> dict[str, TableFile]:
        """Each input that the config gives, by the key of its `path`, though it may give a query instead."""
        config = self.config
        given: dict[str, Any] = {
            "zones.path": config.zones,
            "zones.population_table.path": config.zones.population_table,
            "calls.path": config.calls,
            "sites.path": config.sites,
            "hospitals.path": config.hospitals,
            "roads.path": config.roads.path,
            "fleet.roster.path": config.fleet.roster_file,
            "fleet.posts.path": config.fleet.posts_file,
            **{f"travel.{leg}": getattr(config.travel, leg) for leg in LEGS},
            **{f"quality.suites.{table}": paths for table, paths in config.quality.suites.items()},
        }
        for name in self.plans:
            key, scenarios = f"plans.{name}.scenarios", config.plans[name].parameters.get("scenarios")
            if isinstance(scenarios, str | dict):
                given[key] = (
                    scenarios if isinstance(scenarios, str) else validate(RequiredTable, scenarios, [key])
                )
        tables = {
            key: value if isinstance(value, TableFile) else TableFile(path=value)
            for key, value in given.items()
        }
        return {key: table for key, table in tables.items() if table.has_source}

    def is_local(self) -> bool:
        """False if `find_files` asks a server or a database, for which it needs the store's lock."""
        for table in self.inputs().values():
            entries = [table.path] if isinstance(table.path, str) else table.path
            if entries is None or any(map(is_url, entries)):
                return False
        return True

    def find_files(self) -> dict[str, list[SourceFile]]:
        """Download, query, find and hash the inputs."""
        cache, settings = self.store.cache / "downloads", self.config.download
        files = {}
        for key, table in self.inputs().items():
            if table.path is not None:
                files[key] = resolve(table.path, key=key, base=self.folder, cache=cache, download=settings)
            else:
                from ...data.fetching.database import run_query  # SQLAlchemy is slow to import.

                section = key.removesuffix(".path")
                files[key] = [run_query(table, key=section, base=self.folder, cache=cache, settings=settings)]
        return files

    def published_config(self) -> dict[str, Any]:
        return redacted(self.config.model_dump(mode="json"))

    def fingerprint(self, files: dict[str, list[SourceFile]]) -> str:
        """Equal for two runs exactly when the second has nothing new to publish."""
        settings = {key: value for key, value in self.published_config().items() if key not in _OPERATIONAL}
        del settings["quality"]["compare_with_last"]
        return digest([code_hash(), settings, self.plans, file_hashes(files)])


def _require_inputs(config: Config) -> None:
    matrices = [leg for leg in LEGS if getattr(config.travel, leg) is not None]
    if config.calls and not config.calls.has_source:
        raise InputError("`calls.path` is missing. Give it, or `calls.database` and `calls.query`.")
    if not config.zones.has_source and config.calls is None:
        raise InputError("there is no demand. Give [zones] or [calls] a `path`.")
    if config.travel.straight_line_kph is not None and (matrices or config.roads.path is not None):
        other = f"travel.{matrices[0]}" if matrices else "roads.path"
        raise InputError(
            f"give `travel.straight_line_kph` or `{other}`, not both: straight lines replace roads and matrices."
        )
    if matrices and "site_zone" not in matrices:
        raise InputError(
            f"`travel.{matrices[0]}` needs `travel.site_zone`: matrices replace the roads whole."
        )
    if matrices and config.roads.path is not None:
        raise InputError("give `roads.path` or `travel.site_zone`, not both.")
    if matrices and config.sites.extra:
        raise InputError(
            "`sites.extra` needs roads or `travel.straight_line_kph`: matrices have no times for a new place. "
            "Add the site and its rows to the matrices instead."
        )
    for key, places in (("sites", config.sites), ("hospitals", config.hospitals)):
        if places.osm and places.has_source:
            raise InputError(f"give `{key}.osm` or a table of {key}, not both.")
        if places.osm and matrices:
            raise InputError(
                f"`{key}.osm` needs roads or `travel.straight_line_kph`: matrices name their own {key}."
            )
    zones = config.zones
    has_residents = zones.has_source and (zones.population or zones.population_table)
    if config.conditions.population and not has_residents:
        raise InputError("`conditions.population` needs today's residents too. Give [zones] a `population`.")
    if config.evaluate.holdout_days and config.calls is None:
        raise InputError("`evaluate.holdout_days` needs a call log. Add [calls], or set it to 0.")
    try:
        check_solver(config.solver.name)
    except ValueError as error:
        raise InputError(f"`solver.name`: {error}") from None


def file_hashes(files: dict[str, list[SourceFile]]) -> dict[str, list[tuple[str, str]]]:
    return {key: [(file.name, file.content) for file in found] for key, found in files.items()}


def library_versions() -> dict[str, str]:
    """With the effort if it is reduced, since that too changes results."""
    return _installed() | ({"effort": str(effort())} if effort() < 1 else {})


@cache
def _installed() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES.split()}


def code_hash() -> str:
    """Of all the code that makes results, and the libraries under it: any change redoes every step."""
    return digest([_source_hashes(), library_versions()])


@cache
def _source_hashes() -> dict[str, str]:
    root = Path(__file__).parents[2]
    return {
        path.relative_to(root).as_posix(): sha256_of(path)
        for folder in ("data", "models", "tasks")
        for path in (root / folder).rglob("*")
        if path.suffix in (".py", ".j2", ".css")
    }
