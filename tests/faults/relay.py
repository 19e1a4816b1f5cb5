"""The network between the product and a server on loopback, which a test may break."""

import select
import socket
import threading
from contextlib import suppress

from tests.homes import free_port

_SECONDS_BETWEEN_LOOKS = 0.1


class Relay:
    def __init__(self, *, to):
        """`to` is a port, or the path of a socket. Changing it affects only new connections."""
        self.port, self.to = free_port(), to
        self._clients, self._unheard = [], set()

    def open(self):
        self._closed = threading.Event()
        listener = socket.create_server(("127.0.0.1", self.port))
        self._accepting = threading.Thread(target=self._accept, args=[listener], daemon=True)
        self._accepting.start()

    def close(self):
        self._closed.set()
        self._accepting.join()
        self.cut()

    def cut(self):
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def fall_silent(self):
        """Today's connections stay open and carry nothing. New ones work."""
        self._unheard.update(list(self._clients))

    def _accept(self, listener):
        with listener:
            listener.settimeout(_SECONDS_BETWEEN_LOOKS)
            while not self._closed.is_set():
                with suppress(OSError):
                    client, _ = listener.accept()
                    self._clients.append(client)
                    threading.Thread(target=self._carry, args=[client], daemon=True).start()

    def _carry(self, client):
        with suppress(OSError), client:
            is_port = isinstance(self.to, int)
            with socket.socket(socket.AF_INET if is_port else socket.AF_UNIX) as server:
                server.connect(("127.0.0.1", self.to) if is_port else str(self.to))
                other = {client: server, server: client}
                while client not in self._unheard:
                    for end in select.select(list(other), [], [], _SECONDS_BETWEEN_LOOKS)[0]:
                        if not (data := end.recv(65536)):
                            return
                        other[end].sendall(data)
            while client.recv(65536):
                pass
