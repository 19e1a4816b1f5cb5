"""The wording of an ad: which of a campaign's texts a customer gets, and the whole message."""

import hashlib
from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

from advertisers.models import Campaign, CampaignText, Review

DEFAULT_OFFER = "We're close by. Come in today!"
STORE = "{store}"


class _Footer(NamedTuple):
    """The lines after the offer. They keep to GSM-7, so that they never cost a segment."""

    text: str
    at_store: str
    months: Sequence[str]


_FOOTERS = {
    "en": _Footer(
        "Show {number}{where} by {month} {day}.\nReply STOP to opt out.",
        " at {}",
        ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"),
    ),
    "es": _Footer(
        "Muestre {number}{where} hasta el {day} {month}.\nResponda STOP para cancelar.",
        " en {}",
        ("ene", "feb", "mar", "abr", "may", "jun", "jul", "ago", "sep", "oct", "nov", "dic"),
    ),
}


class Text(NamedTuple):
    id: int | None  # None for the first, which is `Campaign.offer`
    offer: str
    language: str
    weight: int


def approved_texts(campaigns: Collection[Campaign]) -> dict[int, list[Text]]:
    """By campaign id, with its own offer first."""
    texts = {c.pk: [Text(None, c.offer, c.offer_language, c.offer_weight)] for c in campaigns}
    further = CampaignText.objects.filter(campaign__in=texts, review=Review.APPROVED, removed=False)
    for row in further.order_by("pk"):
        texts[row.campaign_id].append(Text(row.pk, row.text, row.language, row.weight))
    return texts


def choose(texts: Sequence[Text], *, language: str, campaign_id: int, customer_id: int) -> Text:
    """One in the customer's language, or else in the first text's, drawn by weight.

    The draw is a hash, so that a customer keeps their text and a replay makes the same choice.
    """
    if len(texts) == 1:
        return texts[0]
    in_use = [text for text in texts if text.weight]
    fitting = [text for text in in_use if text.language == language] or [
        text for text in in_use if text.language == texts[0].language
    ]
    digest = hashlib.blake2b(f"{campaign_id} {customer_id}".encode(), digest_size=6).digest()
    left = int.from_bytes(digest) * sum(text.weight for text in fitting) >> 48
    for text in fitting:
        left -= text.weight
        if left < 0:
            return text
    return texts[0]


def with_store(offer: str, *, store: str, advertiser: str) -> str:
    """Fill in `{store}`. The business's name stands in for a store's that is not approved yet."""
    return offer.replace(STORE, store or advertiser)


def ad_text(
    *,
    advertiser: str,
    offer: str,
    ad_number: str,
    last_day: date,
    store: str = "",
    only_store: bool = False,
    language: str = "en",
) -> str:
    """`store` is a `printed_name`. The footer names one of several, unless the offer does."""
    footer = _FOOTERS[language]
    named = store and not only_store and STORE not in offer
    terms = footer.text.format(
        number=ad_number,
        where=footer.at_store.format(store) if named else "",
        month=footer.months[last_day.month - 1],
        day=last_day.day,
    )
    return f"{advertiser}: {with_store(offer, store=store, advertiser=advertiser)}\n{terms}"
