"""Commands that explain, check and tidy the history."""

import textwrap

import click

from ...data.display import printable
from ...data.errors import DamageError, EmsplanError, InputError
from ...data.store.layout import Store, Version
from ...data.store.migration import read_history
from ...data.store.verify import verify as find_problems
from ...data.store.verify import whole_version
from ...data.text import some_of
from .options import format_option, on_store, show, show_records, version_option


@click.command()
@on_store
@click.argument("before", metavar="[A", required=False)
@click.argument("after", metavar="B]", required=False)
@format_option
def diff(store: Store, before: str | None, after: str | None, style: str) -> None:
    """Show what changed from version A to B; by default, between the last two."""
    from ...data.store.changes import changes_since
    from ...data.store.diff import diff as compare
    from ...data.store.diff import for_reading

    new = whole_version(store, after)
    if before is None:
        earlier = [entry.name for entry in read_history(store).kept() if entry.kind != "draft"]
        earlier = [name for name in earlier if store.named(name).number < new.number]
        if not earlier:
            raise InputError(f"the store has only {new.name}, so there is nothing to compare it with.")
        before = earlier[-1]
    old = whole_version(store, before)
    rows = compare(old, new)
    click.echo(f"{old.name} -> {new.name}: {len(rows.values) or 'no'} changes", err=True)
    for line in changes_since(old, new.manifest(), new.tables()):
        click.echo(textwrap.fill(printable(line), 110, subsequent_indent="  "), err=style != "table")
    if style != "table":
        show(rows.columns, rows.values, style)
    elif rows.values:
        click.echo("\nEvery change; --format csv or json has them uncut:")
        show(rows.columns, for_reading(rows), style)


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
    chosen = whole_version(store, version)
    rows = table_lineage(chosen, table) if zone is None else zone_lineage(chosen, zone)
    show(rows.columns, rows.values, style)


@click.command()
@on_store
@click.option("--version", metavar="V", help="Only this version. Default: all, and the DuckDB file.")
@format_option
def verify(store: Store, version: str | None, style: str) -> None:
    """Check every stored hash, and the store against its history."""
    if not store.root.exists():
        store.version()  # Says that there is none.
    problems = find_problems(store, [store.version(version)] if version else None)
    if problems or style != "table":
        show_records(["version", "file", "problem"], problems, style)
    if problems:
        files = some_of("/".join(filter(None, (row["version"], row["file"]))) for row in problems)
        raise DamageError(f"the store is damaged: {files}. Restore versions from a copy of it.")
    if not version and not read_history(store).settled:
        click.echo(f"{store.database.name} was not checked: the next run brings it up to date.", err=True)
    click.echo(
        f"Every hash matches in {1 if version else len(store.versions())} version(s).", err=style != "table"
    )


@click.command()
@on_store
@click.argument("version", metavar="[V]", required=False)
@click.option("--direct", is_flag=True, help="Also check each objective by solving the plan's formulation.")
@click.option("--whole", is_flag=True, help="Repeat everything from the estimates to the recommendation.")
@format_option
def reproduce(store: Store, version: str | None, direct: bool, whole: bool, style: str) -> None:
    """Make a version's plans, or all its results, again from its stored tables, and compare."""
    if whole and direct:
        raise click.UsageError("--direct checks the plans alone, so it cannot go with --whole.")
    chosen = whole_version(store, version)
    if whole:
        _replay(chosen, style)
    else:
        _solve_again(chosen, direct, style)


def _replay(chosen: Version, style: str) -> None:
    from ...tasks.steps.replay import replay

    found = replay(chosen, lambda line: click.echo(printable(line), err=True))
    shown = [row for row in found.tables if style != "table" or not row["reproduced"]]
    if shown:
        show_records(["table", "rows", "reproduced", "note"], shown, style)
    counted = (
        f"{len(found.tables) - len(found.differing)} of {len(found.tables)} result tables are as stored."
    )
    scope = "Taken from the version: the inputs, the free-flow times and the history of changes."
    for line in [counted, *found.findings, scope]:
        click.echo(textwrap.fill(printable(line), 110, subsequent_indent="  "), err=style != "table")
    if found.differing:
        raise EmsplanError(f"{chosen.name} was not reproduced: {some_of(found.differing)}.")


def _solve_again(chosen: Version, direct: bool, style: str) -> None:
    from ...tasks.auditing.reproduction import reproduce as solve_again
    from ...tasks.auditing.reproduction import scope

    records = solve_again(chosen, direct=direct)
    columns = ["plan", "reproduced", "stored_objective", "objective", *["direct_objective"] * direct, "note"]
    show_records(columns, records, style)
    click.echo(scope(records), err=style != "table")
    if failed := [record["plan"] for record in records if record["reproduced"] is False]:
        raise EmsplanError(f"{chosen.name} was not reproduced: {some_of(failed)}.")


@click.command()
@on_store
@click.option("--keep", type=click.IntRange(1), required=True, metavar="N", help="Newest versions to keep.")
def prune(store: Store, keep: int) -> None:
    """Drop old versions, and the cached steps that only they used."""
    from ...data.store import commit

    if not store.versions():
        store.version()  # Says that there is none.
    with store.writing():
        dropped, spared = commit.prune(store, keep)
    click.echo(f"Dropped {some_of(dropped, 20)}." if dropped else "Nothing to drop.")
    kept = [f"Kept {name}: {reason}." for name, reason in spared.items()]
    for line in kept + commit.catalog_warnings(store):
        click.echo(line, err=True)


@click.command()
@on_store
@click.argument("version", metavar="V")
def pin(store: Store, version: str) -> None:
    """Keep a version whatever `prune` is told."""
    click.echo(f"Pinned {_set_pinned(store, version, True)}.")


@click.command()
@on_store
@click.argument("version", metavar="V")
def unpin(store: Store, version: str) -> None:
    """Let `prune` drop a pinned version again."""
    click.echo(f"Unpinned {_set_pinned(store, version, False)}.")


def _set_pinned(store: Store, version: str, pinned: bool) -> str:
    from ...data.store import commit

    name = store.version(version).name
    with store.writing():
        commit.set_pinned(store, name, pinned)
    return name


COMMANDS = [diff, lineage, verify, reproduce, prune, pin, unpin]
