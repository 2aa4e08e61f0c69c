"""Commands that read a version."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from ...data.display import printable
from ...data.errors import DamageError, InputError
from ...data.store.history import Entry, unsolved_plans
from ...data.store.layout import REPORT, Store
from ...data.store.migration import read_history
from ...data.store.verify import damage, whole_version
from ...data.text import some_of
from .options import format_option, on_store, show, show_records, version_option


@click.command()
@on_store
@click.argument("query")
@version_option
@format_option
def sql(store: Store, query: str, version: str | None, style: str) -> None:
    """Run read-only SQL on a version's tables."""
    from ...data.store.query import query as run_query

    rows = run_query(whole_version(store, version), query)
    show(rows.columns, rows.values, style)


@click.command()
@on_store
@format_option
def versions(store: Store, style: str) -> None:
    """List the published versions."""
    history, latest, records, damaged = read_history(store), store.latest(), [], []
    for version in store.all_versions(history):
        entry = history.find(version.name) or Entry(version.name)
        is_latest = version == latest
        record = {"version": version.name, "latest": is_latest, "kind": entry.kind, "pinned": entry.pinned}
        if damage(version, history, deep=False):
            damaged.append(version.name)
        else:
            record |= _facts(version.manifest())
        records.append(record)
    columns = "version created_at latest calls last_day plans unsolved warnings kind pinned release run_by"
    show_records(columns.split(), records, style)
    if damaged:
        raise DamageError(f"damaged or missing: {some_of(damaged)}. Run `emsplan verify`.")


def _facts(manifest: dict[str, Any]) -> dict[str, Any]:
    return {
        "created_at": manifest["created_at"],
        "release": manifest["libraries"]["emsplan"],
        "run_by": f"{manifest['user']}@{manifest['host']}" if "user" in manifest else None,
        "calls": manifest["tables"]["calls"]["rows"],
        "last_day": manifest["log"] and manifest["log"]["last_day"],
        "plans": len(manifest["plans"]),
        "unsolved": len(unsolved_plans(manifest)),
        "warnings": manifest["tables"]["warnings"]["rows"],
    }


@click.command()
@on_store
@version_option
def report(store: Store, version: str | None) -> None:
    """Print the path of the HTML report."""
    click.echo(whole_version(store, version).folder / REPORT)


@click.command()
@on_store
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@version_option
@click.option(
    "--format",
    "style",
    type=click.Choice(["csv", "geojson", "xlsx", "graphml", "lp", "datadocs", "suites"]),
    default="csv",
    show_default=True,
    help="graphml: the roads, for OSMnx. lp: each plan's formulation, for any solver. "
    "datadocs: the Great Expectations results, as Data Docs. suites: its suites, to start your own from.",
)
@click.option(
    "--table", "names", multiple=True, metavar="NAME", help="Only this table. Default: all but the bulky."
)
@click.option("--public", is_flag=True, help="Leave out whatever a single call could be read from.")
def export(
    store: Store, folder: Path, version: str | None, style: str, names: Sequence[str], public: bool
) -> None:
    """Write a version's tables as CSV, GeoJSON or xlsx, or its roads, formulations or quality results."""
    from ...data.store.export import export as export_tables
    from ...data.store.export_folder import deliver

    chosen = whole_version(store, version)
    written_by = partial(deliver, store, chosen, folder, False)
    if style in ("csv", "geojson", "xlsx"):
        paths = export_tables(store, chosen, folder, style, names, public)
    elif names or public:
        raise InputError(f"--table and --public are for tables. Leave them out with --format {style}.")
    elif style == "suites":
        from ...data.quality.own_suites import write_suites

        paths = written_by(partial(write_suites, chosen.tables()))
    elif style == "graphml":
        from ...data.roads.export import write_graphml

        paths = written_by(partial(write_graphml, chosen.tables()))
    elif style == "lp":
        from ...tasks.auditing.formulations import write_formulations

        notes: list[str] = []
        paths = written_by(lambda new: notes.extend(write_formulations(chosen, new)[1]))
        for note in notes:
            click.echo(printable(note), err=True)
    else:
        from ...data.quality.data_docs import write_data_docs

        written_by(partial(write_data_docs, chosen))
        paths = [folder / "index.html"]
    for path in paths:
        click.echo(path)


@click.command()
@on_store
@click.argument("more_freed", metavar="[HOSPITAL]...", nargs=-1)
@click.option(
    "--free", type=click.IntRange(0), required=True, metavar="K", help="Vehicles free before the change."
)
@click.option(
    "--freed", multiple=True, metavar="HOSPITAL...", help="Hospitals at which a vehicle comes free."
)
@click.option("--freed-at-scene", multiple=True, metavar="ZONE", help="A zone in which a vehicle comes free.")
@click.option("--dispatched", multiple=True, metavar="SITE", help="A post whose vehicle was sent to a call.")
@click.option("--plan", help="The compliance_table plan, if there are several.")
@version_option
@format_option
def redeploy(
    store: Store,
    more_freed: Sequence[str],
    free: int,
    freed: Sequence[str],
    freed_at_scene: Sequence[str],
    dispatched: Sequence[str],
    plan: str | None,
    version: str | None,
    style: str,
) -> None:
    """Print the moves for one transition of a compliance table."""
    from ...tasks.plans.redeploy import redeploy as find_moves
    from ...tasks.plans.stored import stored_posts

    city, posts = stored_posts(whole_version(store, version), plan)
    moves = find_moves(
        city,
        posts,
        free=free,
        freed=[*freed, *more_freed],
        freed_at_scene=list(freed_at_scene),
        dispatched=list(dispatched),
    )
    show_records(list(moves.columns), moves.to_dict("records"), style)


COMMANDS = [sql, versions, report, export, redeploy]
