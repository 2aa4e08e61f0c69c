"""Serves the page, its map library and its questions, on loopback."""

import json
import os
import socket
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import uvicorn
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from pydantic import ValidationError
from starlette.requests import ClientDisconnect
from xstatic.pkg import leaflet

from ...data.display import plain, shortened
from ...data.errors import InputError
from ...tasks.explore.explorer import Explorer
from ...tasks.explore.scenario import Scenario
from .guard import guard, json_body

# Not from `mimetypes`: on Windows that asks the registry, which may call a script plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_MOST_CONNECTIONS = 40


def listen(port: int) -> socket.socket:
    """Port 0 is any that is free."""
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(
            f"port {port} cannot be used: {os.strerror(error.errno or 0)}. Choose another, or leave --port out."
        ) from None


def server_for(explorer: Explorer) -> uvicorn.Server:
    config = uvicorn.Config(
        _app(explorer),
        log_level="error",
        lifespan="off",  # FastAPI would look there for a telemetry exporter in the environment.
        http="h11",  # It bounds the size of the headers.
        ws="none",
        proxy_headers=False,
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=5,
    )
    return uvicorn.Server(config)


def _app(explorer: Explorer) -> FastAPI:
    # FastAPI's own documentation pages load scripts from the internet.
    app, turn = FastAPI(openapi_url=None), threading.Lock()
    app.middleware("http")(guard)
    library = [Path(leaflet.BASE_DIR) / name for name in ("leaflet.js", "leaflet.css")]
    files = {path.name: path for path in [*(Path(__file__).parent / "static").iterdir(), *library]}
    outline = _json(explorer.outline).body

    def answer(question: Callable[[Scenario], dict[str, Any]], scenario: Scenario) -> Response:
        try:
            with turn:
                return _json(question(scenario))
        except InputError as error:
            raise HTTPException(422, shortened(str(error), 400)) from None

    @app.get("/api/outline")
    def get_outline() -> Response:
        return Response(outline, media_type="application/json")

    @app.post("/api/score")
    def score(scenario: Annotated[Scenario, Depends(_scenario)]) -> Response:
        return answer(explorer.score, scenario)

    @app.post("/api/suggest")
    def suggest(scenario: Annotated[Scenario, Depends(_scenario)]) -> Response:
        return answer(explorer.suggest, scenario)

    @app.get("/")
    @app.get("/static/{name}")
    def static(name: str = "index.html") -> Response:
        if name not in files:
            raise HTTPException(404)
        return Response(files[name].read_bytes(), media_type=_TYPES.get(files[name].suffix))

    return app


async def _scenario(request: Request) -> Scenario:
    try:
        return Scenario.model_validate_json(await json_body(request), strict=True)
    except ClientDisconnect:
        raise HTTPException(400, "The request was cut off.") from None
    except ValidationError as error:
        problem = error.errors()[0]
        where = shortened(".".join(map(str, problem["loc"])) or "the request", 100)
        raise HTTPException(422, f"Something is wrong with {where}: {problem['msg']}.") from None


def _json(content: dict[str, Any]) -> Response:
    return Response(json.dumps(plain(content), separators=(",", ":")), media_type="application/json")
