"""Checks versions against their hashes, and the store against its history."""

from collections.abc import Iterator

from ..errors import DamageError
from ..text import some_of
from .files import sha256_of
from .history import History
from .layout import MANIFEST, MANIFEST_HASH, MARKER, Store, Version
from .migration import read_history

_UNLISTED = "not in the manifest"
_MENDED = "The next `emsplan run` mends it"


def whole_version(store: Store, name: str | None = None) -> Version:
    """As `Store.version`, but it refuses one that is not as it was published."""
    version, history = store.version(name), store.recorded()
    if name in (None, "latest") and history and (problem := _pointer_problem(store, history)):
        raise DamageError(f"{store.root / 'latest'} {problem}; until then, name a version.")
    require_whole(version, history)
    return version


def require_whole(version: Version, history: History | None, remedy: str = "") -> None:
    if found := damage(version, history):
        listed = some_of((f"{file}: {problem}" if file else problem for file, problem in found), 3)
        raise DamageError(
            f"{version.name} is damaged ({listed}). Restore it from a copy of the store{remedy}. "
            "`emsplan verify` checks every version."
        )


def damage(version: Version, history: History | None, deep: bool = True) -> list[tuple[str, str]]:
    """A stray file is harmless unless it could be read as a table. Only a `deep` check reads the tables."""
    found = _problems(version, history, deep)
    return [(file, problem) for file, problem in found if problem != _UNLISTED or file.endswith(".parquet")]


def verify(store: Store, versions: list[Version] | None = None) -> list[dict[str, str]]:
    """A row for each problem of these versions, or by default of the whole store. None: all is well."""
    while True:
        history = read_history(store)
        try:
            found = list(_store_problems(store, history, versions))
        except (OSError, DamageError):
            if read_history(store) == history:
                raise
            continue
        # A run that published or pruned meanwhile would look like tampering.
        if not found or read_history(store) == history:
            return [dict(zip(("version", "file", "problem"), row, strict=True)) for row in found]


def _store_problems(
    store: Store, history: History, only: list[Version] | None
) -> Iterator[tuple[str, str, str]]:
    kept = [store.named(entry.name) for entry in history.kept()]
    versions = store.all_versions(history) if only is None else only
    damaged = set(history.left_out)
    for version in versions:
        for file, fault in _problems(version, history):
            if fault != _UNLISTED:
                damaged.add(version.name)
            yield version.name, file, fault
    if problem := _pointer_problem(store, history):
        yield "", "latest", problem
    if only is not None:
        return
    whole = [version for version in kept if version.name not in damaged]
    if store.recorded() is None and (
        not (store.root / MARKER).exists() or any(v.manifest()["format_version"] > 1 for v in whole)
    ):
        yield "", MARKER, "missing, or replaced by an older one"
    if kept and history.settled and (problem := _database_problem(store, history, whole, sorted(damaged))):
        yield "", store.database.name, problem


def _pointer_problem(store: Store, history: History) -> str | None:
    pointed, due = store.latest_name(), history.latest_name()
    if pointed == due or pointed in [entry.name for entry in history.entries if entry.state == "pending"]:
        return None
    return f"names {pointed or 'nothing'}, but {due or 'none'} is the last version published. {_MENDED}"


def _database_problem(store: Store, history: History, whole: list[Version], damaged: list[str]) -> str | None:
    import duckdb  # Most commands check one version, and never need it.

    from .catalog import edited_tables

    if not store.database.exists():
        return f"missing. {_MENDED}"
    try:
        edited = edited_tables(store, whole, history.latest_name(), damaged)
    except (duckdb.Error, OSError):
        return "cannot be read. Close any program that has it open, or delete it: the next `emsplan run` makes it"
    if edited:
        return f"differs from the versions in {some_of(edited)}. Delete it: the next `emsplan run` makes it"
    return None


def _problems(version: Version, history: History | None, deep: bool = True) -> Iterator[tuple[str, str]]:
    if not version.folder.is_dir():
        yield "", "the version is missing, and was not pruned"
        return
    try:
        manifest = version.manifest()
    except DamageError:
        yield MANIFEST, f"missing, unreadable, or not matching {MANIFEST_HASH}"
        return
    entry = history and history.find(version.name)
    if manifest["version"] != version.name:
        yield MANIFEST, f"was published as {manifest['version']}"
    elif history and not entry:
        yield MANIFEST, "was not published by this store"
    elif entry and entry.manifest_sha256 not in (None, sha256_of(version.folder / MANIFEST)):
        yield MANIFEST, "is not the one that was published"
    expected = {f"{name}.parquet": table["sha256"] for name, table in manifest["tables"].items()}
    expected |= manifest["files"]
    for name, sha256 in expected.items():
        if not (version.folder / name).is_file():
            yield name, "missing"
        elif deep and sha256_of(version.folder / name) != sha256:
            yield name, "changed since it was published"
    for path in sorted(version.folder.glob("[!.]*")):
        if path.name not in (*expected, MANIFEST, MANIFEST_HASH):
            yield path.name, _UNLISTED
