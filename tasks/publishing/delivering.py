"""Brings the targets of `[publish]` up to date with the store, and then prunes it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial

from ...data.errors import DamageError, EmsplanError, OutageError
from ...data.store.commit import prune
from ...data.text import some_of
from ..project.project import Project


@dataclass
class Delivery:
    notes: list[str] = field(default_factory=list)
    failures: list[EmsplanError] = field(default_factory=list)


def deliver(project: Project) -> Delivery:
    """One target's failure does not hold up the other. Nothing is pruned until both have every version."""
    delivery, keep = Delivery(), project.config.publish.keep
    with project.store.writing():
        for key, send in _targets(project).items():
            try:
                if sent := _within_deadline(send, key, project.config.download.deadline_s):
                    delivery.notes.append(f"Sent {some_of(sent)} to `{key}`.")
            except EmsplanError as error:
                delivery.failures.append(error)
        if keep and not delivery.failures:
            try:
                if dropped := prune(project.store, keep)[0]:
                    delivery.notes.append(f"Pruned {some_of(dropped)}.")
            except DamageError as error:
                delivery.notes.append(f"Warning: nothing was pruned, because {error}")
    return delivery


def _targets(project: Project) -> dict[str, Callable[[], list[str]]]:
    settings, limits = project.config.publish, project.config.download
    targets: dict[str, Callable[[], list[str]]] = {}
    if settings.database:
        from ...data.delivery.warehouse import send_to_database  # SQLAlchemy is slow to import.

        targets["publish.database"] = partial(
            send_to_database, project.store, settings, project.folder, limits
        )
    if settings.url:
        from ...data.delivery.copies import send_to_url

        targets["publish.url"] = partial(send_to_url, project.store, settings, project.folder)
    return targets


def _within_deadline(send: Callable[[], list[str]], key: str, deadline_s: float) -> list[str]:
    """On a thread that can be left behind, since a driver may wait for ever. A cut-off delivery does no harm."""
    outcome: Future[list[str]] = Future()

    def work() -> None:
        try:
            outcome.set_result(send())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        return outcome.result(deadline_s)
    except TimeoutError:
        raise OutageError(
            f"{key} took over {deadline_s:g} s. Check it, or raise download.deadline_s."
        ) from None
