"""The wording of an ad."""

from datetime import date
from functools import lru_cache

DEFAULT_OFFER = "We're close by. Come in today!"


def ad_text(*, advertiser: str, offer: str, ad_number: str, last_day: date, store: str = "") -> str:
    """`store` is named when the advertiser has several."""
    where = f" at {store}" if store else ""
    terms = f"Show {ad_number}{where} by {_day(last_day)}."
    return f"{advertiser}: {offer}\n{terms}\nReply STOP to opt out."


@lru_cache(maxsize=64)  # formatting a date takes longer than all the rest
def _day(day: date) -> str:
    return f"{day:%b} {day.day}"
