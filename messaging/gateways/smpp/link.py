"""One bound SMPP connection, which never blocks once it is made.

smpplib's client is not used: it loses bytes on a time-out, ignores an unbind and never notices a
dead peer.
"""

import itertools
import select
import socket
import ssl
import struct
import time
from contextlib import suppress
from typing import NamedTuple

from django.conf import settings
from django.utils import timezone
from smpplib import command_codes, consts

from messaging.gateways.base import Unavailable
from messaging.senders import BindSettings

_HEADER = struct.Struct(">LLLL")
_LONGEST_PDU = 70_000
_MOST_READ_AT_ONCE = 1 << 20
_RESPONSE = 0x80000000
_CODES = command_codes.commands
_COMMANDS = {code: name for name, code in _CODES.items()}
_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Frame(NamedTuple):
    command: str
    status: int
    sequence: int
    body: bytes

    @property
    def is_answer(self) -> bool:
        return self.command.endswith(("_resp", "_nack"))


class Link:
    """One bound connection. Making it blocks until it is bound, or raises `Unavailable`."""

    def __init__(self, config: BindSettings) -> None:
        self.broken = ""  # why it is of no more use
        self.unsent = bytearray()
        self._sequences = itertools.count()
        self._received = b""
        self._frames: list[Frame] = []
        self._heard_at = time.monotonic()
        self._probed_at: float | None = None
        self.socket = _connect(config)
        try:
            self._bind(config)
        except Unavailable:
            self.socket.close()
            raise
        self.bound_at = timezone.now()

    def request(self, command: str, body: bytes = b"") -> int:
        """Queue a request, and return the sequence number that its answer will carry."""
        sequence = next(self._sequences) % 0x7FFFFFFF + 1
        self._queue(command, sequence, body)
        return sequence

    def respond(self, request: Frame) -> None:
        empty_id = b"\0" if request.command.endswith("_sm") else b""
        self._queue(f"{request.command}_resp", request.sequence, empty_id)

    def read(self) -> list[Frame]:
        """The answers and deliveries that have come. Keep-alives are dealt with here."""
        self._receive()
        frames, self._frames = self._frames, []
        return frames

    def flush(self) -> None:
        try:
            while self.unsent:
                del self.unsent[: self.socket.send(self.unsent)]
        except _WOULD_BLOCK:
            pass
        except OSError as error:
            self.broken = self.broken or f"The connection to the SMS centre broke: {error}."

    def keep_alive(self, now: float) -> None:
        if self._probed_at is None:
            if now - self._heard_at >= settings.SMPP_KEEP_ALIVE:
                self._probed_at = now
                self.request("enquire_link")
        elif now - self._probed_at > settings.SMS_TIMEOUT:
            self.broken = "The SMS centre did not answer a keep-alive."

    def close(self) -> None:
        with self.socket, suppress(Unavailable):
            self.flush()
            if not self.broken:
                self._answer_to(self.request("unbind"), seconds=1)

    def _bind(self, config: BindSettings) -> None:
        login = "\0".join([config.user, config.password, config.system_type, ""]).encode()
        # Then version 3.4, and no range of addresses.
        sequence = self.request("bind_transceiver", login + b"\x34\0\0\0")
        if status := self._answer_to(sequence, seconds=settings.SMS_TIMEOUT).status:
            raise Unavailable(f"The SMS centre refused the bind: {describe(status)}.")

    def _answer_to(self, sequence: int, *, seconds: float) -> Frame:
        """Wait for the answer to a request. Other frames are left for `read`."""
        deadline = time.monotonic() + seconds
        while not self.broken and (left := deadline - time.monotonic()) > 0:
            self.flush()
            select.select([self.socket], [self.socket] if self.unsent else [], [], left)
            self._receive()
            for frame in self._frames:
                if frame.sequence == sequence and frame.is_answer:
                    self._frames.remove(frame)
                    return frame
        raise Unavailable(self.broken or "The SMS centre did not answer.")

    def _queue(self, command: str, sequence: int, body: bytes = b"", status: int = 0) -> None:
        self.unsent += _HEADER.pack(_HEADER.size + len(body), _CODES[command], status, sequence)
        self.unsent += body

    def _receive(self) -> None:
        data, start = self._received + self._waiting_bytes(), 0
        while len(data) - start >= _HEADER.size:
            length, code, status, sequence = _HEADER.unpack_from(data, start)
            if not _HEADER.size <= length <= _LONGEST_PDU:
                self.broken = "The SMS centre sent something that is not SMPP."
                break
            if start + length > len(data):
                break
            body = data[start + _HEADER.size : start + length]
            self._take(Frame(_COMMANDS.get(code, ""), status, sequence, body), code)
            start += length
        if start:
            self._heard_at, self._probed_at = time.monotonic(), None
        self._received = data[start:]

    def _take(self, frame: Frame, code: int) -> None:
        if frame.command in ("enquire_link", "unbind"):
            self.respond(frame)
            if frame.command == "unbind":
                self.broken = "The SMS centre unbound."
        elif frame.command in ("deliver_sm", "data_sm") or frame.is_answer:
            self._frames.append(frame)
        elif frame.command != "alert_notification" and not code & _RESPONSE:
            self._queue("generic_nack", frame.sequence, status=consts.SMPP_ESME_RINVCMDID)

    def _waiting_bytes(self) -> bytes:
        data = b""
        try:
            while len(data) < _MOST_READ_AT_ONCE:
                if not (more := self.socket.recv(65_536)):
                    self.broken = self.broken or "The SMS centre closed the connection."
                    break
                data += more
        except _WOULD_BLOCK:
            pass
        except OSError as error:
            self.broken = f"The connection to the SMS centre broke: {error}."
        return data


def describe(status: int) -> str:
    return f"{consts.DESCRIPTIONS.get(status, 'Error')} (0x{status:02X})"


def _connect(config: BindSettings) -> socket.socket:
    try:
        made = socket.create_connection((config.host, config.port), settings.SMS_TIMEOUT)
        made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if config.tls:
            made = ssl.create_default_context().wrap_socket(made, server_hostname=config.host)
    except OSError as error:
        raise Unavailable(f"The SMS centre cannot be reached: {error}.") from None
    made.setblocking(False)
    return made
