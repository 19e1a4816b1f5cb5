"""How often each of a campaign's texts is redeemed."""

from datetime import date
from typing import NamedTuple

from django.db.models import Count, Exists, Min, OuterRef, Q

from advertisers.models import Campaign
from advertisers.texts import approved_texts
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


def rates(campaign: Campaign) -> TextRates:
    """Each approved text's rate of redemption since the newest began, so on the same days."""
    texts = approved_texts([campaign])[campaign.pk]
    totals = campaign.totals.filter(split=Split.TEXT, key__in=[t.id or FIRST_TEXT for t in texts])
    since = max((day for _, day in totals.values_list("key").annotate(Min("day"))), default=None)
    ads = Ad.objects.filter(campaign=campaign, refunded_at=None)
    redeemed = Exists(Redemption.objects.filter(ad=OuterRef("pk"), voided_at=None))
    counted = ads.filter(day__gte=since or campaign.created_at.date().replace(day=1))
    counts = counted.values_list("text_id").annotate(
        n=Count("pk"), won=Count("pk", filter=Q(redeemed))
    )
    sent = {text: (count, won) for text, count, won in counts}
    found = {text.id: _rate(text.id, *sent.get(text.id, (0, 0))) for text in texts}
    for text in texts:
        rivals = [found[t.id] for t in texts if t.language == text.language and t is not text]
        low = found[text.id].low or 0
        if rivals and all(rival.high is not None and rival.high < low for rival in rivals):
            found[text.id] = found[text.id]._replace(best=True)
    return TextRates(since, found)


def _rate(text_id: int | None, ads: int, redemptions: int) -> TextRate:
    if not ads:
        return TextRate(text_id, 0, 0, None, None, None)
    return TextRate(text_id, ads, redemptions, redemptions / ads, *share_interval(redemptions, ads))
