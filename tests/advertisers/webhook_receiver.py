"""An advertiser's server on loopback: the only thing that these tests can connect to."""

import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_network
from types import SimpleNamespace

import pytest


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.server.posts.append({"path": self.path, "headers": dict(self.headers), "body": body})
        status, headers = self.server.script.pop(0) if self.server.script else (204, {})
        if status == "drip":
            self.wfile.write(b"HTTP/1.1 2")
            while not self.server.closing.wait(0.05) and self._still_read():
                pass
            return
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def _still_read(self):
        try:
            return self.wfile.write(b"0")
        except OSError:
            return False

    def log_message(self, *args):
        pass


@contextmanager
def receiving():
    """A server that keeps what it is sent in `posts`. `script` holds its next answers."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
    server.socket.listen(128)
    server.posts, server.script = [], []
    server.closing, server.url = threading.Event(), f"http://127.0.0.1:{server.server_port}/hook"
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    try:
        yield server
    finally:
        server.closing.set()
        server.shutdown()
        server.server_close()


@pytest.fixture
def receiver(settings, monkeypatch, db):
    """A `receiving` server, whose `names` are all the DNS there is."""
    settings.WEBHOOK_NETWORKS = [ip_network("127.0.0.1/32")]
    look_up, connect = socket.getaddrinfo, socket.create_connection

    def without_dns(host, port, family=0, type=0, proto=0, flags=0):
        hosts = [host] if flags & socket.AI_NUMERICHOST else server.names.get(host, [host])
        numeric = (family, type, proto, flags | socket.AI_NUMERICHOST)
        return [found for each in hosts for found in look_up(each, port, *numeric)]

    def only_the_mock(address, *args, **kwargs):
        server.dialled.append(address)
        assert address == server.server_address
        return connect(address, *args, **kwargs)

    monkeypatch.setattr("advertisers.webhooks.targets.socket", _with(getaddrinfo=without_dns))
    monkeypatch.setattr(
        "advertisers.webhooks.posting.socket", _with(create_connection=only_the_mock)
    )
    with receiving() as server:
        server.names, server.dialled = {}, []
        yield server


def _with(**replaced):
    return SimpleNamespace(**vars(socket) | replaced)
