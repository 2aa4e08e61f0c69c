"""The process that calls OSMnx: an order comes on its standard input, and the answer goes to its output."""

import json
import os
import re
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn, TypeVar
from urllib.parse import urlsplit

import osmnx
import requests
import shapely
from osmnx._errors import CacheOnlyInterruptError, InsufficientResponseError

from ..config.inputs import Download
from ..errors import InputError, OutageError
from ..fetching.retry import PassingFailure, with_retries
from ..fetching.transfer import CUT_SHORT, PASSING_STATUSES, answered, asked_wait_s
from .asking import too_slow

T = TypeVar("T")
# Overpass may queue a request for 15 s, and is then silent while it works.
_QUERY_S, _QUEUE_S = 180, 30
_BUSY_S = 600
_KEPT_TAGS = ("name", "operator", "emergency")


class Session:
    def __init__(self, order: dict[str, Any]) -> None:
        self._order, self._failed = order, order["failed"]
        self._download = Download(**order["download"])
        osmnx.settings.doh_url_template = None  # That would tell a third party which server is asked.
        osmnx.settings.use_cache = False

    def roads(self, box: list[float], filters: list[str], folder: str) -> None:
        """Leaves Overpass's replies in the folder. Those that are there already are not asked for again."""
        self._use_overpass()
        osmnx.settings.use_cache = osmnx.settings.cache_only_mode = True
        osmnx.settings.cache_folder = folder
        west, south, east, north = box
        for ways in filters:
            with suppress(CacheOnlyInterruptError):
                self._retried(osmnx.graph_from_bbox, (west, south, east, north), custom_filter=ways)

    def cached_drive_network(self, box: list[float], folder: str) -> list[str]:
        """The files in which the first release cached these roads, if it did. Nothing is asked of a server."""

        def offline(_: object) -> NoReturn:
            raise LookupError

        # OSMnx does not say which of its files it reads.
        opened: list[str] = []
        sys.addaudithook(
            lambda event, arguments: opened.append(str(arguments[0])) if event == "open" else None
        )
        osmnx.settings.overpass_url, osmnx.settings.overpass_rate_limit = self._order["overpass_url"], False
        osmnx.settings.use_cache = osmnx.settings.cache_only_mode = True
        osmnx.settings.cache_folder, osmnx.settings.requests_kwargs = folder, {"auth": offline}
        west, south, east, north = box
        try:
            osmnx.graph_from_bbox((west, south, east, north), network_type="drive")
        except CacheOnlyInterruptError:
            return [path for path in opened if path.startswith(folder) and path.endswith(".json")]
        except (LookupError, ValueError, OSError):
            pass
        return []

    def place(self, name: str) -> dict[str, str]:
        osmnx.settings.nominatim_url = self._guard(
            self._order["nominatim_url"] or osmnx.settings.nominatim_url
        )
        osmnx.settings.requests_timeout = self._download.timeout_s
        try:
            found = self._retried(osmnx.geocode_to_gdf, name).iloc[0]
        except (InsufficientResponseError, TypeError):
            raise InputError(
                f'`area.place`: OpenStreetMap has no boundary named "{name}". Add the region and the country, as '
                'in "Ghent, Belgium".'
            ) from None
        return {"name": str(found.get("display_name", name)), "boundary": found.geometry.wkt}

    def features(self, area: str, tags: dict[str, Any]) -> list[dict[str, Any]]:
        self._use_overpass()
        try:
            found = self._retried(osmnx.features_from_polygon, shapely.from_wkt(area), tags)
        except InsufficientResponseError:
            return []
        points = shapely.point_on_surface(found.geometry.to_numpy())
        rows = found.reindex(columns=_KEPT_TAGS).astype(object).fillna("").to_dict("records")
        return [
            row | {"osm_id": f"{kind}-{number}", "lon": point.x, "lat": point.y}
            for row, (kind, number), point in zip(rows, found.index, points, strict=True)
        ]

    def _use_overpass(self) -> None:
        url = self._guard(self._order["overpass_url"]).removesuffix("/interpreter")
        given = "timeout_s" in self._download.model_fields_set
        osmnx.settings.overpass_url = url
        osmnx.settings.overpass_settings = f"[out:json][timeout:{_QUERY_S}]"
        osmnx.settings.requests_timeout = self._download.timeout_s if given else _QUERY_S + _QUEUE_S
        osmnx.settings.overpass_rate_limit = self._has_slots(url)

    def _has_slots(self, url: str) -> bool:
        """OSMnx would wait a minute for a server with no status page, and for ever for one with no limit."""
        try:
            status = requests.get(
                f"{url}/status",
                headers={"User-Agent": osmnx.settings.http_user_agent},
                timeout=self._download.timeout_s,
                auth=osmnx.settings.requests_kwargs["auth"],
            )
        except requests.RequestException:
            return False
        return bool(re.match(r"(.*\n){3}Rate limit: [1-9].*\n(\d|Slot|Currently)", status.text))

    @staticmethod
    def _guard(url: str) -> str:
        """The bare address. Its credentials are added to each request, and each reply is checked."""
        given = urlsplit(url)
        if given.scheme not in ("http", "https") or not given.hostname:
            raise InputError("`roads.overpass_url` and `area.nominatim_url` must be http or https URLs.")
        login = requests.utils.get_auth_from_url(url)

        def sign(request: Any) -> Any:
            if given.query:
                request.url += ("&" if "?" in request.url else "?") + given.query
            return requests.auth.HTTPBasicAuth(*login)(request) if any(login) else request

        osmnx.settings.requests_kwargs = {"auth": sign, "hooks": {"response": _require_whole}}
        return f"{given.scheme}://{given.netloc.rpartition('@')[2]}{given.path.rstrip('/')}"

    def _retried(self, function: Callable[..., T], *arguments: Any, **options: Any) -> T:
        def attempt() -> T:
            try:
                return function(*arguments, **options)
            except requests.Timeout:
                raise PassingFailure(f"no answer within {osmnx.settings.requests_timeout:g} s") from None
            except requests.exceptions.SSLError:
                raise PassingFailure("its certificate is not trusted") from None
            except requests.ConnectionError:
                raise PassingFailure("no connection") from None
            except requests.RequestException:
                raise PassingFailure(CUT_SHORT) from None
            except _Refusal as refusal:
                raise InputError(f"{self._failed}: {refusal}. Check the address.") from None

        return with_retries(attempt, self._failed, self._download)


