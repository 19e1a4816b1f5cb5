"""A network that speaks CAMARA Geofencing Subscriptions v0.5, on a loopback port."""

import base64
import itertools
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

ROOT = "/geofencing-subscriptions/v0.5/subscriptions"
LOGIN = "Basic " + base64.b64encode(b"adcell:secret").decode()


class Network(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.subscriptions, self.calls, self.token = {}, [], "first"
        self.serial, self.closing = itertools.count(1), threading.Event()
        self.grants = {}  # fields that it adds to each subscription
        # For the next calls: a status, or "hang". Below 500 it does nothing; otherwise it does
        # the work, and only the answer is lost.
        self.faults = []
        self.most_listed = None
        self.strict = None  # answers in place of the checks below

    def act(self, method, path, body):
        if method == "POST":
            id_ = f"sub-{next(self.serial)}"
            self.subscriptions[id_] = {"id": id_, **json.loads(body), **self.grants}
            return 201, self.subscriptions[id_]
        if method == "GET" and path == ROOT:
            return 200, list(self.subscriptions.values())[: self.most_listed]
        if method == "GET":
            found = self.subscriptions.get(path.removeprefix(f"{ROOT}/"))
            return (200, found) if found else (404, {"code": "NOT_FOUND"})
        found = self.subscriptions.pop(path.removeprefix(f"{ROOT}/"), None)
        return (204, None) if found else (404, {"code": "NOT_FOUND"})


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        network, authorization = self.server, self.headers["Authorization"]
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if network.strict:
            return self.answer(*network.strict.respond(self.command, self.path, self.headers, body))
        if self.path == "/token" and authorization == LOGIN:
            return self.answer(200, {"access_token": network.token, "expires_in": 3600})
        if not self.path.startswith(ROOT) or authorization != f"Bearer {network.token}":
            return self.answer(401, {"code": "UNAUTHENTICATED"})

        network.calls.append(self.command)
        fault = network.faults.pop(0) if network.faults else None
        if fault in range(400, 500):
            return self.answer(fault, {"code": "NO", "message": body.decode()})
        result = network.act(self.command, self.path, body)
        if fault == "hang":
            return network.closing.wait(10)
        return self.answer(fault, None) if fault else self.answer(*result)

    do_GET = do_DELETE = do_POST

    def answer(self, status, body):
        self.send_response(status)
        if status == 429:
            self.send_header("Retry-After", "120")
        self.end_headers()
        self.wfile.write(b"" if body is None else json.dumps(body).encode())

    def log_message(self, *args):
        pass


@pytest.fixture
def network(carrier, settings, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Network() as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        settings.CAMARA_URL = f"http://127.0.0.1:{server.server_port}"
        settings.CAMARA_TOKEN_URL = f"{settings.CAMARA_URL}/token"
        settings.CAMARA_CLIENT_ID, settings.CAMARA_CLIENT_SECRET = "adcell", "secret"
        settings.PUBLIC_URL = "https://ads.example"
        yield server
        server.closing.set()
        server.shutdown()
