"""The network's authorization server, as CAMARA's Security and Interoperability Profile has it."""

import secrets
import time
from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

import jwt
import requests
from django.conf import settings

from customers.camara import wire
from customers.camara.wire import Refused, Unavailable
from customers.models import Customer

_ASSERTION_TYPE = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
# The server refuses a JWT from its future, and one that lives over 300 seconds. These leave room
# for our clock to be fast, and to be slow.
_SECONDS_DATED_BACK = 30
_ASSERTION_SECONDS = 120
_DEFAULT_TOKEN_SECONDS = 300
_DEFAULT_POLL_SECONDS = 5
_LONGEST_SECONDS = 366 * 86_400
# These are about one subscriber or one request. Any other error is about our whole account.
_ABOUT_A_SUBSCRIBER = {
    *("access_denied", "unknown_user_id", "invalid_grant"),
    *("authorization_pending", "slow_down", "expired_token"),
}


class Declined(Exception):
    """No token for this subscriber. Its text is the server's code for why."""


class _Rejected(Unavailable):
    """The server found fault with our request or our login."""


class Token(NamedTuple):
    access: str
    usable_seconds: float
    refresh: str


class ConsentRequest(NamedTuple):
    id: str
    open_seconds: float
    poll_seconds: float


class Server:
    def __init__(self, session: requests.Session, scopes: Sequence[str]) -> None:
        self._session = session
        self._scopes = [*settings.CAMARA_SCOPES, *scopes]
        # Of a signed backchannel request. The profile recommends the first, and allows the second.
        self._audiences = [settings.CAMARA_BACKCHANNEL_URL, settings.CAMARA_ISSUER]

    def client_token(self) -> Token:
        return self._token(grant_type="client_credentials", scope=self._scope())

    def token_by_assertion(self, phone: str) -> Token:
        """The JWT bearer flow. The assertion also authenticates us, and carries the scope."""
        url = settings.CAMARA_TOKEN_URL
        form = {
            "grant_type": "urn:ietf:params:oauth:grant-type:jwt-bearer",
            "assertion": _signed(aud=url, sub=f"tel:{phone}", scope=self._scope()),
        }
        return _read_token(self._post(url, data=form))

    def ask_for_consent(self, phone: str) -> ConsentRequest:
        """Begin the backchannel flow (CIBA), in which the network asks its subscriber."""
        form = {"scope": self._scope("openid", "offline_access"), "login_hint": f"tel:{phone}"}
        if settings.CAMARA_ISSUER:
            answer = self._post_signed(form)
        else:
            answer = self._post_as_client(settings.CAMARA_BACKCHANNEL_URL, form)
        return ConsentRequest(
            _text(answer, "auth_req_id"),
            _seconds(answer, "expires_in", _DEFAULT_TOKEN_SECONDS),
            _seconds(answer, "interval", _DEFAULT_POLL_SECONDS),
        )

    def poll(self, request_id: str) -> Token:
        return self._token(grant_type="urn:openid:params:grant-type:ciba", auth_req_id=request_id)

    def refresh(self, refresh_token: str) -> Token:
        return self._token(grant_type="refresh_token", refresh_token=refresh_token)

    def _scope(self, *first: str) -> str:
        return " ".join(dict.fromkeys([*first, *self._scopes]))

    def _token(self, **form: str) -> Token:
        return _read_token(self._post_as_client(settings.CAMARA_TOKEN_URL, form))

    def _post_signed(self, claims: dict[str, str]) -> dict[str, Any]:
        """If the server rejects one audience, the other is tried, and comes first from then on."""

        def post() -> dict[str, Any]:
            form = {"request": _signed(aud=self._audiences[0], nbf=_issued_at(), **claims)}
            return self._post_as_client(settings.CAMARA_BACKCHANNEL_URL, form)

        try:
            return post()
        except _Rejected:
            self._audiences.reverse()
            return post()

    def _post_as_client(self, url: str, form: dict[str, str]) -> dict[str, Any]:
        """With `private_key_jwt` if there is a key, and otherwise with the client secret."""
        client_id = settings.CAMARA_CLIENT_ID
        if settings.CAMARA_PRIVATE_KEY:
            proof = _signed(aud=url, sub=client_id)
            form = {**form, "client_assertion_type": _ASSERTION_TYPE, "client_assertion": proof}
            return self._post(url, data=form)
        # OAuth has these form-encoded inside Basic authentication.
        login = quote(client_id, safe=""), quote(settings.CAMARA_CLIENT_SECRET, safe="")
        return self._post(url, data=form, auth=login)

    def _post(self, url: str, **options: Any) -> dict[str, Any]:
        try:
            response = wire.send(self._session, "POST", url, **options)
        except Unavailable as error:
            raise _no_token(error) from None
        if not response.ok and (code := wire.error_code(response)) in _ABOUT_A_SUBSCRIBER:
            raise Declined(code)
        kind = _Rejected if response.status_code in (400, 401, 403) else Unavailable
        try:
            answer = wire.json_of(wire.checked(response))
        except Unavailable as error:
            raise _no_token(error, kind, wait=error.wait) from None
        except Refused as error:
            raise _no_token(error, kind) from None
        return answer if isinstance(answer, dict) else {}


class OwnToken:
    """One two-legged token, which serves for every customer."""

    def __init__(self, server: Server) -> None:
        self._server, self._token, self._ends = server, "", 0.0

    def get(self, customer: Customer, *, may_ask: bool) -> str:
        if time.monotonic() >= self._ends:
            try:
                token = self._server.client_token()
            except Declined as error:
                raise _no_token(error) from None
            self._token, self._ends = token.access, time.monotonic() + token.usable_seconds
        return self._token

    def expire(self, customer: Customer) -> None:
        self._ends = 0


def _signed(**claims: Any) -> str:
    standard = {
        "iss": settings.CAMARA_CLIENT_ID,
        "iat": _issued_at(),
        "exp": int(time.time()) + _ASSERTION_SECONDS,
        "jti": secrets.token_urlsafe(24),
    }
    headers = {"kid": settings.CAMARA_KEY_ID} if settings.CAMARA_KEY_ID else None
    key, algorithm = settings.CAMARA_PRIVATE_KEY, settings.CAMARA_ALGORITHM
    return jwt.encode({**standard, **claims}, key, algorithm, headers)


def _issued_at() -> int:
    return int(time.time()) - _SECONDS_DATED_BACK


def _read_token(answer: dict[str, Any]) -> Token:
    return Token(
        _text(answer, "access_token"),
        0.9 * _seconds(answer, "expires_in", _DEFAULT_TOKEN_SECONDS),
        str(answer.get("refresh_token") or ""),
    )


def _text(answer: dict[str, Any], name: str) -> str:
    if not (isinstance(answer.get(name), str) and answer[name]):
        raise _no_token(f"The answer has no {name}.")
    return answer[name]


def _seconds(answer: dict[str, Any], name: str, default: float) -> float:
    try:
        seconds = float(answer[name])
    except (KeyError, TypeError, ValueError):
        return default
    return min(seconds, _LONGEST_SECONDS) if seconds > 0 else default


def _no_token(why: object, kind: type[Unavailable] = Unavailable, **wait: int) -> Unavailable:
    return kind(f"No access token: {why}", surely_undone=True, **wait)
