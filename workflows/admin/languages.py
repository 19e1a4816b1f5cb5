"""The carrier's languages: adding one, translating it, and seeing what is untranslated."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html
from unfold.decorators import display

from advertisers import texts
from common import language_tags
from common.admin_base import AuditedAdmin, admin_route
from common.admin_pages import page_about, viewed
from common.errors import Refusal
from common.forms import LanguageTagField
from common.models import Carrier
from customers import rewards
from messaging import pictures, segments
from messaging.languages import editing, files, sources
from messaging.languages.catalog import Languages, current_languages
from messaging.languages.sources import Part
from messaging.models import Language
from workflows.admin.translation_form import TranslationForm

_ABOUT = {
    Part.KEYWORDS: "The words that customers can reply, with commas between. They are optional, "
    "and the English ones always work. A word that an ad has asked for stays an opt-out for good.",
    Part.AD: "What AdCell adds to an offer. Advertisers can write in this language once all "
    "of these are translated.",
    Part.TEXTS: "AdCell's own texts. One that lacks any of its strings goes wholly in the default "
    "language, or else in English. Write keywords in capitals.",
    Part.PAGES: "The customers' pages, which use the service texts' strings too.",
    Part.BUNDLES: "The names of your plans' bundles, which are taken to be in the default "
    "language. Until one is translated, a text that names it goes wholly in that language.",
}


class _LanguageForm(forms.ModelForm[Language]):
    class Meta:
        field_classes = {"tag": LanguageTagField}

    def clean_active(self) -> bool:
        tag = self.instance.tag or self.cleaned_data.get("tag")
        if not self.cleaned_data["active"]:
            if tag == language_tags.ENGLISH:
                raise forms.ValidationError("English stands in for whatever is untranslated.")
            if tag == Carrier.load().language:
                raise forms.ValidationError("Choose another default in the carrier settings first.")
        return self.cleaned_data["active"]


@admin.register(Language)
class LanguageAdmin(AuditedAdmin):
    form = _LanguageForm
    fields = ["tag", "name", "active", "partial_pages"]
    fixed_fields = ["tag"]
    list_display = ["__str__", "tag", "active", "keywords", "ad", "texts", "pages", "bundles"]
    ordering = ["tag"]
    actions = None
    change_form_outer_before_template = "messaging/language_link.html"
    empty_text = (
        "English and Spanish are built in. Add another language and translate it here, or add "
        "en or es to reword them, or to translate the name of a bundle into them."
    )

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """One that ads could be written in is switched off instead, to keep its STOP working."""
        needed = obj and (obj.opt_outs or obj.tag == Carrier.load().language)
        return not needed and super().has_delete_permission(request, obj)

    def save_model(self, request: HttpRequest, obj: Language, form: Any, change: bool) -> None:
        editing.save(obj, actor=request.user)

    def response_add(self, request: HttpRequest, obj: Any, *args: Any, **kw: Any) -> HttpResponse:
        messages.success(request, f"{obj} is added. Now translate it.")
        return redirect(_address(obj, Part.KEYWORDS))

    @display(description="Keywords")
    def keywords(self, row: Language) -> str:
        count = sum(map(len, current_languages().by_tag[row.tag].keywords.values()))
        return _link(_address(row, Part.KEYWORDS), f"{count} of its own")

    @display(description="Ad")
    def ad(self, row: Language) -> str:
        return _progress(row, Part.AD)

    @display(description="Texts")
    def texts(self, row: Language) -> str:
        return _progress(row, Part.TEXTS)

    @display(description="Pages")
    def pages(self, row: Language) -> str:
        return _progress(row, Part.PAGES)

    @display(description="Bundles")
    def bundles(self, row: Language) -> str:
        return _progress(row, Part.BUNDLES, rewards.bundle_names())

    @admin_route("<int:pk>/strings/", "messaging_language_strings", "view")
    def strings(self, request: HttpRequest, pk: int) -> HttpResponse:
        row, languages = viewed(self, request, str(pk)), current_languages()
        if (name := request.GET.get("part", Part.KEYWORDS)) not in _ABOUT:
            raise Http404
        part, language = Part(name), languages.by_tag[row.tag]
        may_change = self.has_change_permission(request)
        only_gaps = "untranslated" in request.GET
        names = rewards.bundle_names()
        posted = request.POST if request.method == "POST" and may_change else None
        lists_gaps = only_gaps and posted is None
        shown = language.untranslated(part, names) if lists_gaps else sources.of_part(part, names)
        form = TranslationForm(language, shown, posted)
        if form.is_valid() and (count := form.save(actor=request.user)) is not None:
            messages.success(request, f"Strings changed: {count}.")
            return redirect(request.get_full_path())
        context = {
            "form": form,
            "part": part,
            "about": _ABOUT[part],
            "tabs": [
                (each, each != Part.KEYWORDS and len(language.untranslated(each, names)))
                for each in Part
                if names or each != Part.BUNDLES
            ],
            "only_gaps": only_gaps,
            "may_change": may_change,
            "example": part == Part.AD and _example_ad(row.tag, languages),
        }
        return page_about(row, request, "messaging/language.html", context)

    @admin_route("<int:pk>/download/", "messaging_language_download", "view")
    def download(self, request: HttpRequest, pk: int) -> HttpResponse:
        row = viewed(self, request, str(pk))
        headers = {"Content-Disposition": f'attachment; filename="{row.tag}.po"'}
        content = files.write(row.tag, row.strings, rewards.bundle_names())
        return HttpResponse(content, "text/x-gettext-translation; charset=utf-8", headers=headers)

    @admin_route("<int:pk>/upload/", "messaging_language_upload", "change", post=True)
    def upload(self, request: HttpRequest, pk: int) -> HttpResponse:
        row = viewed(self, request, str(pk))
        try:
            messages.success(request, _take_file(row, request))
        except editing.BadTranslations as bad:
            context = {"faults": bad.lines, "back": _address(row, Part.KEYWORDS)}
            return page_about(row, request, "messaging/language_faults.html", context)
        except Refusal as refusal:
            messages.error(request, refusal.detail)
        return redirect(_address(row, Part.KEYWORDS))


def _take_file(row: Language, request: HttpRequest) -> str:
    """Save the uploaded file's strings, and say what came of it."""
    if (file := request.FILES.get("file")) is None:
        raise Refusal("no_file", "Choose a file.")
    contents = files.read_upload(file)
    if contents.tag and not language_tags.closest(contents.tag, [row.tag]):
        detail = f"That file is in {language_tags.name(contents.tag)}, and this is {row}."
        raise Refusal("other_language", detail)
    summary = f"Strings changed: {editing.translate(row, contents.strings, actor=request.user)}."
    if contents.passed_over:
        summary += f" Passed over, as fuzzy or not among AdCell's: {contents.passed_over}."
    return summary


def _address(row: Language, part: Part) -> str:
    return f"{reverse('admin:messaging_language_strings', args=[row.pk])}?part={part}"


def _link(address: str, words: str) -> str:
    return format_html('<a class="ac-link" href="{}">{}</a>', address, words)


def _progress(row: Language, part: Part, bundle_names: Sequence[str] = ()) -> str:
    if gaps := current_languages().by_tag[row.tag].untranslated(part, bundle_names):
        return _link(f"{_address(row, part)}&untranslated", f"{len(gaps)} untranslated")
    return _link(_address(row, part), "All translated")


def _example_ad(tag: str, languages: Languages) -> tuple[str, segments.Size] | None:
    if (words := languages.ad_words.get(tag)) is None:
        return None
    body = texts.ad_text(
        advertiser="Cafe",
        offer=words.default_offer,
        ad_number=texts.EXAMPLE_NUMBER,
        last_day=timezone.localdate(),
        language=tag,
        languages=languages,
    )
    message = pictures.preview(body, with_picture=False, ways_out=languages.ways_out)
    return message, segments.measure(message)
