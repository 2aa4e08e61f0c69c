"""Checks every stored hash."""

from collections.abc import Iterator

from ..errors import EmsplanError, InputError
from .files import sha256_of
from .layout import MANIFEST, MANIFEST_HASH, Store, Version


def verify(store: Store, versions: list[Version]) -> list[dict[str, str]]:
    """A row for each file that is changed, missing or not listed. None: all is well."""
    problems = [
        {"version": version.name, "file": file, "problem": problem}
        for version in versions
        for file, problem in _problems(version)
    ]
    pointed = store.latest_name()
    if pointed is not None and pointed not in [version.name for version in store.versions()]:
        problems.append({"version": pointed, "file": "latest", "problem": "names a version that is missing"})
    return problems


def _problems(version: Version) -> Iterator[tuple[str, str]]:
    try:
        manifest = version.manifest()
    except InputError:
        raise
    except EmsplanError:
        yield MANIFEST, "missing or unreadable"
        return
    seal = version.folder / MANIFEST_HASH
    if (
        not seal.exists()
        or seal.read_bytes().strip() != f"{sha256_of(version.folder / MANIFEST)}  {MANIFEST}".encode()
    ):
        yield MANIFEST, f"does not match {MANIFEST_HASH}"
        return
    expected = {f"{name}.parquet": table["sha256"] for name, table in manifest["tables"].items()}
    expected |= manifest["files"]
    for name, sha256 in expected.items():
        if not (version.folder / name).is_file():
            yield name, "missing"
        elif sha256_of(version.folder / name) != sha256:
            yield name, "changed since it was published"
    for path in sorted(version.folder.glob("[!.]*")):
        if path.name not in (*expected, MANIFEST, MANIFEST_HASH):
            yield path.name, "not in the manifest"
