"""The admin site itself. Django loads it before any model, so it is not in `adcell_site.admin`."""

from collections.abc import Callable
from functools import wraps
from typing import Any, cast

from csp.constants import SELF, UNSAFE_EVAL
from csp.decorators import csp_update
from django.conf import settings
from django.contrib import messages
from django.contrib.admin.views.autocomplete import AutocompleteJsonView
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLResolver, include, path, reverse
from django.utils.decorators import method_decorator
from django.views.decorators.cache import never_cache
from unfold.sites import UnfoldAdminSite

# Alpine, which Unfold is built on, evaluates its attributes. No other page may.
_allow_alpine = csp_update({"script-src": [SELF, UNSAFE_EVAL]})


def _for_staff(view: Callable[..., Any]) -> Callable[..., Any]:
    """Asks for the second factor, and hides the links that their rights do not cover."""

    @wraps(view)
    def guarded(request: Any, *args: Any, **kwargs: Any) -> Any:
        from adcell_site.admin import links
        from portals.sign_in import second_factors

        if request.carrier.staff_second_factor and not second_factors.has_one(request.user):
            messages.info(request, f"{request.carrier} requires a second factor of its staff.")
            return redirect("mfa_activate_totp")
        user, page = request.user, view(request, *args, **kwargs)
        is_page = page.get("Content-Type", "").startswith("text/html") and not page.streaming
        if is_page and not user.is_superuser:
            links.hide_forbidden(request, page.render() if hasattr(page, "render") else page)
        return page

    return guarded


class _Choices(AutocompleteJsonView):
    def serialize_result(self, obj: Any, to_field_name: str) -> dict[str, str]:
        """Many advertisers' campaigns have the same name."""
        choice = super().serialize_result(obj, to_field_name)
        return choice | {"text": getattr(obj, "full_name", choice["text"])}


class OperatorSite(UnfoldAdminSite):
    index_title = "Today"
    index_template = "admin/home.html"

    def admin_view(self, view: Callable[..., Any], cacheable: bool = False) -> Callable[..., Any]:
        return _allow_alpine(super().admin_view(_for_staff(view), cacheable))

    @method_decorator([_allow_alpine, never_cache])
    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        from portals.sign_in.views import PasswordLogin

        home = reverse("admin:index")
        if request.method == "GET" and self.has_permission(request):
            return redirect(home)
        context = self.each_context(request) | {
            "title": "Log in",
            "app_path": request.get_full_path() if request.GET else f"{request.path}?next={home}",
            "username": request.user.get_username(),
            "provider": settings.OIDC_NAME if settings.OIDC_URL else "",
        }
        view = PasswordLogin.as_view(
            form_class=self.login_form, template_name="admin/login.html", extra_context=context
        )
        return cast(HttpResponse, view(request))

    def autocomplete_view(self, request: HttpRequest) -> Any:
        return _Choices.as_view(admin_site=self)(request)

    def extra_urls(self) -> list[URLResolver]:
        return [path("reports/", include("reports.urls"))]
