"""An OpenID provider on loopback: discovery, a consent page, PKCE, and signed tokens."""

import base64
import hashlib
import json
import secrets
import time
from html import escape
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import jwt
from cryptography.hazmat.primitives.asymmetric import ec

CLIENT_ID, CLIENT_SECRET = "adcell", "shared-secret"


class Provider(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.claims = {"sub": "42", "email": "Staff@carrier.example", "email_verified": True}
        self.audience = CLIENT_ID
        self.challenges = {}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address, provider = urlsplit(self.path), self.server
        if address.path == "/.well-known/openid-configuration":
            names = ("authorization_endpoint", "token_endpoint", "userinfo_endpoint", "jwks_uri")
            self._json(
                {"issuer": provider.url} | {name: f"{provider.url}/{name}" for name in names}
            )
        elif address.path == "/authorization_endpoint":
            asked, code = dict(parse_qsl(address.query)), secrets.token_hex()
            provider.challenges[code] = asked["code_challenge"]
            back = f"{asked['redirect_uri']}?{urlencode({'code': code, 'state': asked['state']})}"
            self._send("text/html", f'<a href="{escape(back)}">Continue</a>')
        elif address.path == "/jwks_uri":
            key = jwt.algorithms.ECAlgorithm.to_jwk(provider.key.public_key(), as_dict=True)
            self._json({"keys": [key | {"kid": "1", "alg": "ES256"}]})
        else:
            self._json(provider.claims if self.headers["Authorization"] == "Bearer granted" else {})

    def do_POST(self):
        provider = self.server
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        proof = base64.urlsafe_b64encode(hashlib.sha256(form["code_verifier"].encode()).digest())
        proved = provider.challenges.pop(form["code"], None) == proof.decode().rstrip("=")
        if not proved or form["client_secret"] != CLIENT_SECRET:
            return self._json({"error": "invalid_grant"}, 400)
        now = int(time.time())
        claims = {"iss": provider.url, "aud": provider.audience, "iat": now, "exp": now + 300}
        token = jwt.encode(provider.claims | claims, provider.key, "ES256", {"kid": "1"})
        return self._json({"access_token": "granted", "token_type": "Bearer", "id_token": token})

    def _json(self, data, status=200):
        self._send("application/json", json.dumps(data), status)

    def _send(self, kind, text, status=200):
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *arguments):
        pass
