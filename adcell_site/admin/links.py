"""Staff see no link to a page that they may not open.

Django and every package link to related rows without asking, so this is done once, on the page.
"""

import re
from functools import cache
from html import unescape
from urllib.parse import urlsplit

from django.http import HttpRequest, HttpResponse
from django.urls import Resolver404, resolve

from adcell_site.admin import navigation

_LINK = re.compile(
    r'<a\b(?P<attributes>[^>]*\bhref="(?P<url>/admin/[^"]*)"[^>]*)>(?P<text>.*?)</a>', re.S
)


def hide_forbidden(request: HttpRequest, page: HttpResponse) -> None:
    """A link's text stays, as the name of a thing. A button goes."""
    may_open = cache(lambda path: _may_open(request, path))

    def shown(link: re.Match[str]) -> str:
        if may_open(urlsplit(unescape(link["url"])).path):
            return link[0]
        return "" if "ac-button" in link["attributes"] else f"<span>{link['text']}</span>"

    page.content = _LINK.sub(shown, page.content.decode())


def _may_open(request: HttpRequest, path: str) -> bool:
    try:
        match = resolve(path)
    except Resolver404:
        return True
    name, model_admin = match.url_name or "", getattr(match.func, "model_admin", None)
    if model_admin and name.endswith("_add"):
        return model_admin.has_add_permission(request)
    if model_admin and name.endswith(("_change", "_changelist")):
        return model_admin.has_view_or_change_permission(request)
    return navigation.may_open(request, name)
