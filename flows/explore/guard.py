"""Lets only the page itself talk to the server, and lets the page talk to nothing else."""

from collections.abc import Awaitable, Callable

from fastapi import HTTPException, Request, Response
from fastapi.responses import JSONResponse

MOST_BYTES = 256_000
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


async def guard(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
    if _is_own(request):
        response = await respond(request)
    else:
        response = JSONResponse(
            {"detail": "Open the page at the address that `emsplan explore` printed."}, 403
        )
    response.headers.update(_HEADERS)
    return response


def _is_own(request: Request) -> bool:
    """Another site could point its own name at this machine, or make the browser post here."""
    port, host = request.scope["server"][1], ",".join(request.headers.getlist("host")).lower()
    own = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}
    # A link from elsewhere may open the page, but ask nothing more.
    sent_by_page = request.headers.get("sec-fetch-site", "none") in ("none", "same-origin")
    is_same_origin = set(request.headers.getlist("origin")) <= {f"http://{host}"}
    return host in own and is_same_origin and (sent_by_page or request.scope["path"] == "/")


async def json_body(request: Request) -> bytes:
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "The request must be JSON.")
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BYTES:
            raise HTTPException(413, f"The request is larger than {MOST_BYTES:,} bytes.")
    return bytes(body)
