"""The portals' own cookies: no script reads them, and no other site's form sends them."""

from datetime import timedelta
from typing import Any

from django.conf import settings


def options(*, path: str = "/", kept_for: timedelta = timedelta(days=365)) -> dict[str, Any]:
    """The arguments for `set_cookie`, after the name and the value."""
    guards = {"secure": settings.SESSION_COOKIE_SECURE, "httponly": True, "samesite": "Lax"}
    return {"max_age": kept_for, "path": path, **guards}
