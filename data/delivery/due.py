"""What every target shares: which versions it lacks, and the refusal to overwrite another store's."""

from collections.abc import Callable, Iterator

from ..errors import InputError
from ..store.layout import Store, Version
from ..store.migration import read_history
from ..store.verify import damage, require_whole


def due_versions(store: Store, held: Callable[[str], str | None], target: str) -> Iterator[Version]:
    """Oldest first, and no drafts. `held` gives the hash of a version's manifest there, if it has arrived whole."""
    history = read_history(store)
    for entry in history.kept("ordinary", "backfill", "partial"):
        version, sha256 = store.named(entry.name), held(entry.name)
        if sha256 is not None and entry.manifest_sha256 not in (None, sha256):
            raise InputError(
                f"{target} holds a {entry.name} from another store. Give each store a place of its own."
            )
        if sha256 is None and entry.name == history.latest_name():
            require_whole(version, history)
            yield version
        elif sha256 is None and not damage(version, history):
            yield version


def newest(*names: str) -> str:
    return max(names, key=lambda name: (len(name), name))
