"""An advertiser's webhooks, and the log of what was posted to them."""

from datetime import datetime

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path
from django.utils import timezone
from django.views.decorators.http import require_POST

from advertisers.models import Webhook, WebhookEvent
from advertisers.webhooks import editing
from common.errors import Refusal
from common.forms import StaleCheck
from common.pages import page_of
from portals.access import EDITORS, MemberRequest, for_roles
from portals.forms import flash_result, refuse_as_removed


class _WebhookForm(StaleCheck, forms.Form):
    url = forms.CharField(
        label="URL",
        max_length=500,
        widget=forms.URLInput,
        help_text="Each event is posted here as JSON. It must be public, and start with https://.",
    )
    events = forms.MultipleChoiceField(
        label="Tell me when", choices=WebhookEvent.choices, widget=forms.CheckboxSelectMultiple
    )
    active = forms.BooleanField(label="Switched on", required=False)


@for_roles(EDITORS)
def index(request: MemberRequest) -> HttpResponse:
    webhooks = request.advertiser.webhooks.order_by("pk")
    rows = [(webhook, webhook.deliveries.order_by("pk").last()) for webhook in webhooks]
    return render(request, "console/webhooks/index.html", {"rows": rows})


@for_roles(EDITORS)
def edit(request: MemberRequest, webhook: int | None = None) -> HttpResponse:
    removed = webhook and request.POST and not Webhook.objects.filter(pk=webhook).exists()
    stored = None
    if webhook and not removed:
        stored = get_object_or_404(request.advertiser.webhooks, pk=webhook)
    initial = vars(stored) if stored else {"events": WebhookEvent.values, "active": True}
    form = _WebhookForm(request.POST or None, initial=initial)
    if removed:
        refuse_as_removed(form, "webhook")
    if form.is_valid():
        try:
            if stored:
                stored = editing.change(stored, form.cleaned_data, actor=request.user)
            else:
                stored = editing.add(request.advertiser, form.cleaned_data, actor=request.user)
        except Refusal as refusal:
            form.add_error("url" if refusal.code == "bad_webhook_url" else None, refusal.detail)
        else:
            messages.success(request, "The webhook is saved.")
            return redirect("console:webhook", stored.pk)
    return render(request, "console/webhooks/form.html", {"form": form, "webhook": stored})


@for_roles(EDITORS)
def detail(request: MemberRequest, webhook: int) -> HttpResponse:
    stored = get_object_or_404(request.advertiser.webhooks, pk=webhook)
    deliveries = stored.deliveries.order_by("-pk")
    page = page_of(request, deliveries, size=25)
    rows = [
        (each, [{**tried, "at": datetime.fromisoformat(tried["at"])} for tried in each.attempts])
        for each in page
    ]
    context = {"webhook": stored, "page": page, "rows": rows}
    return render(request, "console/webhooks/detail.html", context)


@for_roles(EDITORS)
@require_POST
def test(request: MemberRequest, webhook: int) -> HttpResponse:
    stored = get_object_or_404(request.advertiser.webhooks, pk=webhook)
    with flash_result(request, "A test event is queued. Its answer will show in the log."):
        editing.send_test(stored, at=timezone.now())
    return redirect("console:webhook", webhook)


@for_roles(EDITORS)
@require_POST
def rotate(request: MemberRequest, webhook: int) -> HttpResponse:
    stored = get_object_or_404(request.advertiser.webhooks, pk=webhook)
    with flash_result(
        request, "There is a new secret. The old one also signs for the next 24 hours."
    ):
        editing.rotate_secret(stored, actor=request.user, at=timezone.now())
    return redirect("console:webhook", webhook)


@for_roles(EDITORS)
@require_POST
def retry(request: MemberRequest, webhook: int, event_id: str) -> HttpResponse:
    stored = get_object_or_404(request.advertiser.webhooks, pk=webhook)
    delivery = get_object_or_404(stored.deliveries, message_id=event_id)
    with flash_result(request, "The event is queued again."):
        editing.retry(delivery, at=timezone.now())
    return redirect("console:webhook", webhook)


@for_roles(EDITORS)
@require_POST
def remove(request: MemberRequest, webhook: int) -> HttpResponse:
    stored = get_object_or_404(request.advertiser.webhooks, pk=webhook)
    with flash_result(request, "The webhook is deleted."):
        editing.remove(stored, actor=request.user)
    return redirect("console:webhooks")


urlpatterns = [
    path("", index, name="webhooks"),
    path("new/", edit, name="new-webhook"),
    path("<int:webhook>/", detail, name="webhook"),
    path("<int:webhook>/edit/", edit, name="edit-webhook"),
    path("<int:webhook>/test/", test, name="test-webhook"),
    path("<int:webhook>/rotate/", rotate, name="rotate-webhook"),
    path("<int:webhook>/delete/", remove, name="remove-webhook"),
    path("<int:webhook>/retry/<slug:event_id>/", retry, name="retry-webhook"),
]
