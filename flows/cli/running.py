"""Commands that set a project up and run it."""

import sys
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import click

from ...data.config.load import FILE_NAME, read_project
from ...data.display import printable
from ...data.urls import require_folder
from .. import api
from ..result import DeliveryError
from .options import on_project, set_option, store_option
from .outcome import as_json

_UNSOLVED_EXIT = 3
_as_of = click.option(
    "--as-of",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="Backfill: leave out later calls.",
)


def _with_date(overrides: Sequence[str], as_of: datetime | None) -> list[str]:
    return [*overrides, f"calls.as_of={as_of:%Y-%m-%d}"] if as_of else list(overrides)


def _finish(result: api.RunResult, text: str) -> None:
    click.echo(text)
    sys.exit(_UNSOLVED_EXIT if result.unsolved else 0)


@click.command()
@click.argument("folder", metavar="[DIR]", default="demo", type=click.Path(file_okay=False, path_type=Path))
@store_option
@set_option
@click.option(
    "--moved",
    nargs=2,
    metavar="FROM TO",
    help="Only add six weeks of log, after a move between these sites.",
)
@click.option(
    "--study",
    type=click.Choice(["isfahan", "mashhad", "bushehr", "hamadan", "tehran"], case_sensitive=False),
    help="A small project that does what this study did.",
)
def demo(
    folder: Path,
    store: str | None,
    overrides: Sequence[str],
    moved: tuple[str, str] | None,
    study: str | None,
) -> None:
    """Write a synthetic city, or a study's project, into DIR and run it."""
    from ...data.demo.project import write_demo, write_weeks_after_move
    from ...data.demo.studies import about

    require_folder(folder, "DIR", "Name one on a disk.")
    if moved and study:
        raise click.UsageError("--moved continues the synthetic city's log, so it cannot go with --study.")
    if moved:
        click.echo(f"Wrote {write_weeks_after_move(folder, *moved)}. Its calls are generated.")
        return
    write_demo(folder, study)
    city = f"The synthetic city is in {folder}. Its places, roads and calls are all generated."
    click.echo(f"{about(study)} Its files are in {folder}." if study else city, err=True)
    result = api.run(folder, overrides=overrides, store=store)
    from ...data.demo.check import check_summary
    from ...data.parquet import Tables

    check = "" if study else check_summary(Tables.in_folders(result.report.parent))
    if check:
        (path := folder / "truth.txt").write_text(check + "\n", encoding="utf-8")
        check = f"\nThe service's true figures, beside those found in its log: {path}"
    _finish(result, result.summary + check)


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--calls", type=click.Path(path_type=Path), help="A call log.")
@click.option("--zones", type=click.Path(path_type=Path), help="Census zones.")
@click.option("--roads", type=click.Path(path_type=Path), help="An OpenStreetMap extract.")
@click.option("--sites", type=click.Path(path_type=Path), help="Candidate stations.")
@click.option("--hospitals", type=click.Path(path_type=Path), help="Hospitals.")
def init(folder: Path, **files: Path | None) -> None:
    """Write a commented config, with columns guessed from the files."""
    from ...data.starter import write_config

    require_folder(folder, "DIR", "Name one on a disk.")
    doubts = write_config(folder, **files)
    click.echo(f"Wrote {folder / FILE_NAME}.")
    if doubts:
        click.echo(printable("\n- ".join(["Check these, which are marked in the file:", *doubts])))
    click.echo(f"Next: emsplan check {folder}")


@click.command()
@on_project
@_as_of
def check(project: str, store: str | None, overrides: Sequence[str], as_of: datetime | None) -> None:
    """Ingest and validate; publish nothing."""
    click.echo(api.check(project, overrides=_with_date(overrides, as_of), store=store))


@click.command()
@on_project
@click.option("--only", metavar="PLAN", help="Only this plan and those it needs.")
@click.option("--draft", is_flag=True, help="A trial: publish a version, and leave `latest` alone.")
@click.option("--force", is_flag=True, help="Redo every step, and publish even if nothing is new.")
@_as_of
@click.option(
    "--format",
    "style",
    type=click.Choice(["text", "json"]),
    default="text",
    help="json: the outcome as one object, also after a failure.",
)
def run(
    project: str,
    store: str | None,
    overrides: Sequence[str],
    only: str | None,
    draft: bool,
    force: bool,
    as_of: datetime | None,
    style: str,
) -> None:
    """Run the whole pipeline and publish one version."""
    overrides = _with_date(overrides, as_of)
    try:
        result = api.run(project, overrides=overrides, store=store, only=only, force=force, draft=draft)
    except BaseException as error:
        kept = error.result if isinstance(error, DeliveryError) else None
        if style == "json":
            click.echo(as_json(kept, error))
        elif kept:
            click.echo(kept.summary)
        raise
    _finish(result, as_json(result) if style == "json" else result.summary)


@click.command()
@on_project
@click.option(
    "--port", type=click.IntRange(0, 65535), default=4200, show_default=True, help="For its own server."
)
def serve(project: str, store: str | None, overrides: Sequence[str], port: int) -> None:
    """Re-plan on the schedule, until interrupted."""
    from ..serving import serve as serve_project

    serve_project(read_project(project, overrides, store), overrides, port)


COMMANDS = [demo, init, check, run, serve]
