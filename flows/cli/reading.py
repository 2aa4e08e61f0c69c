"""Commands that read a version."""

from collections.abc import Sequence
from pathlib import Path

import click

from ...data.errors import EmsplanError
from ...data.store.layout import REPORT, Store
from .options import format_option, on_store, show, show_records, version_option


@click.command()
@on_store
@click.argument("query")
@version_option
@format_option
def sql(store: Store, query: str, version: str | None, style: str) -> None:
    """Run read-only SQL on a version's tables."""
    from ...data.store.query import query as run_query

    rows = run_query(store.version(version), query)
    show(rows.columns, rows.values, style)


@click.command()
@on_store
@format_option
def versions(store: Store, style: str) -> None:
    """List the published versions."""
    latest, records = store.latest(), []
    for version in store.versions():
        manifest = version.manifest()
        statuses = list(manifest["plans"].values())
        records.append(
            {
                "version": version.name,
                "created_at": manifest["created_at"],
                "latest": version == latest,
                "calls": manifest["tables"]["calls"]["rows"],
                "last_day": manifest["log"] and manifest["log"]["last_day"],
                "plans": len(statuses),
                "unsolved": statuses.count("infeasible") + statuses.count("no_solution"),
                "warnings": manifest["tables"]["warnings"]["rows"],
            }
        )
    columns = ["version", "created_at", "latest", "calls", "last_day", "plans", "unsolved", "warnings"]
    show_records(columns, records, style)


@click.command()
@on_store
@version_option
def report(store: Store, version: str | None) -> None:
    """Print the path of the HTML report."""
    path = store.version(version).folder / REPORT
    if not path.is_file():
        raise EmsplanError(f"{path} is missing. Run `emsplan verify`.")
    click.echo(path)


@click.command()
@on_store
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@version_option
@click.option(
    "--format", "style", type=click.Choice(["csv", "geojson", "xlsx"]), default="csv", show_default=True
)
@click.option(
    "--table", "names", multiple=True, metavar="NAME", help="Only this table. Default: all but the bulky."
)
def export(store: Store, folder: Path, version: str | None, style: str, names: Sequence[str]) -> None:
    """Write a version's tables as CSV, GeoJSON or xlsx."""
    from ...data.store.export import export as export_version

    for path in export_version(store, store.version(version), folder, style, names):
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

    city, posts = stored_posts(store.version(version), plan)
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
