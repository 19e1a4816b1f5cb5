"""How often each of a campaign's texts is redeemed. A reworded text starts afresh."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import date
from functools import reduce
from operator import or_
from typing import NamedTuple

from django.db.models import Count, Exists, Min, OuterRef, Q

from advertisers.models import Campaign, CampaignText, Rewording
from advertisers.texts import STORE, Text, approved_texts
from allocation.decisions.models import Ad
from allocation.engine.lift import share_interval
from allocation.redemptions.models import Redemption
from reports.totals.models import FIRST_TEXT, CampaignTotal

Split = CampaignTotal.Split


class TextRate(NamedTuple):
    text_id: int | None  # None for `Campaign.offer`
    ads: int
    redemptions: int
    rate: float | None  # this and its 95% interval are None with no ads
    low: float | None
    high: float | None
    best: bool = False  # its interval is above that of every other text in its language


class TextRates(NamedTuple):
    since: date | None
    texts: dict[int | None, TextRate]  # by `text_id`


class Wording(NamedTuple):
    id: str  # its text's. An earlier wording's also has its number, from 1, as in "7:1"
    words: str


def wordings(campaigns: Collection[Campaign]) -> dict[tuple[int, int], Wording]:
    """All the words that these campaigns' texts have had, by campaign id and key in the totals."""
    latest = {(each.pk, FIRST_TEXT): each.offer for each in campaigns}
    texts = CampaignText.objects.filter(campaign__in=campaigns)
    latest |= {(text.campaign_id, text.pk): text.text for text in texts}
    edits = defaultdict(list)
    for edit in Rewording.objects.filter(campaign__in=campaigns).order_by("pk"):
        edits[edit.campaign_id, edit.text_id or FIRST_TEXT].append(edit)
    found = {}
    for (campaign, text), words in latest.items():
        key = text
        for number, edit in enumerate(edits[campaign, text], 1):
            found[campaign, key], key = Wording(f"{text}:{number}", edit.before), -edit.pk
        found[campaign, key] = Wording(str(text), words)
    return found


def rates(campaign: Campaign) -> TextRates:
    """Each approved text's rate of redemption in today's words, since the newest words began."""
    texts = approved_texts([campaign])[campaign.pk]
    keys = [-text.rewording if text.rewording else text.id or FIRST_TEXT for text in texts]
    totals = campaign.totals.filter(split=Split.TEXT, key__in=keys).values_list("key")
    known = max((day for _, day in totals.annotate(Min("day"))), default=None)
    ads = Ad.objects.filter(
        reduce(or_, map(_sent_with, texts)), campaign=campaign, refunded_at=None
    )
    ads = ads.filter(day__gte=known or campaign.created_at.date().replace(day=1))
    redeemed = Exists(Redemption.objects.filter(ad=OuterRef("pk"), voided_at=None))
    by_day = ads.values_list("text_id", "day").order_by("-day")
    days = list(by_day.annotate(n=Count("pk"), won=Count("pk", filter=Q(redeemed))))
    began = {text: day for text, day, *_ in days}
    since = max(began.values(), default=None)
    sent, won = Counter[int | None](), Counter[int | None]()
    for id_, day, count, redemptions in days:
        if day >= since:
            sent[id_] += count
            won[id_] += redemptions
    found = {text.id: _rate(text.id, sent[text.id], won[text.id]) for text in texts}
    for text in texts:
        rivals = [found[t.id] for t in texts if t.language == text.language and t is not text]
        low = found[text.id].low or 0
        if rivals and all(rival.high is not None and rival.high < low for rival in rivals):
            found[text.id] = found[text.id]._replace(best=True)
    return TextRates(since, found)


def _sent_with(text: Text) -> Q:
    """The ads that had a text's words. Those of a release that noted no rewordings are read."""
    words = ".*".join(map(re.escape, text.offer.split(STORE)))
    same_words = Q(limits_as_of__isnull=False) | Q(offer__regex=f"^{words}$")
    return Q(same_words, text_id=text.id, rewording_id=text.rewording)


def _rate(text_id: int | None, ads: int, redemptions: int) -> TextRate:
    if not ads:
        return TextRate(text_id, 0, 0, None, None, None)
    return TextRate(text_id, ads, redemptions, redemptions / ads, *share_interval(redemptions, ads))
