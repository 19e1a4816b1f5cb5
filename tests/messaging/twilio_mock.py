"""A stand-in for Twilio's API on loopback, and its signed webhooks."""

import json
import socket
import threading
from datetime import timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
from django.test import Client
from django.utils import timezone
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
        """`missed` is the account's messages, newest first. Its dates are not filtered on."""
        path, _, written = self.path.partition("?")
        query = dict(parse_qsl(written))
        self.server.gets.append(query)
        status = self.server.listings.pop(0) if self.server.listings else self.server.lists_with
        if status == "stall":
            self.server.released.wait(30)
            return
        start, size = int(query.get("PageToken", 0)), int(query.get("PageSize", 50))
        page = {"messages": self.server.missed[start : start + size], "uri": self.path}
        if start + size < len(self.server.missed):
            page["next_page_uri"] = f"{path}?{urlencode({**query, 'PageToken': start + size})}"
        self.send_response(400 if size > 1_000 else status)
        self.end_headers()
        self.wfile.write(json.dumps(page).encode())

    def log_message(self, *args):
        pass


@pytest.fixture
def twilio(settings, monkeypatch, all_hours):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Api)
    server.posts, server.script, server.released = [], [], threading.Event()
    server.gets, server.listings, server.lists_with = [], [], 200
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


def listed(phone, body, *, sid, seconds_ago=0, **fields):
    """A reply as Twilio lists it."""
    date = format_datetime(timezone.now() - timedelta(seconds=seconds_ago))
    facts = {"direction": "inbound", "from": phone, "to": "+15005550006", "body": body, "sid": sid}
    return {**facts, "date_created": date, "date_sent": date, **fields}
