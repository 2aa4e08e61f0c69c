"""The arguments that commands share."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import click

from ...data import display
from ...data.config.load import read_project
from ...data.store.layout import Store

Command = Callable[..., None]

version_option = click.option(
    "--version", metavar="V", help="A version's name or number. Default: the latest."
)
store_option = click.option("--store", metavar="DIR", help="The store's folder, in place of the config's.")
set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a config key."
)
format_option = click.option(
    "--format", "style", type=click.Choice(["table", "csv", "json"]), default="table", show_default=True
)


def on_project(command: Command) -> Command:
    """Adds PROJECT, --store and --set."""
    return click.argument("project")(store_option(set_option(command)))


def on_store(command: Command) -> Command:
    """The same for a command that needs only the store, which it gets as its first argument."""

    @wraps(command)
    def with_store(project: str, store: str | None, overrides: Sequence[str], **options: Any) -> None:
        command(Store(read_project(project, overrides, store).store), **options)

    return on_project(with_store)


def show(columns: Sequence[str], rows: Sequence[Sequence[Any]], style: str) -> None:
    render = {"csv": display.as_csv, "json": display.as_json}.get(style, display.as_table)
    click.echo(render(columns, rows))


def show_records(columns: Sequence[str], records: Sequence[dict[str, Any]], style: str) -> None:
    show(columns, [[record.get(name) for name in columns] for record in records], style)
