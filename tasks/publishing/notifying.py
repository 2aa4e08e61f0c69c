"""Sends word of a run through Apprise or Prefect's notification blocks. A failure to send only warns."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import parse_qsl

from ...data.config.operations import Event, Notify
from ...data.errors import EmsplanError, GateError, InputError
from ...data.store.history import unsolved_plans
from ...data.store.layout import REPORT, Version
from ...data.urls import from_environment, redact
from ..findings.outcomes import Outcome, contradicted

_WAITS_S, _HEARTBEAT_TIMEOUT_S = (0, 1, 4), 10
_TITLES = {
    "failed": "the run failed",
    "gate": "a quality gate failed",
    "changed": "the recommendation changed",
    "unsolved": "a plan has no solution",
}
_CONTRADICTED = "a change did not do what was predicted"
_APPRISE_TYPES = {"failed": "failure", "gate": "failure", "changed": "info", "unsolved": "warning"}
# In a webhook's query, these keys and prefixes tell Apprise how to send.
_APPRISE_OPTIONS, _APPRISE_PREFIXES = ("method", "verify", "cto", "rto"), ("-", "+", ":")
Sender = Callable[[str, str, Event], bool]


def notify_of_failure(settings: Notify, project: str, error: BaseException) -> list[str]:
    text = str(error) if isinstance(error, EmsplanError) else redact(f"{type(error).__name__}: {error}")
    return _send(settings, project, "gate" if isinstance(error, GateError) else "failed", text)


def notify_of_crash(settings: Notify, project: str, cause: str) -> list[str]:
    text = (
        f"The run's process was killed, or crashed. The last version is whole. Prefect says: {redact(cause)}"
    )
    return _send(settings, project, "failed", text)


def send_heartbeat(settings: Notify) -> list[str]:
    """Its address is all secret, so no warning quotes it."""
    import httpx

    try:
        url = _heartbeat_url(settings)
    except InputError as error:
        return [str(error)]
    logging.getLogger("httpx").setLevel(logging.WARNING)  # It would log the URL.
    for _ in _attempts():
        with suppress(httpx.HTTPError, httpx.InvalidURL):
            httpx.get(url, timeout=_HEARTBEAT_TIMEOUT_S, follow_redirects=True).raise_for_status()
            return []
    return [f"`notify.heartbeat` did not answer in {len(_WAITS_S)} attempts. Check that service."]


def _heartbeat_url(settings: Notify) -> str:
    url = from_environment(settings.heartbeat or "", "`notify.heartbeat` cannot be used")
    if not url.startswith(("http://", "https://")):
        raise InputError("`notify.heartbeat` cannot be used: it must give an http or https address.")
    return url


def notify_of_version(settings: Notify, project: str, version: Version) -> list[str]:
    where = f"\n\nVersion {version.name}. Report: {version.folder / REPORT}"
    warnings = []
    for row in version.tables().arrow("recommendation").to_pylist():
        if row["changed"]:
            text = " ".join(filter(None, [row["advice"], row["reason"]]))
            warnings += _send(settings, project, "changed", text + where)
    for outcome in _newly_contradicted(version):
        warnings += _send(settings, project, "changed", outcome.sentences() + where, _CONTRADICTED)
    if unsolved := unsolved_plans(version.manifest()):
        warnings += _send(settings, project, "unsolved", f"Without a solution: {', '.join(unsolved)}.{where}")
    return warnings


def _newly_contradicted(version: Version) -> list[Outcome]:
    """A change is known by its date, since declaring it gives it another name."""
    told = set()
    if previous := version.manifest().get("previous"):
        earlier = Version(version.folder.with_name(previous))
        told = {each.change.date for each in contradicted(earlier.tables())}
    return [each for each in contradicted(version.tables()) if each.change.date not in told]


def unusable_targets(settings: Notify) -> list[str]:
    """Found on a quiet night, and not on the one when they are needed."""
    warnings = [f"{label} {sender}" for label, sender in _senders(settings) if isinstance(sender, str)]
    if settings.heartbeat:
        try:
            _heartbeat_url(settings)
        except InputError as error:
            warnings.append(str(error))
    return warnings


def _send(settings: Notify, project: str, event: Event, text: str, subject: str = "") -> list[str]:
    if event not in settings.on:
        return []
    title = f"emsplan, {project}: {subject or _TITLES[event]}"
    warnings = []
    for label, sender in _senders(settings):
        if isinstance(sender, str):
            warnings.append(f"{label} {sender}")
        elif not any(sender(title, text, event) for _ in _attempts()):
            warnings.append(
                f"{label} did not take the message in {len(_WAITS_S)} attempts. Check that service."
            )
    return warnings


def _attempts() -> Iterator[None]:
    for wait_s in _WAITS_S:
        time.sleep(wait_s)
        yield


def _senders(settings: Notify) -> Iterator[tuple[str, Sender | str]]:
    """Each target with its sender, or why it has none. A URL is all secret, so it goes by its number."""
    for number, url in enumerate(settings.urls, 1):
        yield f"URL {number} of `notify.urls`", _through_apprise(url)
    for name in settings.blocks:
        yield f"Block {name} of `notify.blocks`", _through_block(name)


def _through_apprise(url: str) -> Sender | str:
    import apprise

    logging.getLogger("apprise").disabled = True  # It would log the URL.
    try:
        url = from_environment(url, "cannot be used")
    except InputError as error:
        return str(error)
    # Apprise knows the webhooks of Slack, Teams and the like by their hosts. Any other gets JSON.
    service = apprise.Apprise.instantiate(url) or _plain_webhook(url)
    if service is None:
        return "cannot be used: it is neither a webhook's address nor an Apprise URL."
    sender = apprise.Apprise(service)

    def send(title: str, text: str, event: Event) -> bool:
        kind = apprise.NotifyType(_APPRISE_TYPES[event])
        return bool(sender.notify(text, title, kind, body_format=apprise.NotifyFormat.TEXT))

    return send


def _plain_webhook(url: str) -> Any:
    """Apprise would keep the query for itself, and with it the hook's token."""
    import apprise

    if not url.startswith(("http://", "https://")):
        return None
    address, _, query = url.partition("#")[0].partition("?")
    fields = query.split("&")
    options = [
        f for f in fields if f.startswith(_APPRISE_PREFIXES) or f.partition("=")[0] in _APPRISE_OPTIONS
    ]
    address = f"json{address.removeprefix('http')}"
    service: Any = apprise.Apprise.instantiate(f"{address}?{'&'.join(options)}") if options else None
    if service is None:  # Any options are the hook's own, such as method=notify.
        service = apprise.Apprise.instantiate(address)
    if service is not None:
        own = [field for field in fields if not field.startswith(_APPRISE_PREFIXES)]
        service.params.update(parse_qsl("&".join(own), keep_blank_values=True))
    return service


def _through_block(name: str) -> Sender | str:
    from prefect.blocks.core import Block

    try:
        block = Block.load(name, _sync=True)  # type: ignore[call-arg]
    except Exception as error:
        return f"cannot be loaded ({type(error).__name__}). Save it on the server in PREFECT_API_URL."
    return partial(_notify_block, block) if hasattr(block, "notify") else "is not a notification block."


def _notify_block(block: Any, title: str, text: str, _: Event) -> bool:
    try:
        with block.raise_on_failure():
            block.notify(text, title, _sync=True)
    except Exception:
        return False
    return True
