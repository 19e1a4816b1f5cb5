"""One request to the network, and what each kind of failure leaves us knowing."""

from typing import Any

import requests
from django.conf import settings

_DEFAULT_WAIT_SECONDS = 30
_LONGEST_WAIT_SECONDS = 3600


class Refused(Exception):
    """The network will not do this one thing."""


class Unavailable(Exception):
    """Nothing should be asked for `wait` seconds. Unless `surely_undone`, it may have been done."""

    def __init__(self, why: str, *, surely_undone: bool, wait: int = _DEFAULT_WAIT_SECONDS) -> None:
        super().__init__(why)
        self.surely_undone, self.wait = surely_undone, wait


def send(session: requests.Session, method: str, url: str, **options: Any) -> requests.Response:
    seconds = settings.CAMARA_TIMEOUT_SECONDS
    try:
        return session.request(method, url, timeout=seconds, allow_redirects=False, **options)
    except requests.RequestException as error:
        raise Unavailable(type(error).__name__, surely_undone=False) from None


def checked(response: requests.Response) -> requests.Response:
    status = response.status_code
    if 200 <= status < 300:
        return response
    # The code alone is kept, since the message may quote the phone number.
    why = f"HTTP {status} {error_code(response)}".strip()
    if 400 <= status < 500 and status not in (401, 408, 429):
        raise Refused(why)
    asked = response.headers.get("Retry-After", "")
    wait = min(int(asked[:9]), _LONGEST_WAIT_SECONDS) if asked.isdecimal() else None
    raise Unavailable(why, surely_undone=status < 500, wait=wait or _DEFAULT_WAIT_SECONDS)


def error_code(response: requests.Response) -> str:
    """CAMARA calls it `code`, and OAuth `error`."""
    body = json_of(response)
    return str(body.get("code") or body.get("error") or "") if isinstance(body, dict) else ""


def json_of(response: requests.Response) -> Any:
    try:
        return response.json()
    except ValueError:
        return None
