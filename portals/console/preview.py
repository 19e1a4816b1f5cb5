"""An ad as a phone will show it, and how many text messages it takes."""

import unicodedata
from datetime import timedelta
from typing import Any

from django.db.models.functions import Length
from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_POST

from advertisers import pictures
from advertisers.models import Campaign
from advertisers.texts import ad_text
from messaging import pictures as picture_links
from messaging import segments
from portals.access import EDITORS, MemberRequest, for_roles

_EXAMPLE_NUMBER = "7K2M9X-4TQ8RD-3WB6NH"
_LONGEST_OFFER = 1_000
_PLAIN = {"’": "'", "‘": "'", "“": '"', "”": '"', "–": "-", "—": "-", "…": "...", "\xa0": " "}


def of_campaign(request: MemberRequest, campaign: Campaign) -> dict[str, Any]:
    picture = pictures.data_url(campaign.picture)
    return {**of_offer(request, campaign.offer, with_picture=bool(picture)), "picture": picture}


def of_offer(request: MemberRequest, offer: str, *, with_picture: bool) -> dict[str, Any]:
    """With the longest store name, so that no ad that is sent takes more messages than this."""
    stores = request.advertiser.stores.filter(active=True).order_by(Length("name").desc())
    names = list(stores.values_list("name", flat=True)[:2])
    text = ad_text(
        advertiser=request.advertiser.name,
        offer=offer.replace("\r\n", "\n").strip()[:_LONGEST_OFFER] or "Your offer goes here.",
        ad_number=_EXAMPLE_NUMBER,
        last_day=timezone.localdate() + timedelta(days=request.carrier.ad_valid_days - 1),
        store=names[0] if len(names) > 1 else "",
    )
    if with_picture:
        text = picture_links.preview(text)
    size = segments.measure(text)
    return {
        "text": text,
        "size": size,
        "plain_alphabet": size.encoding == segments.GSM_7,
        "costly": [(each, _name_of(each), _PLAIN.get(each)) for each in size.costly],
    }


@for_roles(EDITORS)
@require_POST
def live(request: MemberRequest) -> HttpResponse:
    with_picture = bool(request.POST.get("with_picture"))
    preview = of_offer(request, request.POST.get("offer", ""), with_picture=with_picture)
    return render(request, "console/campaigns/live_preview.html", {"preview": preview})


def _name_of(character: str) -> str:
    return unicodedata.name(character[0], "").lower()
