"""Every client of ours checks its server's certificate and name, against real TLS servers.

Kafka's are in tests/workflows/feed/kafka, and webhooks' in tests/advertisers/test_webhooks.py.
"""

import runpy
import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace

import pytest
import requests
from celery import Celery
from django.core.mail import get_connection

from adcell_site import broker_tls
from adcell_site.settings import jobs
from common.errors import Refusal
from customers.camara import wire
from messaging import senders
from messaging.gateways.base import Unavailable
from messaging.gateways.smpp.link import Link
from tests.homes import free_port
from tests.waiting import eventually
from tests.workflows.feed.kafka.front import Authority

OURS, ANOTHERS = "127.0.0.1", "127.0.0.2"


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path / "authority")


@contextmanager
def tls_server(identity, greeting=b""):
    """Yields its port, and what each client said after the handshake. It then hangs up."""
    context, heard = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    context.load_cert_chain(*identity)

    def serve():
        with suppress(OSError):
            while plain := listener.accept()[0]:
                with suppress(OSError), context.wrap_socket(plain, server_side=True) as client:
                    client.sendall(greeting)
                    heard.extend(filter(None, [client.recv(99)]))

    with socket.create_server((OURS, 0)) as listener:
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield listener.getsockname()[1], heard
        finally:
            listener.shutdown(socket.SHUT_RDWR)
            thread.join()


def check_broker(url, monkeypatch):
    monkeypatch.setenv("CELERY_BROKER_URL", url)
    with Celery(set_as_current=False) as app:
        made = runpy.run_path(jobs.__file__)
        app.conf.broker_use_ssl = made.get("CELERY_BROKER_USE_SSL", False)
        broker_tls.check(app)


@pytest.mark.parametrize("scheme", ["rediss", "amqps"])
@pytest.mark.parametrize(
    ("issued_to", "options", "refusal"),
    [
        (OURS, "", "unable to get local issuer"),
        (OURS, "ssl_ca_certs={}", None),
        (ANOTHERS, "ssl_ca_certs={}", "mismatch"),
        (ANOTHERS, "ssl_ca_certs={}&ssl_check_hostname=false", None),
        (OURS, "ssl_check_hostname=false", "unable to get local issuer"),
        (ANOTHERS, "ssl_cert_reqs=none", None),
        (OURS, "ssl_cert_reqs=no", "must be required or none"),
        (OURS, "ssl_ca_certs={}.lost", "not a file"),
        (OURS, f"ssl_ca_certs={__file__}", "No certificate"),
    ],
    ids=range(9),
)
def test_a_broker_hears_nothing_unless_it_is_trusted(
    authority, monkeypatch, scheme, issued_to, options, refusal
):
    with tls_server(authority.issue("broker", address=issued_to)) as (port, heard):
        url = f"{scheme}://me:hunter2@{OURS}:{port}/0?{options.format(authority.certificate)}"
        if refusal:
            with pytest.raises(Refusal, match=f"CELERY_BROKER_URL: .*{refusal}") as raised:
                check_broker(url, monkeypatch)
            assert "hunter2" not in raised.value.detail
        else:
            check_broker(url, monkeypatch)

    assert bool(heard) == (not refusal)


@pytest.mark.parametrize("scheme", ["rediss", "amqps"])
def test_a_brokers_name_is_checked_with_no_option_given(authority, monkeypatch, scheme):
    monkeypatch.setenv("SSL_CERT_FILE", authority.certificate)
    with (
        tls_server(authority.issue("broker", address=ANOTHERS)) as (port, heard),
        pytest.raises(Refusal, match="mismatch"),
    ):
        check_broker(f"{scheme}://{OURS}:{port}/0", monkeypatch)

    assert heard == []


def test_jobs_run_on_a_redis_with_a_private_authority_once_it_is_named(migrated_home, authority):
    if not shutil.which("redis-server"):
        pytest.skip("needs redis-server on the PATH")
    home, port, (certificate, key) = migrated_home, free_port(), authority.issue("redis")
    options = f"--bind {OURS} --port 0 --tls-port {port} --tls-auth-clients no".split()
    files = ["--tls-cert-file", certificate, "--tls-key-file", key, "--save", ""]
    redis = home.spawn(["redis-server", *options, *files], stdout=subprocess.PIPE)
    assert any("Ready to accept" in line for line in redis.stdout)
    home.postgres.start()
    url = f"rediss://{OURS}:{port}/0"
    home.env |= {"DATABASE_URL": home.postgres.url, "ADCELL_WORKER_PROCESSES": "1"}

    refused = home.start("worker", env={"CELERY_BROKER_URL": url}, stderr=subprocess.PIPE)
    home.env["CELERY_BROKER_URL"] = f"{url}?ssl_ca_certs={authority.certificate}"
    home.start("worker"), home.start("scheduler")

    assert "?ssl_ca_certs=FILE" in refused.communicate(timeout=120)[1]
    assert refused.returncode == 1
    eventually(lambda: home.sql("SELECT FROM common_heartbeat WHERE name = 'worker'"))


def call_smtp(port):
    backend = "django.core.mail.backends.smtp.EmailBackend"
    with suppress(OSError):
        get_connection(
            backend, host=OURS, port=port, use_ssl=True, username="u", password="p"
        ).open()


def call_smpp(port):
    with suppress(Unavailable):
        Link(replace(senders.configured_binds()[0], host=OURS, port=port, tls=True))


def call_camara(port):
    with suppress(wire.Unavailable), requests.Session() as session:
        wire.send(session, "GET", f"https://{OURS}:{port}/")


@pytest.mark.parametrize(
    ("call", "variable"),
    [
        (call_smtp, "SSL_CERT_FILE"),
        (call_smpp, "SSL_CERT_FILE"),
        (call_camara, "REQUESTS_CA_BUNDLE"),
    ],
)
def test_other_servers_hear_nothing_unless_they_are_trusted(authority, monkeypatch, call, variable):
    monkeypatch.setenv("no_proxy", OURS)

    def is_heard(issued_to):
        identity = authority.issue("server", address=issued_to)
        with tls_server(identity, b"220 ready\r\n" * (call is call_smtp)) as (port, heard):
            call(port)
        return bool(heard)

    assert not is_heard(OURS)
    monkeypatch.setenv(variable, authority.certificate)
    assert (is_heard(OURS), is_heard(ANOTHERS)) == (True, False)
