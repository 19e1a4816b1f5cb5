"""What the sender and the inbox need to know of campaigns and customers."""

from collections.abc import Collection, Sequence

from advertisers.models import Advertiser, Campaign, CampaignText, Store
from allocation.decisions.models import Ad
from common.db.prepared import Prepared
from customers import mutes
from customers.models import ConsentRecord, Customer, Signup


def withdrawn(message_ids: Sequence[int]) -> dict[int, str]:
    """Of these queued ads, those that may no longer go, each with the reason."""
    found = {}
    for message_id, reason, category, muted in _STATE.run(message_ids) if message_ids else ():
        if muted and not reason and mutes.category_key(category) in muted:
            reason = "The customer has muted this category."
        if reason:
            found[message_id] = reason
    return found


def known_phones(phones: Collection[str]) -> set[str]:
    """Those of customers, and of people who are waiting to confirm that they join."""
    customers = Customer.objects.filter(phone__in=phones).values_list("phone", flat=True)
    joining = Signup.objects.filter(phone__in=phones).values_list("phone", flat=True)
    return set(filter(None, [*customers, *joining]))


def opted_out_phones() -> set[str]:
    withdrew = ConsentRecord.objects.filter(purpose=ConsentRecord.Purpose.TEXTS, granted=False)
    stopped = Customer.objects.filter(text_consent=False, pk__in=withdrew.values("customer"))
    return set(filter(None, stopped.values_list("phone", flat=True)))


_STATE = Prepared(
    f"""
    SELECT ad.message_id,
        CASE
            WHEN advertiser.status <> 'approved' THEN 'The advertiser is no longer approved.'
            WHEN campaign.status <> 'active' OR campaign.ends_on < ad.day
                THEN 'The campaign was paused or ended.'
            WHEN campaign.review <> 'approved' THEN 'The campaign is no longer approved.'
            WHEN (SELECT removed OR review <> 'approved' FROM {CampaignText._meta.db_table}
                WHERE id = ad.text_id) THEN 'This text was removed or rejected.'
            WHEN NOT store.active OR store.standing = 'suspended'
                THEN 'The store was closed or suspended.'
            WHEN advertiser.id = ANY({mutes.MUTED_ADVERTISERS_SQL})
                THEN 'The customer has muted this advertiser.'
        END,
        advertiser.category, {mutes.MUTED_CATEGORIES_SQL}
    FROM {Ad._meta.db_table} ad
    JOIN {Customer._meta.db_table} c ON c.id = ad.customer_id
    JOIN {Campaign._meta.db_table} campaign ON campaign.id = ad.campaign_id
    JOIN {Advertiser._meta.db_table} advertiser ON advertiser.id = campaign.advertiser_id
    JOIN {Store._meta.db_table} store ON store.id = ad.store_id
    WHERE ad.message_id = ANY($1)
    """,
    "bigint[]",
)
