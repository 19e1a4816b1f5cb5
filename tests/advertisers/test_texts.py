from datetime import date

from advertisers.texts import DEFAULT_OFFER, ad_text
from messaging import segments

TERMS = {"ad_number": "ABCDEF-GHJKMN-PQRSTV", "last_day": date(2026, 3, 6)}


def test_an_ad_names_the_advertiser_the_offer_the_number_the_last_day_and_how_to_stop():
    assert ad_text(advertiser="Cafe", offer="Cake {free}!", store="Main St", **TERMS) == (
        "Cafe: Cake {free}!\nShow ABCDEF-GHJKMN-PQRSTV at Main St by Mar 6.\nReply STOP to opt out."
    )


def test_the_default_ad_is_one_plain_segment():
    text = ad_text(advertiser="A" * 60, offer=DEFAULT_OFFER, **TERMS)
    assert segments.measure(text)[:2] == ("GSM-7", 1)
