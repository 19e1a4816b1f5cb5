"""Tells most strangers' records from customers' without asking the database.

A Bloom filter holds every customer's ID, phone number and IMSI digest. It never turns a customer
away. It lets a few strangers through, and the feed's own lookup then drops those.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import phonenumbers
from django.db import connection
from django.db.models import Max
from numpy.typing import NDArray

from common.errors import Refusal
from common.models import Carrier
from customers import imsis
from customers.models import Customer
from customers.models.customer import IDENTITY_BLOCK, IDENTITY_CHANNEL
from workflows.feed.parsing import SightingParser

_BITS_FOR_A_CUSTOMER = 96  # for three keys: at most one stranger in 250 gets through
_LEAST_CAPACITY = 100_000  # customers
_ROWS_AT_ONCE = 50_000
# Every international spelling of a number ends alike, with or without the digit that
# `common.phones.equivalents` allows for. Parsing it in full would cost more than all the rest.
_PHONE_DIGITS = 8
_IMSI_DIGITS = 15
_NO_KEY = ""  # for a record that names nobody. The filter lets it through, to be refused


class BloomFilter:
    """Uses Python's own hash of a string, so it means nothing to another process."""

    def __init__(self, bits: int) -> None:
        self._bytes = np.zeros(1 << (bits // 8).bit_length(), np.uint8)

    def add(self, keys: Sequence[str]) -> None:
        """Put these keys in the filter."""
        hashes = _hashes(keys)
        for half in (hashes, hashes >> 32):
            np.bitwise_or.at(self._bytes, *self._probe(half))

    def may_hold(self, keys: Sequence[str]) -> NDArray[np.bool_]:
        """For each key, False if it was surely never added."""
        hashes = _hashes(keys)
        held = self._is_set(hashes)
        held[held] = self._is_set(hashes[held] >> 32)
        return held

    def _is_set(self, hashes: NDArray[np.int64]) -> NDArray[np.bool_]:
        byte, bit = self._probe(hashes)
        return self._bytes[byte] & bit != 0

    def _probe(self, hashes: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
        """The bit that each hash's low half stands for, as a byte's position and a mask in it."""
        return (hashes >> 3) & (len(self._bytes) - 1), (1 << (hashes & 7)).astype(np.uint8)


def _hashes(keys: Sequence[str]) -> NDArray[np.int64]:
    return np.fromiter(map(hash, keys), np.int64, len(keys))


class CustomerFilter:
    """A trigger announces each customer who joins or gets a new ID, number or IMSI."""

    def __init__(self) -> None:
        self._listening_on: Any = None  # the driver's connection
        self._capacity = 0
        self._filter = BloomFilter(0)
        self._international: tuple[str, ...] = ("+",)

    def refresh(self) -> None:
        """Take in every change that was committed before this call."""
        with connection.cursor() as cursor:
            cursor.execute("SELECT")  # announcements arrive with an answer
        # What was announced while we had no connection is lost.
        listening_on, self._listening_on = self._listening_on, None
        if connection.connection is not listening_on:
            self._load_all()
        elif announced := listening_on.notifies:
            starts = {int(each.payload) * IDENTITY_BLOCK for each in announced}
            announced.clear()
            if max(starts) >= self._capacity:
                self._load_all()
            else:
                for start in starts:
                    self._load(start, start + IDENTITY_BLOCK)
        self._listening_on = connection.connection

    def keys(self, items: Sequence[Any], parser: SightingParser) -> list[str]:
        """What the filter knows the subject of each sighting's JSON by."""
        if plain := _plain_imsis(items):
            return imsis.digest_all(plain)
        keys = []
        for item in items:
            try:
                keys.append(self._key(item, parser))
            except (Refusal, ValueError, TypeError, AttributeError):
                keys.append(_NO_KEY)
        return keys

    def _key(self, item: dict[str, Any], parser: SightingParser) -> str:
        """The key of one sighting's JSON. Raises `Refusal` if it names nobody."""
        # The usual spellings skip the parser, which halves what a stranger's record costs.
        if "phone" not in item:
            imsi = item.get("imsi")
            is_plain = type(imsi) is str and len(imsi) == _IMSI_DIGITS and imsi.isdigit()
            if is_plain and "customer_id" not in item:
                return imsis.digest(item["imsi"])
        elif item.get("customer_id") is None:
            number = str(item["phone"])
            is_plain = len(number) > _PHONE_DIGITS + 1 and number[1:].isdigit() and number.isascii()
            if is_plain and number.startswith(self._international):
                return number[-_PHONE_DIGITS:]
        customer_id, phone, imsi_digest = parser.who(item)
        return customer_id or imsi_digest or phone[-_PHONE_DIGITS:]

    def may_be_customers(self, keys: Sequence[str]) -> list[int]:
        """The positions of the keys that are not surely strangers'."""
        return np.flatnonzero(self._filter.may_hold(keys)).tolist()

    def _load_all(self) -> None:
        """Build the filter afresh from every customer, and listen for changes to them."""
        # Listening comes first, so that whatever the reading misses is announced.
        with connection.cursor() as cursor:
            cursor.execute(f"LISTEN {IDENTITY_CHANNEL}")
        last = Customer.objects.aggregate(last=Max("pk", default=0))["last"]
        self._capacity = max(last + last // 4, _LEAST_CAPACITY)
        self._filter = BloomFilter(self._capacity * _BITS_FOR_A_CUSTOMER)
        self._filter.add([_NO_KEY])
        for start in range(0, last + 1, _ROWS_AT_ONCE):
            self._load(start, start + _ROWS_AT_ONCE)
        # Networks write an MSISDN with its country code and no plus.
        if code := phonenumbers.country_code_for_region(Carrier.load().country or "ZZ"):
            self._international = ("+", str(code))

    def _load(self, start: int, end: int) -> None:
        """Add to the filter the customers whose row ids are from `start` up to `end`."""
        customers = Customer.objects.filter(pk__gte=start, pk__lt=end, erased_at=None)
        rows = list(customers.values_list("external_id", "phone", "imsi_digest"))
        self._filter.add([customer_id for customer_id, _, _ in rows])
        self._filter.add([phone[-_PHONE_DIGITS:] for _, phone, _ in rows if phone])
        self._filter.add([imsi_digest for _, _, imsi_digest in rows if imsi_digest])


def _plain_imsis(items: Sequence[Any]) -> list[str]:
    """Each item's IMSI, if all give its full digits and no other name. Otherwise none.

    Checking and digesting them together saves over a tenth of what a stranger's record costs.
    """
    try:
        named = [item["imsi"] for item in items]
        is_plain = "".join(named).isdigit() and set(map(len, named)) == {_IMSI_DIGITS}
    except (KeyError, TypeError):
        return []
    return named if is_plain and set().union(*items).isdisjoint(("customer_id", "phone")) else []
