"""Who is in a segment: those on its list, or those whose profile meets its rules.

Rules map a name in `RULES` to values. A member matches one value of every rule, in any case.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from django.db import transaction
from django.db.models import Max

from common.db import sql
from common.edits import Edit
from common.errors import Refusal
from customers.models import Customer, Membership, Segment

Rules = Mapping[str, Sequence[Any]]

# Each is SQL on a customer row aliased `c`.
RULES = {
    "age_bands": "c.age_band = ANY(%(age_bands)s)",
    "genders": "lower(c.gender) = ANY(lower(%(genders)s::text[]::text)::text[])",
    "interests": "lower(c.interests::text)::jsonb ?| lower(%(interests)s::text[]::text)::text[]",
    "market_areas": "lower(c.market_area) = ANY(lower(%(market_areas)s::text[]::text)::text[])",
    "devices": "lower(c.device) = ANY(lower(%(devices)s::text[]::text)::text[])",
}
_IDS_AT_ONCE = 20_000


def missing_lists(ids: Collection[str]) -> list[Edit[Segment]]:
    """The edits that add an empty list, named after its id, for each id that no segment has."""
    new = set(ids) - set(Segment.objects.values_list("external_id", flat=True))
    return [Edit(Segment(external_id=id_), {"name": id_}) for id_ in sorted(new)]


def set_rules(segment: Segment, rules: Rules) -> None:
    """The members follow at the next `refresh`. With no rules, the present ones become its list."""
    if unknown := rules.keys() - RULES.keys():
        detail = f"There is no rule {min(unknown)!r}. The rules are {', '.join(RULES)}."
        raise Refusal("unknown_rule", detail)
    segment.rules = {name: list(values) for name, values in rules.items() if values}
    segment.refreshed_to = 0 if segment.rules else None
    segment.save(update_fields=["rules", "refreshed_to"])


def values_in_rules() -> dict[str, list[Any]]:
    """For each rule, the values that some segment looks for."""
    found: dict[str, set[Any]] = {name: set() for name in RULES}
    for rules in Segment.objects.exclude(rules={}).values_list("rules", flat=True):
        for name, values in rules.items():
            found[name].update(values)
    return {name: sorted(values) for name, values in found.items()}


def refresh() -> None:
    """Work through the segments whose rules have changed. It resumes where it was stopped."""
    while _refresh_some():
        pass


@transaction.atomic
def refresh_customers(customer_ids: Collection[int]) -> None:
    """Call this in the transaction that adds customers or changes their profiles."""
    # The lock keeps a running refresh from judging them by their old profiles.
    ruled = f"SELECT * FROM {Segment._meta.db_table} WHERE rules <> '{{}}' ORDER BY id FOR SHARE"
    for segment in Segment.objects.raw(ruled):
        _apply_rules(segment, "= ANY(%(ids)s)", ids=list(customer_ids))


def add_members(segment: Segment, customer_ids: Collection[int]) -> None:
    _require_list(segment)
    sql.execute(
        f"INSERT INTO {Membership._meta.db_table} (customer_id, segment_id) "
        "SELECT unnest(%s::bigint[]), %s ON CONFLICT DO NOTHING",
        [list(customer_ids), segment.pk],
    )


def remove_members(segment: Segment, customer_ids: Collection[int]) -> None:
    _require_list(segment)
    Membership.objects.filter(segment=segment, customer__in=customer_ids).delete()


def _require_list(segment: Segment) -> None:
    if segment.rules:
        raise Refusal("segment_has_rules", f"The members of {segment} are set by its rules.")


@transaction.atomic
def _refresh_some() -> bool:
    due = Segment.objects.filter(refreshed_to__isnull=False).order_by("refreshed_to")
    segment = due.select_for_update(no_key=True, skip_locked=True).first()
    if segment is None:
        return False
    first = (segment.refreshed_to or 0) + 1
    last = first + _IDS_AT_ONCE - 1
    _apply_rules(segment, "BETWEEN %(first)s AND %(last)s", first=first, last=last)
    done = last >= (Customer.objects.aggregate(last=Max("pk"))["last"] or 0)
    Segment.objects.filter(pk=segment.pk).update(refreshed_to=None if done else last)
    return True


def _apply_rules(segment: Segment, among: str, **bounds: Any) -> None:
    """`among` completes a condition on a customer's id."""
    meets = " AND ".join(["c.erased_at IS NULL", *(RULES[name] for name in segment.rules)])
    sql.execute(
        f"""
        DELETE FROM {Membership._meta.db_table} m USING {Customer._meta.db_table} c
        WHERE m.segment_id = %(segment)s AND m.customer_id {among}
            AND c.id = m.customer_id AND c.id {among} AND ({meets}) IS NOT TRUE;
        INSERT INTO {Membership._meta.db_table} (customer_id, segment_id)
        SELECT id, %(segment)s FROM {Customer._meta.db_table} c WHERE id {among} AND {meets}
        ON CONFLICT DO NOTHING
        """,
        {"segment": segment.pk, **segment.rules, **bounds},
    )
