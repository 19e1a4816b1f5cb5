"""An SMS centre on loopback that is fast enough to stay out of a benchmark's way.

It accepts every bind and text, and sends a receipt for each segment. `running()` starts one.
"""

import argparse
import asyncio
import itertools
import json
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

_HEADER = struct.Struct(">LLLL")
_SUBMIT, _DELIVER, _RESPONSE = 0x04, 0x05, 0x80000000


class Segment(NamedTuple):
    at: float  # Unix time of its arrival
    phone: str
    part: int  # from 1
    parts: int
    text: str


class Centre(NamedTuple):
    port: int
    log: Path

    def env(self, *, binds: int = 4, window: int = 50, rate: int = 10_000) -> dict[str, str]:
        """For `send_sms` or `serve`."""
        options = f"binds={binds}&window={window}&rate={rate}"
        return {
            "ADCELL_SMS_URL": f"smpp://adcell:secret@127.0.0.1:{self.port}?{options}",
            "ADCELL_SMS_FROM": "55555",
        }

    def segments(self) -> list[Segment]:
        """All that it has taken so far, in order."""
        return [Segment(*json.loads(line)) for line in self.log.read_text().split("\n")[:-1]]


@contextmanager
def running(*, delay_ms: float = 0) -> Iterator[Centre]:
    """`delay_ms` stands for the round trip to a real centre."""
    with tempfile.TemporaryDirectory(prefix="adcell-centre-") as folder:
        log = Path(folder, "segments.jsonl")
        command = [sys.executable, __file__, str(log), f"--delay-ms={delay_ms}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert process.stdout
                yield Centre(int(process.stdout.readline()), log)
            finally:
                process.terminate()


class _Session(asyncio.Protocol):
    ids = itertools.count(time.time_ns() // 1_000)  # so that no two centres give the same

    def __init__(self, log: TextIO, delay: float) -> None:
        self._log, self._delay, self._buffer = log, delay, b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.WriteTransport)
        self._write = transport.write

    def data_received(self, data: bytes) -> None:
        data, start, answers = self._buffer + data, 0, []
        while len(data) - start >= _HEADER.size:
            length, command, _, sequence = _HEADER.unpack_from(data, start)
            if start + length > len(data):
                break
            if command == _SUBMIT:
                answers.append(self._take(sequence, data[start + _HEADER.size : start + length]))
            elif not command & _RESPONSE:
                answers.append(_pdu(command | _RESPONSE, sequence, b"\0" * (command == 9)))
            start += length
        self._buffer = data[start:]
        self._log.flush()
        if answers:
            asyncio.get_running_loop().call_later(self._delay, self._write, b"".join(answers))

    def _take(self, sequence: int, body: bytes) -> bytes:
        _, rest = body[3:].split(b"\0", 1)  # the sender
        phone, rest = rest[2:].split(b"\0", 1)
        has_header, (_, _, rest) = rest[0] & 0x40, rest[3:].split(b"\0", 2)
        coding, data = rest[2], rest[5 : 5 + rest[4]]
        part, parts, data = (data[5], data[4], data[6:]) if has_header else (1, 1, data)
        text = data.decode("utf-16-be" if coding == 8 else "latin-1")
        self._log.write(json.dumps([time.time(), f"+{phone.decode()}", part, parts, text]) + "\n")

        number = next(self.ids)
        wording = b"id:m%d sub:001 dlvrd:001 stat:DELIVRD err:000 text:" % number
        addresses = b"\0\x01\x01" + phone + b"\0\0\0" + b"55555\0"
        receipt = addresses + bytes([4, 0, 0, 0, 0, 0, 0, 0, 0, len(wording)]) + wording
        answer = _pdu(_SUBMIT | _RESPONSE, sequence, b"m%d\0" % number)
        return answer + _pdu(_DELIVER, number % 0x7FFFFFFF + 1, receipt)


def _pdu(command: int, sequence: int, body: bytes) -> bytes:
    return _HEADER.pack(_HEADER.size + len(body), command, 0, sequence) + body


async def _serve(log: TextIO, delay: float) -> None:
    loop = asyncio.get_running_loop()
    server = await loop.create_server(lambda: _Session(log, delay), "127.0.0.1", 0)
    print(server.sockets[0].getsockname()[1], flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path)
    parser.add_argument("--delay-ms", type=float, default=0)
    arguments = parser.parse_args()
    with arguments.log.open("w") as file:
        asyncio.run(_serve(file, arguments.delay_ms / 1000))
