"""The operator's limits on whom a campaign may aim at."""

from collections.abc import Collection

from django.db.models import Exists, OuterRef

from common.models import Carrier
from customers.categories import category_key
from customers.models import Customer, Membership, RestrictedCategory, Segment
from customers.models.customer import REACHABLE


def min_ages() -> dict[str, int]:
    """The least age for the ads of each restricted category, by its `category_key`."""
    rows = RestrictedCategory.objects.order_by("min_age").values_list("name", "min_age")
    return {category_key(name): age for name, age in rows}


def min_age_for(category: str) -> int:
    """0 for a category that is not restricted."""
    return min_ages().get(category_key(category), 0)


def small_segments(carrier: Carrier, among: Collection[int] | None = None) -> set[int]:
    """The ids of segments with too few reachable members to be targeted or excluded."""
    if not carrier.min_audience:
        return set()
    reachable = Customer.objects.filter(REACHABLE)
    members = Membership.objects.filter(segment=OuterRef("pk"), customer__in=reachable)
    segments = Segment.objects.all() if among is None else Segment.objects.filter(pk__in=among)
    enough = Exists(members[carrier.min_audience - 1 :])  # stops counting at the limit
    return set(segments.exclude(enough).values_list("pk", flat=True))


def is_too_narrow(
    carrier: Carrier, segments: Collection[int | None], *, excluded: Collection[int], min_age: int
) -> bool:
    """Whether exclusions and an age cut any of these segments down to too few. None is everyone.

    Otherwise a large segment, less another that is nearly the same, would single someone out.
    """
    if not carrier.min_audience or not (excluded or min_age):
        return False
    left = Customer.objects.filter(REACHABLE).exclude(membership__segment__in=excluded)
    left = left.filter(age_band__gte=min_age) if min_age else left
    audiences = (left.filter(membership__segment=id_) if id_ else left for id_ in segments)
    return not all(each[carrier.min_audience - 1 :].exists() for each in audiences)
