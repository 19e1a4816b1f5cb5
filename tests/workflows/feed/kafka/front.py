"""TLS and SASL in front of a mock broker, which has neither.

SASL is written here from Kafka's protocol, RFC 4616 for PLAIN and RFC 5802 for SCRAM.
"""

import hashlib
import hmac
import ipaddress
import secrets
import socket
import ssl
import struct
import threading
from base64 import b64decode, b64encode
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

_HANDSHAKE, _API_VERSIONS, _AUTHENTICATE = 17, 18, 36
_AUTHENTICATION_FAILED = 58
_ITERATIONS = 4096


class Identity(NamedTuple):
    certificate: str  # the path of each
    key: str


class Authority:
    def __init__(self, folder):
        folder.mkdir()
        self._folder, self._key = folder, ec.generate_private_key(ec.SECP256R1())
        is_authority = x509.BasicConstraints(ca=True, path_length=None)
        self.certificate = self._sign("authority", self._key, is_authority)

    def issue(self, name, *, address="127.0.0.1", password=""):
        key, path = ec.generate_private_key(ec.SECP256R1()), self._folder / f"{name}.key"
        lock = serialization.NoEncryption()
        if password:
            lock = serialization.BestAvailableEncryption(password.encode())
        form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
        path.write_bytes(key.private_bytes(*form, lock))
        names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(address))])
        return Identity(self._sign(name, key, names), str(path))

    def _sign(self, name, key, extension):
        now, path = datetime.now(UTC), self._folder / f"{name}.pem"
        builder = x509.CertificateBuilder(
            issuer_name=x509.Name.from_rfc4514_string("CN=authority"),
            subject_name=x509.Name.from_rfc4514_string(f"CN={name}"),
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
            not_valid_before=now - timedelta(days=1),
            not_valid_after=now + timedelta(days=1),
        )
        signed = builder.add_extension(extension, critical=False).sign(self._key, hashes.SHA256())
        path.write_bytes(signed.public_bytes(serialization.Encoding.PEM))
        return str(path)


class Front:
    """With `client_authority` it demands a client certificate, and with `login` it demands SASL."""

    def __init__(self, cluster, *, identity=None, client_authority=None, login=None):
        self.mechanisms = set()  # by which clients have logged in
        self._broker, self._login = ("127.0.0.1", int(cluster.brokers.split(":")[1])), login
        self._tls = identity and ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        if identity:
            self._tls.load_cert_chain(*identity)
        if client_authority:
            self._tls.verify_mode = ssl.CERT_REQUIRED
            self._tls.load_verify_locations(client_authority)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        cluster.advertise(self.port)
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, plain):
        with suppress(OSError, EOFError), plain:
            client = self._tls.wrap_socket(plain, server_side=True) if self._tls else plain
            with client, socket.create_connection(self._broker) as broker:
                if self._login:
                    self._log_in(client, broker)
                while True:
                    _write(broker, _read(client))
                    _write(client, _read(broker))

    def _log_in(self, client, broker):
        while (request := _Request.read(client)).key == _API_VERSIONS:
            _write(broker, request.whole)
            _write(client, _offering_sasl(_read(broker), request.version))
        if request.key != _HANDSHAKE:
            raise EOFError
        mechanism = request.body[2:].decode()
        request.answer(client, struct.pack(">hi", 0, 1) + request.body)
        exchange = _Exchange(client)
        if mechanism == "PLAIN":
            exchange.end(tuple(exchange.receive().split("\0")[1:]) == self._login)
        else:
            _scram(exchange, mechanism.replace("SCRAM-SHA-", "sha"), *self._login)
        self.mechanisms.add(mechanism)


class _Request(NamedTuple):
    key: int
    version: int
    whole: bytes
    body: bytes

    @classmethod
    def read(cls, client):
        whole = _read(client)
        key, version, _, client_id_length = struct.unpack_from(">hhih", whole)
        return cls(key, version, whole, whole[10 + client_id_length :])

    def answer(self, client, body):
        _write(client, self.whole[4:8] + body)


class _Exchange:
    """SASL's messages, each inside version 0 of SaslAuthenticate."""

    def __init__(self, client):
        self._client = client

    def receive(self):
        self._request = _Request.read(self._client)
        if self._request.key != _AUTHENTICATE:
            raise EOFError
        return self._request.body[4:].decode()

    def send(self, text, code=0, why=b""):
        error = struct.pack(">hh", code, len(why)) + why
        self._request.answer(self._client, error + struct.pack(">i", len(text)) + text.encode())

    def end(self, is_right, text=""):
        if not is_right:
            self.send("", _AUTHENTICATION_FAILED, b"The user or password is wrong")
            raise EOFError
        self.send(text)


def _scram(exchange, digest, user, password):
    opening = exchange.receive().removeprefix("n,,")
    given = dict(field.split("=", 1) for field in opening.split(","))
    salt = secrets.token_bytes(16)
    challenge = f"r={given['r']}{secrets.token_hex(8)},s={b64encode(salt).decode()},i={_ITERATIONS}"
    exchange.send(challenge)
    response, _, proof = exchange.receive().rpartition(",p=")

    salted = hashlib.pbkdf2_hmac(digest, password.encode(), salt, _ITERATIONS)
    said = f"{opening},{challenge},{response}".encode()
    client_key, server_key = (
        hmac.digest(salted, name, digest) for name in (b"Client Key", b"Server Key")
    )
    signature = hmac.digest(hashlib.new(digest, client_key).digest(), said, digest)
    expected = bytes(one ^ other for one, other in zip(client_key, signature, strict=True))
    ours = b64encode(hmac.digest(server_key, said, digest)).decode()
    exchange.end(given["n"] == user and b64decode(proof) == expected, f"v={ours}")


def _offering_sasl(answer, version):
    """An answer to ApiVersions, with the two requests of SASL added to its list."""
    if answer[4:6] != b"\0\0":
        return answer  # the client asks again, in an older version
    added = struct.pack(">hhh", _HANDSHAKE, 0, 1), struct.pack(">hhh", _AUTHENTICATE, 0, 0)
    if version >= 3:
        return answer[:6] + bytes([answer[6] + 2]) + b"\0".join(added) + b"\0" + answer[7:]
    count = struct.unpack_from(">i", answer, 6)[0]
    return answer[:6] + struct.pack(">i", count + 2) + b"".join(added) + answer[10:]


def _read(end):
    return _exactly(end, struct.unpack(">i", _exactly(end, 4))[0])


def _exactly(end, size):
    received = b""
    while len(received) < size:
        if not (more := end.recv(min(size - len(received), 1 << 20))):
            raise EOFError
        received += more
    return received


def _write(end, message):
    end.sendall(struct.pack(">i", len(message)) + message)
