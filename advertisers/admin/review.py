"""The page of all that awaits review, and the buttons that give verdicts."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth.decorators import permission_required
from django.core.exceptions import PermissionDenied
from django.db.models import F, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import URLPattern, path
from django.utils import timezone
from django.views.decorators.http import require_POST

from advertisers import reviews
from advertisers.models import Advertiser, Campaign, CampaignText
from advertisers.previews import Previewer, previewers
from common.admin_pages import admin_page, back_from, has_right, refusals_as_messages
from common.models import Carrier
from common.pages import PageRequest
from customers import audiences
from customers.categories import category_key
from places.models import Place

_CARDS_OF_A_KIND = 10
_NAMES_ON_A_CARD = 900  # each can be ticked, and a request holds 1,000 fields
_FOR_A_NEWCOMER = ("advertisers.change_advertiser", "advertisers.change_campaign")
_DRAWN = ("name", "latitude", "longitude", "radius_m", "boundary")


class ReviewedForm(forms.ModelForm[Any]):
    """The operator's change to a reviewed field discards the advertiser's waiting edit of it."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.also_replaces = {"The edit that awaits review": self.instance.pending_edit}


def urls() -> list[URLPattern]:
    """Under the campaigns' address."""
    verdicts = [
        ("<int:pk>/judge/", _judge_ad, "campaign", "advertisers.change_campaign"),
        ("review/texts/<int:pk>/", _judge_text, "text", "advertisers.change_campaign"),
        ("review/stores/<int:pk>/", _judge_stores, "stores", "advertisers.change_store"),
        ("review/fences/<int:pk>/", _judge_fence, "fence", "places.change_place"),
        ("review/details/<int:pk>/", _judge_details, "details", "advertisers.change_advertiser"),
        ("review/newcomers/<int:pk>/", _approve_newcomer, "newcomer", _FOR_A_NEWCOMER),
    ]
    staff = admin.site.admin_view
    routes = [path("review/", staff(_page), name="advertisers_review")]
    for route, view, name, needed in verdicts:
        guarded = require_POST(permission_required(needed, raise_exception=True)(view))
        routes.append(path(route, staff(guarded), name=f"advertisers_{name}_judge"))
    return routes


def ad_cards(ads: Sequence[Campaign | CampaignText], carrier: Carrier) -> list[dict[str, Any]]:
    """What advertisers/admin/ad_verdict.html shows of each."""
    owners = [(ad if isinstance(ad, Campaign) else ad.campaign).advertiser for ad in ads]
    by_owner = previewers(owners, carrier)
    ages = audiences.min_ages()
    return [
        _ad_card(ad, by_owner[owner.pk], ages.get(category_key(owner.category), 0))
        for ad, owner in zip(ads, owners, strict=True)
    ]


def _ad_card(ad: Campaign | CampaignText, previewer: Previewer, least_age: int) -> dict[str, Any]:
    campaign, text = (ad, None) if isinstance(ad, Campaign) else (ad.campaign, ad)
    latest = (
        previewer.of(campaign, text.as_edited()) if text else previewer.of(campaign.as_edited())
    )
    return {
        "campaign": campaign,
        "row": ad,
        "judge": f"admin:advertisers_{'text' if text else 'campaign'}_judge",
        "body": latest.message,
        "preview": latest,
        "min_age": max(least_age, campaign.min_age if text else campaign.latest["min_age"]),
        "running": previewer.of(campaign, text) if ad.pending_edit else None,
        "seen": reviews.fingerprint(ad),
    }


def _page(request: PageRequest) -> HttpResponse:
    may = partial(has_right, request.user)
    if not may("advertisers.view_campaign"):
        raise PermissionDenied
    # A new account's store that bears its name is approved with it, and needs no card.
    stores = reviews.waiting_stores().exclude(
        advertiser__status=Advertiser.Status.PENDING, name=F("advertiser__name"), pending_edit={}
    )
    chains = Advertiser.objects.filter(pk__in=stores.values("advertiser"))
    queues: dict[str, Any] = {
        "advertisers.view_advertiser": reviews.waiting_advertisers(),
        "advertisers.view_store": chains.order_by("pk"),
        "places.view_place": reviews.waiting_fences(),
    }
    waiting = [rows if may(needed) else rows.none() for needed, rows in queues.items()]
    first_ads = _first_ads(waiting[0]) if request.user.has_perms(_FOR_A_NEWCOMER) else []
    other_ads = reviews.waiting_ads().exclude(pk__in=[ad.pk for ad in first_ads])
    waiting.append(other_ads.select_related("advertiser"))
    waiting.append(reviews.waiting_texts().select_related("campaign__advertiser"))
    advertisers, chains, fences, ads, texts = (rows[:_CARDS_OF_A_KIND] for rows in waiting)
    shown = [each.pk for each in advertisers] + [each.advertiser_id for each in ads]
    first_cards = {
        ad.advertiser_id: card | {"seen_with_account": reviews.fingerprint(ad.advertiser, ad)}
        for ad, card in zip(first_ads, ad_cards(first_ads, request.carrier), strict=True)
    }
    context = {
        "title": "Awaiting review",
        "advertisers": [(each, first_cards.get(each.pk)) for each in advertisers],
        "with_namesakes": reviews.with_namesakes(shown),
        "ads": ad_cards([*ads, *texts], request.carrier),
        "chains": list(map(_stores_card, chains)),
        "fences": list(map(_fence_card, fences)),
        "more": sum(max(rows.count() - _CARDS_OF_A_KIND, 0) for rows in waiting),
    }
    return admin_page(request, "advertisers/admin/review.html", context)


