"""The `emsplan` command. Each subcommand imports what it needs, so that the small ones start quickly."""

import os
import signal
import sys

import click

from ...data.display import printable
from ...data.errors import EmsplanError, StoppedError
from ..collector import collect_less_often
from ..interruption import catch_interrupts, interrupted, leave
from ..outage import server_lost
from . import auditing, exploring, reading, running
from .outcome import is_disk_full


@click.group(
    commands=[*running.COMMANDS, *reading.COMMANDS, *exploring.COMMANDS, *auditing.COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="emsplan")
def cli() -> None:
    """Re-plan an emergency service's stations and fleet from its own files.

    PROJECT is an emsplan.toml or its folder. Exit codes: 0 done; 2 bad config or input; 3 published, but a
    plan has no solution; 1 anything else.
    """


def main() -> None:
    collect_less_often()
    # Prefect would print every task's state, and a traceback for what is only a user's mistake.
    os.environ.setdefault(
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "INFO" if "serve" in sys.argv[1:2] else "CRITICAL"
    )
    for stream in (sys.stdout, sys.stderr):
        # Windows would write redirected output in its code page, and lose the names that it cannot spell.
        encoding = None if stream.isatty() else "utf-8"
        stream.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    if sys.argv[1:2] == ["serve"]:
        # A script's background job starts with SIGINT ignored, and could then not be stopped by it.
        signal.signal(signal.SIGINT, signal.default_int_handler)
    else:
        catch_interrupts()
    # Prefect's threads would log a traceback for each event that a lost server does not take.
    os.environ.setdefault("PREFECT_INTERNAL_LOGGING_LEVEL", "CRITICAL")
    try:
        _run_and_explain()
    except SystemExit as ending:
        if server_lost.is_set():
            sys.stdout.flush()
            os._exit(int(ending.code or 0))
        raise


def _run_and_explain() -> None:
    try:
        _run_command()
    except StoppedError as error:
        leave(str(error))
    except EmsplanError as error:
        _fail(str(error), error.exit_code)
    except Exception as error:
        if is_disk_full(error):
            _fail("the disk is full. The last version is whole: free some space and run again.", 1)
        if isinstance(error, OSError) or type(error).__name__ == "IOException":
            _fail(str(error), 1)
        raise


def _run_command() -> None:
    try:
        cli()
    finally:
        if interrupted.is_set():
            leave()


def _fail(message: str, exit_code: int) -> None:
    click.echo(f"Error: {printable(message)}", err=True)
    sys.exit(exit_code)
