import re
import signal
import socket
import subprocess

import psutil
import requests

from tests.waiting import eventually


def serve(home, *arguments):
    process = home.start("serve", *arguments, stdout=subprocess.PIPE)
    return process, re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]


def is_gone(process):
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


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


def test_a_port_in_use_is_named(home):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        done = home.run("serve", "--port", port, check=False)

    assert done.returncode == 1
    assert f"127.0.0.1:{port}: Address already in use" in done.stderr
