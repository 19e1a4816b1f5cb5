"""Keeps each tab with its own business, whichever another tab of the same login has opened.

A page's posted forms always name its business. For a login with several, so do the page's address,
its links and its redirects. They are named here, in the finished answer, so no template can forget.
"""

import re
from html import escape, unescape
from urllib.parse import urlsplit

from django.http import HttpRequest, HttpResponse, HttpResponseBase, QueryDict

_NAME = "for_advertiser"
_OURS = ("/console/", "/till/", "?")
# What people typed cannot match these, since a page has its brackets and quotes escaped.
_LINK = re.compile(r'(\s(?:href|hx-get|hx-post)=")([^"]*)')
_FORM = re.compile(r"<form\b[^>]*>")


def take_business(request: HttpRequest) -> int | None:
    """The id of the business that the request names. Its view sees a query without it."""
    named = request.POST.get(_NAME) or request.GET.get(_NAME, "")
    query = request.GET.copy()
    query.pop(_NAME, None)
    request.GET = query  # type: ignore[assignment]
    return int(named) if named.isdecimal() and len(named) < 19 else None


def unnamed_referrer(request: HttpRequest) -> str | None:
    """The path of our page that led here, if its address names no business."""
    site, _, address = request.headers.get("Referer", "").partition(f"//{request.get_host()}/")
    path, _, query = address.partition("?")
    return f"/{path}" if site in ("http:", "https:") and _NAME not in QueryDict(query) else None


def naming(address: str, business: int) -> str:
    """The address with the business in its query, if it leads to the console or the till."""
    if not address.startswith(_OURS):
        return address
    parts = urlsplit(address)
    others = [each for each in parts.query.split("&") if each.partition("=")[0] not in ("", _NAME)]
    return parts._replace(query="&".join([*others, f"{_NAME}={business}"])).geturl()


def name_in(response: HttpResponseBase, business: int, *, everywhere: bool) -> None:
    """Name the business in the posted forms, and `everywhere` in all else that leads on."""
    if everywhere and "Location" in response:
        response["Location"] = naming(response["Location"], business)
    if not (isinstance(response, HttpResponse) and "html" in response.get("Content-Type", "")):
        return

    def with_field(form: re.Match[str]) -> str:
        field = f'<input type="hidden" name="{_NAME}" value="{business}">'
        return form[0] + field if everywhere or 'method="post"' in form[0] else form[0]

    def with_query(link: re.Match[str]) -> str:
        return link[1] + escape(naming(unescape(link[2]), business))

    page = _FORM.sub(with_field, response.content.decode())
    response.content = _LINK.sub(with_query, page) if everywhere else page
