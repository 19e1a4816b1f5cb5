"""The keys of ad numbers: rotating them, and decoding a number."""

from typing import Any

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from allocation.numbers import ad_numbers
from allocation.numbers.models import NumberKey
from allocation.redemptions import decoding, evidence
from common.admin_base import ReadOnlyAdmin, admin_route
from common.admin_pages import admin_page
from common.errors import Refusal


@admin.register(NumberKey)
class NumberKeyAdmin(ReadOnlyAdmin):
    list_display = fields = ["__str__", "created_at"]
    list_display_links = None
    list_before_template = "allocation/redemptions/keys_panel.html"
    ordering = ["-pk"]
    empty_text = "The first key is made with the first ad."

    @admin_route("rotate/", "allocation_rotate_key", "allocation.add_numberkey", post=True)
    def rotate(self, request: HttpRequest) -> HttpResponse:
        key = ad_numbers.rotate_key(actor=request.user)
        messages.success(request, f"{key} makes the numbers from now on.")
        return redirect("admin:allocation_numberkey_changelist")

    @admin_route("decode/", "allocation_decode", "view")
    def decode(self, request: HttpRequest) -> HttpResponse:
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
        return admin_page(request, "allocation/redemptions/decode.html", context)
