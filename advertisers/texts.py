"""The wording of an ad."""

from datetime import date

DEFAULT_OFFER = "We're close by. Come in today!"


def ad_text(*, advertiser: str, offer: str, ad_number: str, last_day: date, store: str = "") -> str:
    """`store` is named when the advertiser has several."""
    where = f" at {store}" if store else ""
    return (
        f"{advertiser}: {offer}\n"
        f"Show {ad_number}{where} by {last_day:%b} {last_day.day}.\n"
        "Reply STOP to opt out."
    )
