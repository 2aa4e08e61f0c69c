"""Re-plans on a schedule, as a Prefect deployment."""

import re
import sys
from collections.abc import Sequence

from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ..data.config.load import ProjectFile
from ..data.errors import InputError
from ..data.urls import redact
from ..tasks.project.project import Project
from .launch import holds_secret
from .pipeline import replan
from .server import PrefectServer


def serve(file: ProjectFile, overrides: Sequence[str], port: int) -> None:
    """Runs until it is interrupted."""
    project = Project.check(file)
    config = project.config
    if config.schedule.cron is None:
        raise InputError(f'{file.path}: `emsplan serve` needs `schedule.cron`, such as "0 3 * * *".')
    if any(holds_secret(override) for override in overrides):
        raise InputError(
            "a deployment stores its --set values. Put a URL with credentials in the config file."
        )
    try:
        schedule = Cron(config.schedule.cron, timezone=config.timezone or "UTC")
    except ValueError:
        raise InputError(
            f'{file.path}: `schedule.cron` = "{config.schedule.cron}" is not a cron line. It has five fields: '
            "minute, hour, day, month and weekday."
        ) from None
    project.store.create()
    with PrefectServer(project.store.root / "prefect", port) as server, server.connected() as url:
        address = redact(url).removesuffix("/api")
        print(f"Re-planning on `{config.schedule.cron}`. Prefect is at {address}", file=sys.stderr)
        replan.serve(
            name=re.sub(r"[^\w -]", "-", config.name) or "emsplan",
            schedule=schedule,
            parameters={"project": str(file.path), "overrides": list(overrides), "store": str(file.store)},
            entrypoint_type=EntrypointType.MODULE_PATH,
            limit=1,
            print_starting_message=False,
        )
