"""The carrier's terms, and the categories of ads that have a minimum age."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import URLField
from django.http import HttpRequest
from unfold.decorators import display
from unfold.widgets import UnfoldAdminTextareaWidget

from common import language_tags
from common.admin_base import AuditedAdmin
from common.forms import StaleCheck
from customers import terms
from customers.models import RestrictedCategory, Terms
from messaging.languages.catalog import current_languages

_TERMS_FIELDS = ["text", "spanish_text", "privacy_url"]
_ON_SAVING = "Saving publishes a new version at once. A version cannot be changed or deleted."


def _added_languages() -> list[str]:
    tags = [each.tag for each in current_languages().in_use]
    return [tag for tag in tags if tag not in language_tags.BUILT_IN]


def _terms_field(tag: str) -> forms.CharField:
    return forms.CharField(
        label=f"Terms, in {language_tags.name(tag)}",
        max_length=100_000,
        required=False,
        widget=UnfoldAdminTextareaWidget({"lang": tag, "dir": language_tags.direction(tag)}),
    )


class _TermsForm(StaleCheck, forms.ModelForm[Terms]):
    """`TermsAdmin.get_form` gives it a field for each added language, such as `in_de`."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # A new version starts from the last. On a POST too, so that a newer one is noticed.
        if self.instance._state.adding and (last := terms.current()):
            added = {f"in_{tag}": text for tag, text in last.translations.items()}
            self.initial = {name: getattr(last, name) for name in _TERMS_FIELDS} | added

    def clean(self) -> None:
        given = self.cleaned_data
        added = {tag: text for tag in _added_languages() if (text := given.get(f"in_{tag}"))}
        self.instance.translations = added
        if not (self.errors or given["text"] or given["spanish_text"] or added):
            self.add_error("text", "Give the terms in at least one language.")


@admin.register(Terms)
class TermsAdmin(AuditedAdmin):
    list_display = ["__str__", "published_at", "privacy_url", "accepted"]
    never = ["change", "delete"]  # a change is a new version
    readonly_fields = ["other_languages"]
    ordering = ["-version"]
    actions = None
    empty_text = (
        "Publish your terms and a link to your privacy policy. Those who join must accept them, "
        "and the version that each customer accepted is recorded."
    )

    formfield_overrides = {URLField: {"assume_scheme": "https"}}

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        if obj:
            added = ["other_languages"] if obj.translations else []
        else:
            added = [f"in_{tag}" for tag in _added_languages()]
        *texts, link = _TERMS_FIELDS
        return [(None, {"fields": [*texts, *added, link], "description": _ON_SAVING})]

    def get_form(self, request: HttpRequest, obj: Any = None, *args: Any, **kwargs: Any) -> Any:
        fields = {f"in_{tag}": _terms_field(tag) for tag in _added_languages()}
        kwargs["form"] = type("TermsForm", (_TermsForm,), fields)
        return super().get_form(request, obj, *args, **kwargs)

    @display(description="In other languages")
    def other_languages(self, row: Terms) -> str:
        texts = row.translations.items()
        return "\n\n".join(f"{language_tags.name(tag)}:\n{text}" for tag, text in texts)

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
