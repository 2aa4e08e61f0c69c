"""A web server on loopback that answers with a function."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit


@contextmanager
def stand_in(answer):
    """`answer(request)` gives a body, or (status, headers, body). A header of None is left out."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url, form = (
                urlsplit(self.path),
                self.rfile.read(int(self.headers["Content-Length"] or 0)).decode(),
            )
            request = SimpleNamespace(
                path=url.path,
                query=dict(parse_qsl(url.query or form)),
                raw_query=url.query,
                headers=self.headers,
            )
            requests.append(request)
            reply = answer(request)
            status, headers, body = reply if isinstance(reply, tuple) else (200, {}, reply)
            body = json.dumps(body) if isinstance(body, dict | list) else body
            body = body.encode() if isinstance(body, str) else body
            self.send_response_only(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                if value is not None:
                    self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}", requests=requests)
        finally:
            server.shutdown()
