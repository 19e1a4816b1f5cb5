import signal
import subprocess

from tests.homes import kill
from tests.waiting import eventually


def test_the_users_locale_and_port_do_not_reach_the_server(home, monkeypatch):
    monkeypatch.setenv("LC_ALL", "xx_XX.UTF-8")
    monkeypatch.setenv("PGPORT", "6543")
    home.postgres.start()
    monkeypatch.setenv("PGPORT", "7654")

    assert home.sql("SELECT upper('café')") == [("CAFÉ",)]


def test_a_first_start_that_was_killed_is_begun_again(home):
    first = home.start("audit", stderr=subprocess.DEVNULL)
    eventually((home.path / "postgres" / "PG_VERSION").exists)
    kill(first)

    home.postgres.start()

    assert home.sql("SELECT 1") == [(1,)]


def test_a_command_that_is_terminated_stops_the_server(home):
    process = home.start("serve", "--port", "0", stderr=subprocess.PIPE)
    with process.stderr:
        assert process.stderr.readline() == "Setting up the database\n"
        process.terminate()
        assert "Traceback" not in process.stderr.read()

    assert process.wait() == 128 + signal.SIGTERM
    assert not (home.path / "postgres" / "postmaster.pid").exists()


def test_a_mistyped_command_prints_its_usage_and_sets_nothing_up(home):
    done = home.run("api_key", "fead", check=False)

    assert done.returncode == 2 and "invalid choice" in done.stderr
    assert not (home.path / "postgres").exists()
