"""The keys of ad numbers: rotating them, and decoding a number."""

from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path
from django.views.decorators.http import require_POST

from allocation.numbers import ad_numbers
from allocation.numbers.models import NumberKey
from allocation.redemptions import decoding, evidence
from common.admin_base import ReadOnlyAdmin
from common.errors import Refusal


@admin.register(NumberKey)
class NumberKeyAdmin(ReadOnlyAdmin):
    list_display = fields = ["__str__", "created_at"]
    list_display_links = None
    list_before_template = "allocation/redemptions/keys_panel.html"
    ordering = ["-pk"]
    empty_text = "The first key is made with the first ad."

    def get_urls(self) -> list[URLPattern]:
        staff = self.admin_site.admin_view
        return [
            path("rotate/", staff(require_POST(self.rotate)), name="allocation_rotate_key"),
            path("decode/", staff(self.decode), name="allocation_decode"),
            *super().get_urls(),
        ]

    def rotate(self, request: HttpRequest) -> HttpResponse:
        if not request.user.has_perm("allocation.add_numberkey"):
            raise PermissionDenied
        key = ad_numbers.rotate_key(actor=request.user)
        messages.success(request, f"{key} makes the numbers from now on.")
        return redirect("admin:allocation_numberkey_changelist")

    def decode(self, request: HttpRequest) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        number = request.GET.get("number", "")
        context: dict[str, Any] = {"title": "Decode a number", "number": number}
        if number:
            try:
                decoded = decoding.decode(number)
                context |= {
                    **decoded._asdict(),
                    "store_actions": evidence.store_actions(decoded.ad),
                }
            except Refusal as refusal:
                context["refusal"] = refusal.detail
        template = "allocation/redemptions/decode.html"
        return TemplateResponse(request, template, self.admin_site.each_context(request) | context)
