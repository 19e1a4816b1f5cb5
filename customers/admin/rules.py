"""The carrier's terms, and the categories of ads that have a minimum age."""

from typing import Any

from django.contrib import admin
from django.db.models import URLField
from django.http import HttpRequest
from unfold.decorators import display

from common.admin_base import AuditedAdmin
from customers import terms
from customers.models import RestrictedCategory, Terms

_TERMS_FIELDS = ["text", "spanish_text", "privacy_url"]
_ON_SAVING = "Saving publishes a new version at once. A version cannot be changed or deleted."


@admin.register(Terms)
class TermsAdmin(AuditedAdmin):
    list_display = ["__str__", "published_at", "privacy_url", "accepted"]
    never = ["change", "delete"]  # a change is a new version
    fieldsets = [(None, {"fields": _TERMS_FIELDS, "description": _ON_SAVING})]
    ordering = ["-version"]
    actions = None
    empty_text = (
        "Publish your terms and a link to your privacy policy. Those who join must accept them, "
        "and the version that each customer accepted is recorded."
    )

    formfield_overrides = {URLField: {"assume_scheme": "https"}}

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        last = terms.current()
        return {name: getattr(last, name) for name in _TERMS_FIELDS} if last else {}

    def save_model(self, request: HttpRequest, obj: Terms, form: Any, change: bool) -> None:
        terms.publish(obj, actor=request.user)

    @display(description="Accepted by")
    def accepted(self, row: Terms) -> str:
        return f"{row.acceptances.count():,}"


@admin.register(RestrictedCategory)
class RestrictedCategoryAdmin(AuditedAdmin):
    list_display = ["name", "min_age"]
    ordering = ["name"]
    actions = None
    empty_text = (
        "Ads of an advertiser in a restricted category, such as Bar or Casino, go only to "
        "customers known to be old enough, whatever their campaigns say."
    )
