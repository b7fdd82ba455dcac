"""A server with Prometheus's API, for the faults that a real one cannot be made to have."""

import json
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from rkhm_stream.demo.broker import LOOPBACK


def success(data, **fields):
    return 200, {}, json.dumps({"status": "success", "data": data, **fields})


def failure(status, error, **headers):
    return status, headers, json.dumps({"status": "error", "errorType": "x", "error": error})


def matrix(*series, **fields):
    return success({"resultType": "matrix", "result": list(series)}, **fields)


def asked_times(request):
    start, end, step = (round(float(request.parameters[k])) for k in ("start", "end", "step"))
    return range(start, end + 1, step)


def healthy(request, **fields):
    """Each value is its own time, so that a sample out of place shows."""
    if request.route.endswith("/metadata"):
        return success({})
    values = [[time, str(time)] for time in asked_times(request)]
    return matrix({"metric": {"__name__": "clock", "instance": "a"}, "values": values}, **fields)


@contextmanager
def serving(answer=healthy, certificate=None):
    """Yield a server with its `url` and `requests`.

    `answer` takes a request, and gives its status, headers and body, or None to hang up.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            self.route = urlsplit(self.path).path
            self.parameters = dict(parse_qsl(urlsplit(self.path).query or form))
            server.requests.append(self)
            if reply := answer(self):
                status, headers, body = reply
                body = body.encode() if isinstance(body, str) else body
                self.send_response(status)
                for name, value in {"Content-Length": len(body), **headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer((LOOPBACK, 0), Handler) as server:
        server.requests, server.handle_error = [], lambda *_: None
        server.url = f"http{'s' if certificate else ''}://{LOOPBACK}:{server.server_port}"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
