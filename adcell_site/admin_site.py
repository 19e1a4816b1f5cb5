"""The admin site itself. Django loads it before any model, so it is not in `adcell_site.admin`."""

from collections.abc import Callable
from typing import Any

from csp.constants import SELF, UNSAFE_EVAL
from csp.decorators import csp_update
from django.contrib.admin.views.autocomplete import AutocompleteJsonView
from django.http import HttpRequest, HttpResponse
from django.urls import URLResolver, include, path
from django.utils.decorators import method_decorator
from unfold.sites import UnfoldAdminSite

# Alpine, which Unfold is built on, evaluates its attributes. No other page may.
_allow_alpine = csp_update({"script-src": [SELF, UNSAFE_EVAL]})


class _Choices(AutocompleteJsonView):
    def serialize_result(self, obj: Any, to_field_name: str) -> dict[str, str]:
        """Many advertisers' campaigns have the same name."""
        choice = super().serialize_result(obj, to_field_name)
        return choice | {"text": getattr(obj, "full_name", choice["text"])}


class OperatorSite(UnfoldAdminSite):
    index_title = "Today"
    index_template = "admin/home.html"

    def admin_view(self, view: Callable[..., Any], cacheable: bool = False) -> Callable[..., Any]:
        return _allow_alpine(super().admin_view(view, cacheable))

    @method_decorator(_allow_alpine)
    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        return super().login(request, extra_context)

    def autocomplete_view(self, request: HttpRequest) -> Any:
        return _Choices.as_view(admin_site=self)(request)

    def extra_urls(self) -> list[URLResolver]:
        return [path("reports/", include("reports.urls"))]
