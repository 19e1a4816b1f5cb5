import signal
import socket
import time
from contextlib import ExitStack

import psutil
import pytest
import requests

from tests.homes import free_port
from tests.serving import serve
from tests.waiting import eventually


def is_gone(process):
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


@pytest.mark.long
def test_a_new_home_serves_mends_itself_and_outlives_a_kill(home):
    first, address = serve(home, "--port", "0")
    assert requests.get(f"{address}/readyz", timeout=60).status_code == 200
    assert home.sql("SELECT count(*) FROM customers_customer") == [(0,)]
    eventually(lambda: len(home.sql("SELECT FROM common_heartbeat")) == 2)  # worker and sender
    assert "already serving" in home.run("serve", "--port", "0", check=False).stderr

    key = {"Authorization": f"Bearer {home.run('api_key', 'feed').stdout.strip()}"}
    chunks = iter([b'{"customer_id": "k",', b'"place_id": "p"}'])
    answer = requests.post(f"{address}/api/v1/decisions/", chunks, headers=key, timeout=60)
    assert answer.json()["code"] == "unknown_customer"
    assert "paths" in requests.get(f"{address}/api/v1/schema/", timeout=60).json()

    home.postgres.stop()
    eventually(lambda: requests.get(f"{address}/healthz", timeout=60).ok)

    family = psutil.Process(first.pid).children(recursive=True)
    orphans = [each for each in family if each.name() != "postgres"]  # the next start uses it
    first.kill()
    second, _ = serve(home, "--port", address.rpartition(":")[2])
    eventually(lambda: all(map(is_gone, orphans)))
    assert requests.get(f"{address}/healthz", timeout=60).status_code == 200

    children = psutil.Process(second.pid).children(recursive=True)
    second.send_signal(signal.SIGINT)
    assert second.wait() == 0
    eventually(lambda: all(map(is_gone, children)))
    assert not (home.path / "postgres" / "postmaster.pid").exists()


def test_a_port_in_use_is_named(migrated_home):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        done = migrated_home.run("serve", "--port", port, check=False)

    assert done.returncode == 1
    assert f"127.0.0.1:{port}: Address already in use" in done.stderr


def test_hundreds_of_slow_clients_hold_up_nobody_and_are_dropped(migrated_home):
    home = migrated_home
    web = home.start("web", "--port", str(port := free_port()))
    address = f"http://127.0.0.1:{port}"
    eventually(lambda: is_listening(port))
    post = b"POST /api/v1/decisions/ HTTP/1.1\r\nHost: localhost\r\n"
    with ExitStack() as stack:

        def begin(start):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", port), 60))
            client.sendall(start)
            return client

        in_headers = [begin(post) for _ in range(150)]
        in_body = [begin(post + b"Content-Length: 99\r\n\r\n{") for _ in range(150)]
        # The API refuses those unread. A form is read, which must not hold a thread either.
        form = b"POST /console/login/ HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n"
        form += b"Content-Type: application/x-www-form-urlencoded\r\n"
        for _ in range(100):
            begin(form + b"Cookie: csrftoken=" + b"a" * 32 + b"\r\n\r\na=")

        assert requests.get(f"{address}/console/login/", timeout=60).status_code == 200
        in_body[0].sendall(b" " * 97 + b"}")
        assert in_body[0].recv(12) == b"HTTP/1.1 401"
        huge = begin(post + b"Content-Length: 999999999\r\n\r\n").makefile("rb").read()
        assert huge.startswith(b"HTTP/1.1 413") and b'"too_large"' in huge
        # Silence would take longer to time out, so this one keeps talking.
        with pytest.raises(ConnectionError):
            for _ in range(120):
                in_headers[0].sendall(b"X: y\r\n")
                time.sleep(0.5)
        assert {client.recv(1) for client in in_headers[1:]} == {b""}
    web.terminate()
    assert web.wait() == 0


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
