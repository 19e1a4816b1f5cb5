"""A Redis and a RabbitMQ of the test's own, on loopback, which it may kill."""

import shutil
import socket
import subprocess

import pytest

from tests.faults.relay import Relay
from tests.homes import free_port, kill
from tests.waiting import eventually


class Broker:
    def __init__(self, home):
        self._home, self._port = home, free_port()
        self.network = Relay(to=self._port)

    def start(self):
        self._process = self._spawn()
        eventually(self._is_listening, seconds=180)
        self.network.open()

    def kill(self):
        self.network.close()
        kill(self._process)

    def _is_listening(self):
        assert self._process.poll() is None, "The broker did not start."
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0


class Redis(Broker):
    def __init__(self, home):
        if not shutil.which("redis-server"):
            pytest.skip("needs redis-server on the PATH")
        super().__init__(home)
        self.url = f"redis://127.0.0.1:{self.network.port}/0"

    def _spawn(self):
        options = ["--bind", "127.0.0.1", "--port", str(self._port), "--save", ""]
        return self._home.spawn(["redis-server", *options], stdout=subprocess.DEVNULL)


class RabbitMQ(Broker):
    def __init__(self, home):
        # Debian's command on the PATH is a wrapper that runs only the system's own server.
        self._server = shutil.which("/usr/lib/rabbitmq/bin/rabbitmq-server") or shutil.which(
            "rabbitmq-server"
        )
        if not (self._server and shutil.which("epmd")):
            pytest.skip("needs rabbitmq-server and epmd")
        super().__init__(home)
        self.url = f"amqp://guest:guest@127.0.0.1:{self.network.port}//"
        folder, names = home.path / "rabbitmq", str(free_port())
        folder.mkdir()
        home.spawn(["epmd", "-address", "127.0.0.1", "-port", names])
        self._env = {
            "HOME": str(folder),
            "ERL_EPMD_PORT": names,
            "RABBITMQ_NODENAME": "faults@localhost",
            "RABBITMQ_NODE_IP_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODE_PORT": str(self._port),
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": (
                "-start_epmd false +sbwt none -kernel inet_dist_use_interface {127,0,0,1}"
            ),
            **{
                f"RABBITMQ_{name}": str(folder / name.lower())
                for name in (
                    *("CONF_ENV_FILE", "CONFIG_FILE", "ADVANCED_CONFIG_FILE"),
                    *("ENABLED_PLUGINS_FILE", "LOG_BASE", "MNESIA_BASE"),
                )
            },
        }

    def _spawn(self):
        return self._home.spawn([self._server], env=self._env, stdout=subprocess.DEVNULL)
