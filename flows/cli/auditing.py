"""Commands that explain, check and tidy the history."""

import click

from ...data.errors import EmsplanError, InputError
from ...data.store.layout import Store, Version
from ...data.store.verify import verify as find_problems
from ...data.text import some_of
from .options import format_option, on_store, show, show_records, version_option


@click.command()
@on_store
@click.argument("before", metavar="[A", required=False)
@click.argument("after", metavar="B]", required=False)
@format_option
def diff(store: Store, before: str | None, after: str | None, style: str) -> None:
    """Show what changed from version A to B; by default, between the last two."""
    from ...data.store.diff import diff as compare

    new = store.version(after)
    if before is None and store.versions()[0] == new:
        raise InputError(f"the store has only {new.name}, so there is nothing to compare it with.")
    old = store.version(before) if before else store.versions()[store.versions().index(new) - 1]
    rows = compare(old, new)
    click.echo(f"{old.name} -> {new.name}: {len(rows.values) or 'no'} changes", err=True)
    show(rows.columns, rows.values, style)


@click.command()
@on_store
@click.argument("table")
@click.option("--zone", metavar="ID", help="With demand_rates: list the source rows behind this zone's rate.")
@version_option
@format_option
def lineage(store: Store, table: str, zone: str | None, version: str | None, style: str) -> None:
    """Trace a table back to its source files."""
    from ...data.store.lineage import table_lineage, zone_lineage

    if zone is not None and table != "demand_rates":
        raise InputError("--zone traces a zone's call rate: use it with the table demand_rates.")
    chosen = store.version(version)
    rows = table_lineage(chosen, table) if zone is None else zone_lineage(chosen, zone)
    show(rows.columns, rows.values, style)


def _require_intact(store: Store, versions: list[Version], style: str) -> None:
    if problems := find_problems(store, versions):
        show_records(["version", "file", "problem"], problems, style)
        files = some_of(f"{problem['version']}/{problem['file']}" for problem in problems)
        raise EmsplanError(f"the store is damaged: {files}. Restore from a copy of it.")


@click.command()
@on_store
@click.option("--version", metavar="V", help="Only this version. Default: all.")
@format_option
def verify(store: Store, version: str | None, style: str) -> None:
    """Check every stored hash."""
    if not store.root.exists():
        store.version()  # Says that there is none.
    versions = [store.version(version)] if version else store.versions()
    _require_intact(store, versions, style)
    click.echo(f"Every hash matches in {len(versions)} version(s).", err=style != "table")
    if style != "table":
        show(["version", "file", "problem"], [], style)


@click.command()
@on_store
@click.argument("version", metavar="[V]", required=False)
@format_option
def reproduce(store: Store, version: str | None, style: str) -> None:
    """Solve a version's plans again from its stored tables, and compare."""
    from ...tasks.reproduction import reproduce as solve_again

    chosen = store.version(version)
    _require_intact(store, [chosen], style)
    records = solve_again(chosen)
    show_records(["plan", "reproduced", "stored_objective", "objective", "note"], records, style)
    if failed := [record["plan"] for record in records if not record["reproduced"]]:
        raise EmsplanError(f"{chosen.name} was not reproduced: {some_of(failed)}.")


@click.command()
@on_store
@click.option("--keep", type=click.IntRange(1), required=True, metavar="N", help="Newest versions to keep.")
def prune(store: Store, keep: int) -> None:
    """Drop old versions, and the cached steps that only they used."""
    from ...data.store.commit import prune as drop_versions

    store.version()
    with store.writing():
        dropped = drop_versions(store, keep)
    click.echo(f"Dropped {some_of(dropped, 20)}." if dropped else "Nothing to drop.")


COMMANDS = [diff, lineage, verify, reproduce, prune]
