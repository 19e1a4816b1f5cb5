"""IMSIs, by which a network names a SIM. Only a keyed digest of one is ever stored.

The key is the phone key. Under another key no digest would match, and every customer would pass
for a stranger. So call `digests.pin_key` before storing a digest, and `digests.check_key` once for
each batch that is looked up.
"""

from collections.abc import Iterable

from common.errors import Refusal
from customers.models import Customer
from messaging import digests

_PREFIX = "imsi-"  # as 5G's APIs write it


def parse(text: str) -> str:
    """The IMSI's digits, with its leading zeros. The refusal never quotes the text."""
    digits = text
    if not digits.isdigit():
        digits = text.strip().lower().removeprefix(_PREFIX)
    if not (digits.isascii() and digits.isdigit() and 6 <= len(digits) <= 15):
        raise Refusal("invalid_imsi", "An IMSI is 6 to 15 digits, such as 001010123456789.")
    return digits


def digest(imsi: str) -> str:
    """What `Customer.imsi_digest` holds for an IMSI that `parse` gave: 32 hex digits."""
    hasher = digests.imsi_hasher().copy()
    hasher.update(imsi.encode())
    return hasher.hexdigest()


def digest_all(imsis: Iterable[str]) -> list[str]:
    """The `digest` of each, without a call for each."""
    new_hasher, found = digests.imsi_hasher().copy, []
    for imsi in imsis:
        hasher = new_hasher()
        hasher.update(imsi.encode())
        found.append(hasher.hexdigest())
    return found


def holder(imsi: str) -> Customer | None:
    digests.check_key()
    return Customer.objects.filter(imsi_digest=digest(imsi)).first()


def assign(customer: Customer, imsi: str | None) -> None:
    """Give the customer this IMSI in place of any other, or with None take theirs away."""
    if imsi:
        digests.pin_key()
    customer.imsi_digest = digest(imsi) if imsi else None
    Customer.objects.filter(pk=customer.pk, erased_at=None).update(imsi_digest=customer.imsi_digest)


def forget_all() -> int:
    """For when the phone key is lost, so that no digest can match. Returns how many there were."""
    return Customer.objects.exclude(imsi_digest=None).update(imsi_digest=None)
