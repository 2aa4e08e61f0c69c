"""The command that serves the what-if page."""

import signal
import sys
from contextlib import suppress

import click

from ...data.store.layout import Store
from ...data.store.verify import whole_version
from .options import on_store, version_option


@click.command()
@on_store
@version_option
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="Default: any free port.")
def explore(store: Store, version: str | None, port: int) -> None:
    """Serve a page for asking "what if", to this machine only."""
    # Ctrl-C is how this command ends, and it leaves no run to resume.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    chosen = whole_version(store, version)
    if sys.stderr.isatty():
        click.echo(f"Simulating {chosen.name}...", err=True)
    with suppress(KeyboardInterrupt):
        from ...tasks.explore.explorer import Explorer
        from ..explore.app import listen, server_for

        with listen(port) as listener:
            server = server_for(Explorer(chosen))
            click.echo(f"Exploring {chosen.name} at http://127.0.0.1:{listener.getsockname()[1]}/")
            click.echo("Open that address in a browser. Ctrl-C stops it.", err=True)
            server.run([listener])


COMMANDS = [explore]
