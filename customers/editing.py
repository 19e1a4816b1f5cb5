"""Adding and changing customers, many rows to a statement: for pages, imports and scenarios."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

import orjson
from django.core.exceptions import ValidationError

from common.db import bulk, sql
from common.errors import Refusal
from common.fields import new_external_id
from customers import consent, profiles, segments
from customers.models import Customer, Segment
from messaging import digests, outbox

_CUSTOMERS = Customer._meta.db_table
_AT_ONCE = 50_000


class NewCustomer(NamedTuple):
    external_id: str
    phone: str
    plan: int
    segment: str  # the external id of a list to join, or blank
    consent: bool  # to both texts and location, on the word of the operator's file
    profile: tuple[Any, ...]  # beside the batch's `profile_fields`


class CustomerEdits:
    """A batch of customers to add and to change. Stored ones are known by their rows' ids."""

    def __init__(self, profile_fields: Sequence[str]) -> None:
        self.profile_fields = profile_fields
        self.new: list[NewCustomer] = []
        self.values: dict[int, dict[str, Any]] = defaultdict(dict)  # of the phone and the profile
        self.old_phones: list[str] = []
        self.imsis: dict[int, str | None] = {}  # digests; None removes one
        self.new_imsis: dict[str, str] = {}  # of the new customers, by external id


def check(name: str, value: Any) -> Any:
    """The value of a profile's field as it is stored, or a Refusal that says what is wrong."""
    if name == "interests":
        return profiles.tidy_interests(value)
    field: Any = Customer._meta.get_field(name)
    try:
        return field.clean(" ".join(value.split()) if isinstance(value, str) else value, None)
    except ValidationError as error:
        raise Refusal("bad_profile", f"{field.verbose_name}: {error.messages[0]}") from None


def save_many(edits: CustomerEdits, *, at: datetime, also_lock: Collection[int] = ()) -> list[int]:
    """Write checked edits inside a transaction, and sort those customers into segments again.

    Returns the new customers' ids. `also_lock` is for stored customers whom the caller will change
    next, since all must be locked in one pass, in order of id.
    """
    if edits.new_imsis or any(edits.imsis.values()):
        digests.pin_key()
    # Unless this is set, pgtrigger catches an error for each row, and each catch rescans all the
    # deferred foreign-key checks so far: a large import would take quadratic time.
    sql.execute("SET LOCAL pgtrigger.ignore = '{}'")
    added = _insert(edits, at)
    # Decisions wait for these rows from here to the commit.
    _lock({*edits.values, *edits.imsis, *also_lock})
    _update(["phone", *edits.profile_fields], edits.values)
    _update_imsis(edits)
    for phones in in_chunks(edits.old_phones):
        outbox.cancel_ads(phones)
    for some in in_chunks([*edits.values, *added]):
        segments.refresh_customers(some)
    return added


def add(
    *, phone: str, plan_id: int, at: datetime, external_id: str = "", **profile: Any
) -> Customer:
    """Check and save one new customer, who has given no consent yet."""
    edits = CustomerEdits(list(profile))
    values = tuple(check(name, value) for name, value in profile.items())
    edits.new.append(
        NewCustomer(external_id or new_external_id(), phone, plan_id, "", False, values)
    )
    return Customer.objects.get(pk=save_many(edits, at=at)[0])


def in_chunks(items: Collection[Any]) -> Iterator[list[Any]]:
    """Lists that are short enough for one statement each."""
    rest = iter(items)
    while chunk := list(islice(rest, _AT_ONCE)):
        yield chunk


def _insert(edits: CustomerEdits, at: datetime) -> list[int]:
    ids = bulk.reserve_ids(Customer, len(edits.new))
    fields = ["id", "joined_at", "external_id", "phone", "plan", *consent.FLAGS.values()]
    joined_at = at.isoformat()
    imsis = _imsis_to_insert(edits, ids)
    rows = (
        (id_, joined_at, external_id, phone, plan, agreed, agreed, imsi, *profile)
        for id_, imsi, (external_id, phone, plan, _, agreed, profile) in zip(
            ids, imsis, edits.new, strict=True
        )
    )
    bulk.copy(Customer, [*fields, "imsi_digest", *edits.profile_fields], rows)
    consenting, members = [], defaultdict(list)
    for id_, new in zip(ids, edits.new, strict=True):
        if new.segment:
            members[new.segment].append(id_)
        if new.consent:
            consenting.append(id_)
    for segment in Segment.objects.filter(external_id__in=members):
        for some in in_chunks(members[segment.external_id]):
            segments.add_members(segment, some)
    for some in in_chunks(consenting):
        consent.import_new(some, at=at)
    return ids


def _imsis_to_insert(edits: CustomerEdits, ids: list[int]) -> list[str | None]:
    """The new customers' digests. One that its last holder still has is left for the update."""
    wanted = edits.new_imsis.values() if edits.imsis else ()
    holders = (Customer.objects.filter(imsi_digest__in=some) for some in in_chunks(wanted))
    held = {digest for some in holders for digest in some.values_list("imsi_digest", flat=True)}
    inserted = []
    for id_, new in zip(ids, edits.new, strict=True):
        if (digest := edits.new_imsis.get(new.external_id)) in held:
            edits.imsis[id_], digest = digest, None
        inserted.append(digest)
    return inserted


def _update_imsis(edits: CustomerEdits) -> None:
    """All are removed before any is given, so that two customers can exchange SIMs."""
    for some in in_chunks(edits.imsis):
        sql.execute(
            f"UPDATE {_CUSTOMERS} SET imsi_digest = NULL "
            "WHERE id = ANY(%s) AND imsi_digest IS NOT NULL",
            [some],
        )
    given = {id_: {"imsi_digest": digest} for id_, digest in edits.imsis.items() if digest}
    _update(["imsi_digest"], given)


def _update(names: Sequence[str], values: Mapping[int, dict[str, Any]]) -> None:
    """Write each customer's `values` for the fields in `names`, unless they have been erased."""
    fields = ", ".join(names)
    for some in in_chunks(values.items()):
        sql.execute(
            f"""
            UPDATE {_CUSTOMERS} c
            SET ({fields}) = (SELECT {fields} FROM jsonb_populate_record(c, edit -> 1))
            FROM jsonb_array_elements(%s) edit
            WHERE c.id = (edit ->> 0)::bigint AND c.erased_at IS NULL
            """,
            [orjson.dumps(some).decode()],
        )


def _lock(customer_ids: set[int]) -> None:
    for some in in_chunks(sorted(customer_ids)):
        sql.execute(
            f"SELECT FROM {_CUSTOMERS} WHERE id = ANY(%s) ORDER BY id FOR NO KEY UPDATE", [some]
        )
