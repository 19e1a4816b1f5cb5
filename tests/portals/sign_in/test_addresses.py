import email
import email.policy
import re
import socketserver
import threading

import pytest
from django.test import Client

from tests import factories
from tests.portals.browsing import PASSWORD

START = "/console/campaigns/start/"
SIGN_UP = {"name": "Pier Bakery", "email": "owner@example.com", "password": PASSWORD}


class _Smtp(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                data = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.mail.append(email.message_from_bytes(data, policy=email.policy.default))
            self.wfile.write(b"250 ok\r\n")


@pytest.fixture
def mail(settings, carrier):
    with socketserver.TCPServer(("127.0.0.1", 0), _Smtp) as server:
        server.mail = []
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = server.server_address
        yield server.mail
        server.shutdown()


def test_a_new_login_waits_until_its_address_is_confirmed(client, mail):
    assert "Check your e-mail" in client.post("/console/signup/", SIGN_UP, follow=True).text
    client.post("/sign-in/address/")
    assert [each["To"] for each in mail] == ["owner@example.com"] * 2
    link = re.search(r"/sign-in/\S+", mail[0].get_content())[0]

    Client().get(link)  # as a mail scanner does
    assert client.get("/console/campaigns/").status_code == 403
    assert Client().post(link).url == START  # in the mail app's own browser
    assert client.get("/console/campaigns/").status_code == 200
    assert client.get(link).status_code == 404


def test_in_the_logins_own_browser_the_link_opens_the_first_campaign(client, mail):
    client.post("/console/signup/", SIGN_UP)
    link, other = re.search(r"/sign-in/\S+", mail[0].get_content())[0], Client()
    other.force_login(factories.member().user)

    assert "Did you make a login" in other.get(link).text
    assert client.get(START).status_code == 403
    assert client.get(link).url == START
    assert client.get(START).status_code == 200


def test_a_login_from_before_is_not_asked(client, mail):
    client.force_login(factories.member().user)

    assert client.get("/console/").status_code == 200


def test_with_no_mail_server_nobody_waits(client, carrier, settings):
    settings.EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"

    assert client.post("/console/signup/", SIGN_UP, follow=True).status_code == 200