def _first_ads(advertisers: QuerySet[Advertiser]) -> list[Campaign]:
    """The oldest waiting ad of each new account that gets a card."""
    new = [each.pk for each in advertisers[:_CARDS_OF_A_KIND] if not each.is_approved]
    ads = reviews.waiting_ads().filter(advertiser__in=new).select_related("advertiser")
    return list(ads.order_by("advertiser", "pk").distinct("advertiser"))


def _stores_card(advertiser: Advertiser) -> dict[str, Any]:
    waiting = reviews.waiting_stores().filter(advertiser=advertiser)
    stores = list(waiting[:_NAMES_ON_A_CARD])
    return {
        "advertiser": advertiser,
        "stores": stores,
        "ids": ",".join(str(store.pk) for store in stores),
        "more": waiting.count() - len(stores),
        "seen": reviews.fingerprint(*stores),
    }


def _fence_card(fence: Place) -> dict[str, Any]:
    around = Place.objects.filter(
        owner_id=None,
        latitude__range=(fence.latitude - 0.02, fence.latitude + 0.02),
        longitude__range=(fence.longitude - 0.02, fence.longitude + 0.02),
    )
    drawn = {name: getattr(fence, name) for name in _DRAWN}
    places = [*around.values(*_DRAWN)[:100], drawn | {"colour": "#db2777", "opacity": 0.35}]
    return {
        "fence": fence,
        "advertiser": Advertiser.objects.get(pk=fence.owner_id or 0),
        "map": {"places": places, "pins": [drawn], "fit": "pins"},
    }


def _judge_ad(request: HttpRequest, pk: int) -> HttpResponse:
    campaign = get_object_or_404(Campaign, pk=pk)
    return _judge_wording(request, campaign, campaign, "The ad")


def _approve_newcomer(request: HttpRequest, pk: int) -> HttpResponse:
    campaign = get_object_or_404(Campaign, pk=pk)
    with refusals_as_messages(request):
        reviews.approve_newcomer(campaign, **posted_fields(request, "seen"))
        messages.success(request, f"{campaign.advertiser} and its ad are approved.")
    return back_from(request, campaign)


def _judge_text(request: HttpRequest, pk: int) -> HttpResponse:
    text = get_object_or_404(CampaignText, pk=pk)
    if text.removed:
        messages.error(request, "The advertiser has just removed this text.")
        return back_from(request, text.campaign)
    return _judge_wording(request, text, text.campaign, "The text")


def _judge_wording(
    request: HttpRequest, ad: Campaign | CampaignText, campaign: Campaign, noun: str
) -> HttpResponse:
    posted = posted_fields(request, "verdict", "seen", "note")
    if stop := posted["verdict"] == "stopped":
        posted["verdict"] = "rejected"
    with refusals_as_messages(request):
        reviews.judge_ad(ad, **posted, stop=stop)
        messages.success(request, f"{noun} of {campaign.full_name} is {posted['verdict']}.")
    return back_from(request, campaign)


def _judge_stores(request: HttpRequest, pk: int) -> HttpResponse:
    advertiser = get_object_or_404(Advertiser, pk=pk)
    ids = _ids(request.POST.get("ids", "").split(","))
    all_rejected = request.POST.get("verdict") == "rejected"
    rejected = ids if all_rejected else ids & _ids(request.POST.getlist("rejected"))
    with refusals_as_messages(request):
        posted = posted_fields(request, "seen", "note")
        reviews.judge_stores(advertiser, ids=ids, rejected=rejected, **posted)
        counts = f"{len(ids - rejected):,} approved, {len(rejected):,} rejected"
        messages.success(request, f"Store names of {advertiser}: {counts}.")
    return back_from(request, advertiser)


def _judge_fence(request: HttpRequest, pk: int) -> HttpResponse:
    fence = get_object_or_404(Place, pk=pk, owner_id__isnull=False, store_id=None)
    posted = posted_fields(request, "verdict", "seen", "note")
    with refusals_as_messages(request):
        reviews.judge_fence(fence, **posted)
        messages.success(request, f"The fence {fence} is {posted['verdict']}.")
    return back_from(request, fence)


def _judge_details(request: HttpRequest, pk: int) -> HttpResponse:
    advertiser = get_object_or_404(Advertiser, pk=pk)
    posted = posted_fields(request, "verdict", "seen", "note")
    with refusals_as_messages(request):
        reviews.judge_details(advertiser, **posted)
        messages.success(request, f"The new details of {advertiser} are {posted['verdict']}.")
    return back_from(request, advertiser)


def posted_fields(request: HttpRequest, *names: str) -> dict[str, Any]:
    """These fields of a verdict's form, with who gave it and when, as `reviews` takes them."""
    given = {name: request.POST.get(name, "") for name in names}
    return {**given, "actor": request.user, "at": timezone.now()}


def _ids(words: list[str]) -> set[int]:
    return {int(word) for word in words if word.isdecimal() and len(word) < 18}
