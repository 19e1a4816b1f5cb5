"""A stand-in for Twilio's API on loopback, and its signed webhooks."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
from django.test import Client
from twilio.request_validator import RequestValidator

TOKEN = "test-token"


class Api(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        self.server.posts.append({"path": self.path, "auth": self.headers["Authorization"], **form})
        status, body = self.server.script.pop(0) if self.server.script else self.server.otherwise
        if status == "stall":
            self.server.released.wait(30)
        elif status != "hang up":
            self.send_response(status)
            self.end_headers()
            self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

    def do_GET(self):
        self.send_response(self.server.listings.pop(0) if self.server.listings else 200)
        self.end_headers()
        self.wfile.write(json.dumps({"messages": self.server.missed, "uri": "/"}).encode())

    def log_message(self, *args):
        pass


@pytest.fixture
def twilio(settings, monkeypatch, all_hours):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Api)
    server.posts, server.script, server.released = [], [], threading.Event()
    server.listings = []
    server.missed, server.otherwise = [], (201, {"sid": "SM1"})
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    settings.SMS_GATEWAY, settings.SMS_FROM = "twilio", "+15005550006"
    settings.SMS_USER, settings.SMS_PASSWORD = "AC1", TOKEN
    settings.TWILIO_API = f"http://127.0.0.1:{server.server_port}"
    settings.PUBLIC_URL = "https://ads.example"
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        server.not_listening = f"http://127.0.0.1:{reserved.getsockname()[1]}"
        yield server
    server.released.set()
    server.shutdown()
    server.server_close()


def post(url, *, token=TOKEN, signed=None, **form):
    signature = RequestValidator(token).compute_signature(url, signed or form)
    return Client(enforce_csrf_checks=True).post(
        urlsplit(url).path,
        urlencode(form),
        "application/x-www-form-urlencoded",
        headers={"X-Twilio-Signature": signature},
    )


def text_us(phone, body, *, sid="SM9", **options):
    url = "https://ads.example/hooks/twilio/reply/"
    return post(url, From=phone, Body=body, MessageSid=sid, **options)
