"""A checked project: its config, its store, and its input files."""

import hashlib
import json
import platform
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..data.config.load import ProjectFile
from ..data.config.project import Config
from ..data.config.validation import redacted, validate
from ..data.errors import InputError
from ..data.fetching.sources import resolve
from ..data.output import SourceFile
from ..data.quality import gates
from ..data.schema.network import LEGS
from ..data.store.layout import Store
from ..models.solving.solver import check_solver
from .plans.checking import plan_order

_LIBRARIES = (
    "emsplan duckdb geopandas great-expectations highspy numba numpy osmium osmnx pandas prefect pulp "
    "pyarrow pyproj scipy shapely"
)
# These say where and when a run happens, and cannot change a result.
_OPERATIONAL = {"store", "runner", "schedule", "download", "lineage", "notify"}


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

    def paths(self) -> dict[str, str | list[str]]:
        """Each input's `path` setting, by its config key."""
        config, table = self.config, self.config.zones.population_table
        paths = {
            "zones.path": config.zones.path,
            "zones.population_table.path": table and table.path,
            "calls.path": config.calls and config.calls.path,
            "sites.path": config.sites.path,
            "hospitals.path": config.hospitals.path,
            "roads.path": config.roads.path,
            **{f"travel.{leg}": getattr(config.travel, leg) for leg in LEGS},
        }
        for name in self.plans:
            if isinstance(scenarios := config.plans[name].parameters.get("scenarios"), str):
                paths[f"plans.{name}.scenarios"] = scenarios
        return {key: path for key, path in paths.items() if path is not None}

    def find_files(self) -> dict[str, list[SourceFile]]:
        """Download, find and hash the inputs."""
        cache = self.store.cache / "downloads"
        return {
            key: resolve(path, key=key, base=self.folder, cache=cache, download=self.config.download)
            for key, path in self.paths().items()
        }

    def published_config(self) -> dict[str, Any]:
        return redacted(self.config.model_dump(mode="json"))

    def fingerprint(self, files: dict[str, list[SourceFile]]) -> str:
        """Equal for two runs exactly when the second has nothing new to publish."""
        settings = {key: value for key, value in self.published_config().items() if key not in _OPERATIONAL}
        del settings["quality"]["compare_with_last"]
        return digest([code_hash(), settings, self.plans, file_hashes(files)])

    def is_current(self, fingerprint: str) -> bool:
        """Whether the latest version was made from these very inputs, config and code."""
        latest = self.store.latest()
        manifest = latest.manifest() if latest else None
        if manifest is None or manifest["fingerprint"] != fingerprint:
            return False
        if manifest["log"]:
            gates.require_fresh(self.config, manifest["log"]["last_call"])
        return True


def _require_inputs(config: Config) -> None:
    matrices = [leg for leg in LEGS if getattr(config.travel, leg) is not None]
    if config.calls and config.calls.path is None:
        raise InputError("`calls.path` is missing.")
    if config.zones.path is None and config.calls is None:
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
    if config.evaluate.holdout_days and config.calls is None:
        raise InputError("`evaluate.holdout_days` needs a call log. Add [calls], or set it to 0.")
    try:
        check_solver(config.solver.name)
    except ValueError as error:
        raise InputError(f"`solver.name`: {error}") from None


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()


def file_hashes(files: dict[str, list[SourceFile]]) -> dict[str, list[tuple[str, str]]]:
    return {key: [(file.name, file.sha256) for file in found] for key, found in files.items()}


@cache
def library_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES.split()}


@cache
def code_hash() -> str:
    """Of all the code that makes results, and the libraries under it: any change redoes every step."""
    root = Path(__file__).parents[1]
    sources = {
        path.relative_to(root).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for folder in ("data", "models", "tasks")
        for path in (root / folder).rglob("*")
        if path.suffix in (".py", ".j2", ".css")
    }
    return digest([sources, library_versions()])
