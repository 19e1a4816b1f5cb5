"""The outbox for e-mail, against a mail server on loopback."""

import threading
from datetime import timedelta
from socketserver import StreamRequestHandler, ThreadingTCPServer

import pytest

from advertisers import email_outbox
from advertisers.models import Email
from tests.factories import NOON


class Smtp(StreamRequestHandler):
    """It refuses an address that begins with a code, and a spammer's content."""

    def handle(self):
        self.server.connections += 1
        self.say(self.server.greeting)
        for line in self.rfile:
            verb, answer = line[:4].upper(), 250
            if verb == b"RCPT":
                address = line.decode().partition("<")[2].partition("@")[0]
                self.server.tried.append(address)
                answer = address[:3] if address[:3].isdigit() else 250
            elif verb == b"DATA":
                self.say(354)
                while self.rfile.readline() not in (b".\r\n", b""):
                    pass
                answer = 554 if address == "spam" else 250
            self.say(answer)

    def say(self, code):
        self.wfile.write(f"{code} So\r\n".encode())


@pytest.fixture
def server(carrier, settings):
    with ThreadingTCPServer(("127.0.0.1", 0), Smtp) as server:
        server.greeting, server.connections, server.tried = 220, 0, []
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = server.server_address
        yield server
        server.shutdown()


def queue(*names, at=NOON):
    email_outbox.queue("Hello", "", to=[f"{name}@example.com" for name in names], at=at)


def test_a_refused_address_delays_no_other_mail_now_or_when_it_is_tried_again(server):
    queue("450-greylisted", "550-unknown", "spam", "zoe")
    email_outbox.send_queued(at=NOON)
    assert Email.objects.get(due_at=None).address == "zoe@example.com"

    server.tried.clear()
    queue("new", at=NOON + timedelta(minutes=6))
    email_outbox.send_queued(at=NOON + timedelta(minutes=6))
    assert server.tried == ["new", "450-greylisted", "550-unknown", "spam"]


def test_a_server_that_takes_no_mail_is_tried_once_in_a_run(server):
    server.greeting = 421
    queue("ann", "bob")
    email_outbox.send_queued(at=NOON)
    assert (server.connections, Email.objects.exclude(due_at=None).count()) == (1, 2)
