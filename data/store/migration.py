"""The history of a store of format 1, which recorded none. It is saved when the store is next changed."""

from contextlib import suppress

from ..errors import DamageError
from .files import sha256_of
from .history import Entry, History
from .layout import MANIFEST, VERSION_NAME, Store


def read_history(store: Store) -> History:
    return store.recorded() or History([_entry(store, name) for name in _published_names(store)])


def _published_names(store: Store) -> list[str]:
    """Format 1 only ever pruned its oldest versions, so every number in the range was published and kept."""
    import duckdb  # Most commands on a store of today's format never need it.

    from ..database import connect, literal

    names = [version.name for version in store.versions()] + [store.latest_name() or ""]
    with suppress(duckdb.Error), connect() as connection:
        connection.execute(f"ATTACH {literal(store.database)} AS store (READ_ONLY)")
        names += [name for (name,) in connection.execute("SELECT version FROM store.versions").fetchall()]
    numbers = [int(name[1:]) for name in names if VERSION_NAME.fullmatch(str(name))]
    return [f"v{number:04d}" for number in range(min(numbers, default=1), max(numbers, default=0) + 1)]


def _entry(store: Store, name: str) -> Entry:
    version = store.named(name)
    try:
        return Entry.of(name, version.manifest(), sha256_of(version.folder / MANIFEST))
    except DamageError:
        return Entry(name)
