"""The network's API, and what each kind of failure leaves us knowing."""

import time
from collections.abc import Mapping
from datetime import datetime
from typing import Any
from urllib.parse import quote

import requests
from django.conf import settings
from django.urls import reverse
from django.utils.crypto import salted_hmac

from customers.models import Subscription

EVENT_PREFIX = "org.camaraproject.geofencing-subscriptions.v0."
_SCOPES = [
    *(f"geofencing-subscriptions:{EVENT_PREFIX}{event}:create" for event in Subscription.Event),
    "geofencing-subscriptions:read",
    "geofencing-subscriptions:delete",
]
_DEFAULT_WAIT_SECONDS = 30
_LONGEST_WAIT_SECONDS = 3600


class Refused(Exception):
    """The network will not do this one thing."""


class Unavailable(Exception):
    """Nothing should be asked for `wait` seconds. Unless `surely_undone`, it may have been done."""

    def __init__(self, why: str, *, surely_undone: bool, wait: int = _DEFAULT_WAIT_SECONDS) -> None:
        super().__init__(why)
        self.surely_undone, self.wait = surely_undone, wait


def sink_of(key: object) -> str:
    return settings.PUBLIC_URL + reverse("api-camara-events", args=[key])


def sink_token(key: object) -> str:
    """Each subscription has its own, so one that leaks speaks for one customer and place."""
    return salted_hmac("CAMARA sink", str(key), algorithm="sha256").hexdigest()


class Client:
    def __init__(self) -> None:
        self._url = f"{settings.CAMARA_URL}/geofencing-subscriptions/v0.5/subscriptions"
        self._session = requests.Session()
        self._token, self._token_ends = "", 0.0

    def close(self) -> None:
        self._session.close()

    def create(self, row: Subscription, *, phone: str, until: datetime) -> Mapping[str, Any]:
        """The network's record of it, which has an `id`."""
        centre = {"latitude": row.latitude, "longitude": row.longitude}
        body = {
            "protocol": "HTTP",
            "sink": sink_of(row.key),
            "types": [EVENT_PREFIX + row.event],
            "sinkCredential": {
                "credentialType": "ACCESSTOKEN",
                "accessToken": sink_token(row.key),
                "accessTokenExpiresUtc": until.isoformat(timespec="seconds"),
                "accessTokenType": "bearer",
            },
            "config": {
                "subscriptionDetail": {
                    "device": {"phoneNumber": phone},
                    "area": {"areaType": "CIRCLE", "center": centre, "radius": row.radius_m},
                },
                "subscriptionExpireTime": until.isoformat(timespec="seconds"),
                # Makes up for any entry or exit while there was no subscription.
                "initialEvent": True,
            },
        }
        created = _json(_checked(self._call("POST", self._url, body)))
        if not (isinstance(created, dict) and created.get("id")):
            raise Unavailable("The answer has no id.", surely_undone=False)
        return created

    def live_by_sink(self) -> dict[str, Mapping[str, Any]]:
        listed = _json(_checked(self._call("GET", self._url)))
        if not isinstance(listed, list):
            raise Unavailable("The answer is not a list.", surely_undone=False)
        return {
            str(each.get("sink")): each
            for each in listed
            if isinstance(each, dict) and each.get("id")
            if each.get("status") not in ("EXPIRED", "DELETED")
        }

    def delete(self, remote_id: str) -> None:
        response = self._call("DELETE", f"{self._url}/{quote(remote_id, safe='')}")
        if response.status_code not in (404, 410):
            _checked(response)

    def _call(self, method: str, url: str, body: object = None) -> requests.Response:
        response = self._send(method, url, json=body, headers=self._authorization())
        if response.status_code == 401:  # a token can be revoked before it ends
            self._token_ends = 0
            response = self._send(method, url, json=body, headers=self._authorization())
        return response

    def _authorization(self) -> dict[str, str]:
        if time.monotonic() >= self._token_ends:
            self._fetch_token()
        return {"Authorization": f"Bearer {self._token}"}

    def _fetch_token(self) -> None:
        form = {
            "grant_type": "client_credentials",
            "scope": " ".join([*settings.CAMARA_SCOPES, *_SCOPES]),
        }
        try:
            response = self._send("POST", settings.CAMARA_TOKEN_URL, data=form, auth=_credentials())
            granted = _json(_checked(response))
            self._token = str(granted["access_token"])
            self._token_ends = time.monotonic() + 0.9 * float(granted.get("expires_in", 300))
        except (Refused, Unavailable, KeyError, TypeError, ValueError) as error:
            wait = error.wait if isinstance(error, Unavailable) else _DEFAULT_WAIT_SECONDS
            raise Unavailable(f"No access token: {error}", surely_undone=True, wait=wait) from None

    def _send(self, method: str, url: str, **options: Any) -> requests.Response:
        seconds = settings.CAMARA_TIMEOUT_SECONDS
        try:
            return self._session.request(
                method, url, timeout=seconds, allow_redirects=False, **options
            )
        except requests.RequestException as error:
            raise Unavailable(type(error).__name__, surely_undone=False) from None


def _credentials() -> tuple[str, str]:
    # OAuth has these form-encoded inside Basic authentication.
    return quote(settings.CAMARA_CLIENT_ID, safe=""), quote(settings.CAMARA_CLIENT_SECRET, safe="")


def _checked(response: requests.Response) -> requests.Response:
    status = response.status_code
    if 200 <= status < 300:
        return response
    # The code alone is kept, since the message may quote the phone number.
    body = _json(response)
    why = f"HTTP {status} {body.get('code', '') if isinstance(body, dict) else ''}".strip()
    if 400 <= status < 500 and status not in (401, 408, 429):
        raise Refused(why)
    asked = response.headers.get("Retry-After", "")
    wait = min(int(asked[:9]), _LONGEST_WAIT_SECONDS) if asked.isdecimal() else None
    raise Unavailable(why, surely_undone=status < 500, wait=wait or _DEFAULT_WAIT_SECONDS)


def _json(response: requests.Response) -> Any:
    try:
        return response.json()
    except ValueError:
        return None