class _Refusal(Exception):
    """An answer that another attempt will not change."""


def _require_whole(response: requests.Response, **_: Any) -> None:
    """OSMnx would use a partial reply, and ask a busy server again without end."""
    status = response.status_code
    if response.is_redirect or urlsplit(response.url).path.endswith("/status"):
        return
    if status in PASSING_STATUSES:
        patience_s = _BUSY_S if status in (429, 504) else 0
        raise PassingFailure(answered(status), asked_wait_s(response.headers), patience_s)
    if status != 200:
        raise _Refusal(answered(status))
    try:
        document = response.json()
    except ValueError:
        document = None
    if isinstance(document, dict) and (remark := document.get("remark")):
        raise PassingFailure(f'its reply is partial, with the remark "{" ".join(str(remark).split())[:200]}"')
    is_overpass = response.request.method == "POST"
    items = document.get("elements") if is_overpass and isinstance(document, dict) else document
    if not isinstance(items, list):
        raise PassingFailure("its reply is cut short, or is not map data")


def _answer(**answer: Any) -> NoReturn:
    print(json.dumps(answer), flush=True)
    os._exit(0)


def _end_with_the_parent() -> None:
    sys.stdin.read()
    os._exit(1)


def main() -> None:
    order = json.loads(sys.stdin.readline())
    download = Download(**order["download"])
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    threading.Timer(
        download.deadline_s, _answer, kwargs={"error": too_slow(order["failed"], download), "outage": True}
    ).start()
    try:
        _answer(result=getattr(Session(order), order["task"])(**order["arguments"]))
    except InputError as error:
        _answer(error=str(error), outage=isinstance(error, OutageError))
    except Exception as error:  # OSMnx's own words may quote the URL.
        _answer(
            error=f"{order['failed']}: OSMnx cannot use its reply ({type(error).__name__}). Check the address."
        )


if __name__ == "__main__":
    main()
