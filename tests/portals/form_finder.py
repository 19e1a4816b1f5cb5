"""Finds every form, by opening each page of the URL map and of the admin's registry."""

import re
from html.parser import HTMLParser
from urllib.parse import urljoin, urlsplit

from django.contrib import admin
from django.urls import resolve

from imports.registry import IMPORTERS
from tests.portals.test_url_map import ADMIN, OTHERS, RULES, address_of

_ROW = re.compile(r"<(?:int:pk|path:object_id|id)>")
# Django's own, with nothing to fill in.
_NO_FORM = re.compile(r"admin:(.*_(history|delete)|app_list|view_on_site|autocomplete|.*/.*)")
_CHOOSING_ROWS = {"action", "select_across", "_selected_action", "action-toggle"}


class _Targets(HTMLParser):
    """The routes that a page's forms post to. A list's boxes for choosing rows are no form."""

    def __init__(self, address, html):
        super().__init__()
        self.names, self._address, self._action = set(), address, None
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        if tag == "form" and given.get("method") == "post":
            self._action = given.get("action") or ""
        elif self._action is not None and self._fills_in(tag, given):
            target = urljoin(self._address, given.get("formaction", self._action))
            self.names.add(resolve(urlsplit(target).path).view_name)

    def handle_endtag(self, tag):
        if tag == "form":
            self._action = None

    def _fills_in(self, tag, given):
        named = given.get("name") and given["name"] not in _CHOOSING_ROWS
        return named and tag in ("input", "select", "textarea") and given.get("type") != "hidden"


def forms_of_the_site(client, objects):
    """By the name of each route that takes a form, or may, the address at which it was found.

    A route that takes only POST counts, and so does a page that could not be opened.
    """
    found = {}
    for name, address in _pages(objects):
        page = address and client.get(address)
        if page and page.streaming:
            list(page.streaming_content)
        elif page and page.status_code == 200 and "html" in page["Content-Type"]:
            found |= dict.fromkeys(_Targets(address, page.text).names - found.keys(), address)
        elif not page or page.status_code > 403:  # 403: nobody may, not even this superuser
            found.setdefault(name, address)
    return found


def _pages(objects):
    """Each route's name, and its address if there is one to open."""
    for name, pattern in OTHERS:
        if not (pattern.startswith(("api/", "^api/")) or name.startswith(("api-", "twilio-"))):
            yield name, address_of(pattern, objects) if RULES[name].method == "get" else None
    by_prefix = {
        f"admin/{model._meta.app_label}/{model._meta.model_name}/": each
        for model, each in admin.site._registry.items()
    }
    words = {"table": next(iter(IMPORTERS)), "verb": "pause"}
    for name, pattern in ADMIN:
        if _NO_FORM.fullmatch(name):
            continue
        if not _ROW.search(pattern):
            yield name, address_of(pattern, words)
            continue
        model_admin = by_prefix["/".join(pattern.split("/")[:3]) + "/"]
        if row := model_admin.model._default_manager.order_by("pk").first():
            yield name, address_of(_ROW.sub(str(row.pk), pattern), words)
        elif "change" not in model_admin.never or not name.endswith("_change"):
            yield name, None
