"""The network's API of geofencing subscriptions."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any
from urllib.parse import quote

import requests
from django.conf import settings
from django.urls import reverse
from django.utils.crypto import salted_hmac

from customers.camara import oauth, wire
from customers.camara.grants import CustomerTokens
from customers.camara.wire import Unavailable, checked, json_of
from customers.models import Subscription

EVENT_PREFIX = "org.camaraproject.geofencing-subscriptions.v0."
_SCOPES = [
    *(f"geofencing-subscriptions:{EVENT_PREFIX}{event}:create" for event in Subscription.Event),
    "geofencing-subscriptions:read",
    "geofencing-subscriptions:delete",
]


def sink_of(key: object) -> str:
    return settings.PUBLIC_URL + reverse("api-camara-events", args=[key])


def sink_token(key: object) -> str:
    """Each subscription has its own, so one that leaks speaks for one customer and place."""
    return salted_hmac("CAMARA sink", str(key), algorithm="sha256").hexdigest()


class Client:
    """Each call is about one subscription, whose customer's token it uses if the flow has them."""

    def __init__(self, session: requests.Session, *, clock: Callable[[], datetime]) -> None:
        self._url = f"{settings.CAMARA_URL}/geofencing-subscriptions/v0.5/subscriptions"
        self._session = session
        server = oauth.Server(self._session, _SCOPES)
        self._two_legged = settings.CAMARA_FLOW == "client-credentials"
        self._tokens = oauth.OwnToken(server) if self._two_legged else CustomerTokens(server, clock)
        self._listed: dict[int | None, dict[str, Mapping[str, Any]]] = {}

    def authorize(self, row: Subscription) -> None:
        """Get the token for `create`, which may mean asking for the customer's consent."""
        self._tokens.get(row.customer, may_ask=True)

    def create(self, row: Subscription, *, until: datetime) -> Mapping[str, Any]:
        """The network's record of it, which has an `id`."""
        centre = {"latitude": row.latitude, "longitude": row.longitude}
        # A customer's own token names the phone, and the network refuses to be told twice.
        device = {"device": {"phoneNumber": row.customer.phone}} if self._two_legged else {}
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
                    **device,
                    "area": {"areaType": "CIRCLE", "center": centre, "radius": row.radius_m},
                },
                "subscriptionExpireTime": until.isoformat(timespec="seconds"),
                # Makes up for any entry or exit while there was no subscription.
                "initialEvent": True,
            },
        }
        created = json_of(checked(self._call(row, "POST", self._url, body)))
        if not (isinstance(created, dict) and created.get("id")):
            raise Unavailable("The answer has no id.", surely_undone=False)
        return created

    def find(self, row: Subscription) -> Mapping[str, Any] | None:
        """The network's record of it, if there is a live one."""
        if row.remote_id:  # an event has named it, so a list that is cut short cannot hide it
            response = self._call(row, "GET", self._url_of(row))
            found = None if response.status_code in (404, 410) else json_of(checked(response))
            return found if _is_live(found) else None
        whose = None if self._two_legged else row.customer_id  # whom the token lets us list
        if whose not in self._listed:
            listed = json_of(checked(self._call(row, "GET", self._url)))
            if not isinstance(listed, list):
                raise Unavailable("The answer is not a list.", surely_undone=False)
            self._listed[whose] = {str(each.get("sink")): each for each in filter(_is_live, listed)}
        return self._listed[whose].get(sink_of(row.key))

    def delete(self, row: Subscription) -> None:
        response = self._call(row, "DELETE", self._url_of(row))
        if response.status_code not in (404, 410):
            checked(response)

    def _url_of(self, row: Subscription) -> str:
        return f"{self._url}/{quote(row.remote_id, safe='')}"

    def _call(
        self, row: Subscription, method: str, url: str, body: object = None
    ) -> requests.Response:
        def call() -> requests.Response:
            token = self._tokens.get(row.customer, may_ask=False)
            headers = {"Authorization": f"Bearer {token}"}
            return wire.send(self._session, method, url, json=body, headers=headers)

        if (response := call()).status_code != 401:
            return response
        self._tokens.expire(row.customer)  # a token can be revoked before it ends
        return call()


def _is_live(record: Any) -> bool:
    has_id = isinstance(record, dict) and bool(record.get("id"))
    return has_id and record.get("status") not in ("EXPIRED", "DELETED")
