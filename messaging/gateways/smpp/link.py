"""One bound SMPP connection.

smpplib makes and reads the PDUs. Its client is not used: that loses bytes on a time-out, ignores
an unbind and never notices a dead peer.
"""

import itertools
import socket
import ssl
import struct
import time
from contextlib import suppress
from typing import Any, NamedTuple

from django.conf import settings
from django.utils import timezone
from smpplib import command_codes, consts, smpp

from messaging.gateways.base import Unavailable

_HEADER = struct.Struct(">LLLL")
_LONGEST_PDU = 70_000
_RESPONSE = 0x80000000
_COMMANDS = {code: name for name, code in command_codes.commands.items()}


class Frame(NamedTuple):
    command: str
    status: int
    sequence: int
    body: bytes


class Link:
    """Every method but `close` raises `Unavailable` once the connection is of no more use."""

    def __init__(self) -> None:
        self._sequences = itertools.count()
        self._buffer = b""
        self._heard_at = time.monotonic()
        self._probed_at: float | None = None
        self._socket = _connect()
        try:
            self._bind()
        except Unavailable:
            self._socket.close()
            raise
        self.bound_at = timezone.now()

    def request(self, command: str, **fields: Any) -> int:
        """Returns the sequence number that the answer will carry."""
        sequence = next(self._sequences) % 0x7FFFFFFF + 1
        self._write(command, sequence, **fields)
        return sequence

    def respond(self, request: Frame) -> None:
        self._write(f"{request.command}_resp", request.sequence)

    def read(self, seconds: float) -> Frame | None:
        """The next answer or delivery within that time. Keep-alives are dealt with here."""
        deadline = time.monotonic() + seconds
        while frame := self._next_frame(deadline):
            if frame.command == "enquire_link":
                self.respond(frame)
            elif frame.command == "unbind":
                self.respond(frame)
                raise Unavailable("The SMS centre unbound.")
            elif frame.command not in ("enquire_link_resp", "alert_notification", ""):
                return frame
        return None

    def keep_alive(self) -> None:
        now = time.monotonic()
        if self._probed_at is None:
            if now - self._heard_at >= settings.SMPP_KEEP_ALIVE:
                self._probed_at = now
                self.request("enquire_link")
        elif now - self._probed_at > settings.SMS_TIMEOUT:
            raise Unavailable("The SMS centre did not answer a keep-alive.")

    def close(self, *, unbind: bool) -> None:
        with self._socket, suppress(Unavailable):
            if unbind:
                self._answer_to(self.request("unbind"), seconds=1)

    def _bind(self) -> None:
        sequence = self.request(
            "bind_transceiver",
            system_id=settings.SMS_USER,
            password=settings.SMS_PASSWORD,
            system_type=settings.SMPP_SYSTEM_TYPE,
        )
        if status := self._answer_to(sequence, seconds=settings.SMS_TIMEOUT).status:
            raise Unavailable(f"The SMS centre refused the bind: {describe(status)}.")

    def _answer_to(self, sequence: int, *, seconds: float) -> Frame:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            frame = self.read(left)
            if frame and frame.sequence == sequence and is_answer(frame):
                return frame
        raise Unavailable("The SMS centre did not answer.")

    def _write(self, command: str, sequence: int, status: int = 0, **fields: Any) -> None:
        pdu = smpp.make_pdu(command, sequence=sequence, **fields)
        pdu.sequence, pdu.status = sequence, status  # the constructor drops these
        try:
            self._socket.settimeout(settings.SMS_TIMEOUT)
            self._socket.sendall(pdu.generate())
        except OSError as error:
            raise Unavailable(f"The connection to the SMS centre broke: {error}.") from None

    def _next_frame(self, deadline: float) -> Frame | None:
        if not self._fill(_HEADER.size, deadline):
            return None
        length, code, status, sequence = _HEADER.unpack_from(self._buffer)
        if not _HEADER.size <= length <= _LONGEST_PDU:
            raise Unavailable("The SMS centre sent something that is not SMPP.")
        if not self._fill(length, deadline):
            return None
        body, self._buffer = self._buffer[_HEADER.size : length], self._buffer[length:]
        self._heard_at, self._probed_at = time.monotonic(), None
        if code not in _COMMANDS and not code & _RESPONSE:
            self._write("generic_nack", sequence, consts.SMPP_ESME_RINVCMDID)
        return Frame(_COMMANDS.get(code, ""), status, sequence, body)

    def _fill(self, size: int, deadline: float) -> bool:
        while len(self._buffer) < size:
            try:
                self._socket.settimeout(max(0, deadline - time.monotonic()))
                data = self._socket.recv(65_536)
            except (TimeoutError, BlockingIOError, ssl.SSLWantReadError):
                return False
            except OSError as error:
                raise Unavailable(f"The connection to the SMS centre broke: {error}.") from None
            if not data:
                raise Unavailable("The SMS centre closed the connection.")
            self._buffer += data
        return True


def is_answer(frame: Frame) -> bool:
    return frame.command.endswith(("_resp", "_nack"))


def describe(status: int) -> str:
    return f"{consts.DESCRIPTIONS.get(status, 'Error')} (0x{status:02X})"


def _connect() -> socket.socket:
    try:
        plain = socket.create_connection(
            (settings.SMPP_HOST, settings.SMPP_PORT), settings.SMS_TIMEOUT
        )
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if settings.SMPP_TLS:
            context = ssl.create_default_context()
            return context.wrap_socket(plain, server_hostname=settings.SMPP_HOST)
    except OSError as error:
        raise Unavailable(f"The SMS centre cannot be reached: {error}.") from None
    return plain
