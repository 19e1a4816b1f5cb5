"""An HTTP load generator that is cheap enough to share two cores with the server."""

import re
import selectors
import socket
import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)


class Load(NamedTuple):
    started: float  # Unix time
    seconds: float
    latencies: list[float]
    bodies: list[bytes]

    @property
    def rate(self) -> float:
        return len(self.bodies) / self.seconds

    def percentile(self, share: float) -> float:
        return percentile(self.latencies, share)


def percentile(values: Sequence[float], share: float) -> float:
    return sorted(values)[int(share * (len(values) - 1))]


def post(path: str, body: bytes, key: str = "") -> bytes:
    head = (
        f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {key}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    return head.encode() + body


def send(
    requests: Iterable[bytes], *, port: int, connections: int, seconds: float, rate: float = 0
) -> Load:
    """Until the requests or the time run out: as fast as they are answered, or at `rate`.

    At a set rate, latency counts from when a request was due, so that a stall is not hidden.
    """
    waiting = iter(requests)
    request = next(waiting, None)
    idle = deque(socket.create_connection(("127.0.0.1", port)) for _ in range(connections))
    busy = selectors.DefaultSelector()
    latencies, bodies = [], []
    started, start, count = time.time(), time.perf_counter(), 0
    while True:
        now = time.perf_counter()
        more = request is not None and now < start + seconds
        due = start + count / rate if rate else now
        if more and idle and due <= now:
            client = idle.popleft()
            client.sendall(request)
            request = next(waiting, None)
            busy.register(client, selectors.EVENT_READ, (due, bytearray()))
            count += 1
            continue
        if not (more or busy.get_map()):
            break
        for ready, _ in busy.select(due - now if more and idle else None):
            asked, received = ready.data
            if (body := _read(ready.fileobj, received)) is not None:
                latencies.append(time.perf_counter() - asked)
                bodies.append(body)
                idle.append(busy.unregister(ready.fileobj).fileobj)
    for client in idle:
        client.close()
    return Load(started, time.perf_counter() - start, latencies, bodies)


def _read(client: socket.socket, received: bytearray) -> bytes | None:
    if not (more := client.recv(1 << 18)):
        raise SystemExit("The server closed a connection.")
    received += more
    head, found, body = received.partition(b"\r\n\r\n")
    if found and not head.startswith(b"HTTP/1.1 200"):
        raise SystemExit(f"The server answered {bytes(received[:500])!r}")
    if not found or len(body) < int(_LENGTH.search(head)[1]):
        return None
    return bytes(body)
