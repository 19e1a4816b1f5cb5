"""Strict readers, so that a mistyped variable stops the start and is named."""

import os
from collections.abc import Collection

from django.core.exceptions import ImproperlyConfigured

_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def choice(name: str, choices: Collection[str], default: str) -> str:
    value = text(name, default).lower()
    if value not in choices:
        raise ImproperlyConfigured(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value


def flag(name: str, default: bool = False) -> bool:
    return _FLAGS[choice(name, _FLAGS, str(default))]


def number(name: str, default: int, *, least: int = 1) -> int:
    value = text(name, str(default))
    if not (value.isascii() and value.isdigit() and int(value) >= least):
        raise ImproperlyConfigured(f"{name} must be a whole number from {least} up, not {value!r}.")
    return int(value)


def secret(name: str, shortest: int) -> str:
    value = text(name)
    if 0 < len(value) < shortest:
        raise ImproperlyConfigured(
            f"{name} must have at least {shortest} characters. Make one: openssl rand -hex 32"
        )
    return value


def url(name: str, schemes: Collection[str], default: str = "") -> str:
    value = text(name, default)
    if value and value.partition("://")[0] not in schemes:
        # The value is not shown: it may hold a password.
        raise ImproperlyConfigured(f"{name} must start with {':// or '.join(schemes)}://.")
    return value
