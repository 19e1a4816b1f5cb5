"""Who may call a route. A view lists the kinds of key that it takes as `key_kinds`."""

import time
from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import authentication, exceptions, permissions, throttling
from rest_framework.request import Request

from common import keys, limits
from common.models import ApiKey


class KeyAuthentication(authentication.BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[None, ApiKey]:
        if not (secret := secret_of(request)):
            detail = "Send your key in the header Authorization: Bearer KEY."
            raise exceptions.AuthenticationFailed(detail, "missing_key")
        key = keys.find(secret)
        if key is None:
            raise exceptions.AuthenticationFailed(
                "That key is wrong, expired or revoked.", "invalid_key"
            )
        return None, key

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class HasRightKind(permissions.BasePermission):
    def has_permission(self, request: Request, view: Any) -> bool:
        kind = key_of(request).kind
        if kind not in view.key_kinds:
            detail = f"This route takes a key of kind {' or '.join(view.key_kinds)}, not {kind}."
            raise exceptions.PermissionDenied(detail, "wrong_kind_of_key")
        return True


class KeyRateThrottle(throttling.BaseThrottle):
    """Limits a key's requests a second, in each worker: a shared count would be a bottleneck."""

    _second = 0
    _requests: dict[int, int] = {}

    def allow_request(self, request: Request, view: Any) -> bool:
        if not isinstance(request.auth, ApiKey):
            return True
        cls, second = type(self), int(time.monotonic())
        if second != cls._second:
            cls._second, cls._requests = second, {}
        count = cls._requests[request.auth.id] = cls._requests.get(request.auth.id, 0) + 1
        return count <= limits.REQUESTS_PER_SECOND


class _KeyScheme(OpenApiAuthenticationExtension):
    target_class = KeyAuthentication
    name = "key"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


def key_of(request: Request) -> ApiKey:
    """The API key that the request was authenticated with."""
    assert isinstance(request.auth, ApiKey)
    return request.auth


def secret_of(request: Request) -> str:
    """The API key as the request's header spells it, or blank. The database never holds it."""
    scheme, _, secret = request.META.get("HTTP_AUTHORIZATION", "").partition(" ")
    return secret.strip() if scheme.lower() == "bearer" else ""
