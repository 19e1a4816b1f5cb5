"""How much is stored about some places, for whoever is about to make them sensitive."""

from collections.abc import Collection

from django.db import OperationalError, connection, transaction
from django.db.models import Count, Q

from allocation.decisions.models import Ad, Decision
from customers.models import Visit
from places.models import Place

_NAMES_SHOWN = 5
_COUNTED_FOR = "5s"  # no index leads to a place's rows, and a page has to answer


class History:
    def __init__(self, place_ids: Collection[int]) -> None:
        self._places = Place.objects.filter(pk__in=place_ids).order_by("name", "pk")
        try:
            self._counts: dict[str, int] | None = self._count(list(place_ids))
        except OperationalError:
            self._counts = None

    @property
    def is_empty(self) -> bool:
        return self._counts is not None and not any(self._counts.values())

    def what_goes(self) -> str:
        """Which places lose their history, and how much of it there is."""
        names = list(self._places.values_list("name", flat=True))
        more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
        lead = f"The history of {', '.join(names[:_NAMES_SHOWN])}{more} will be deleted for good"
        if self._counts is None:
            return f"{lead}. There is too much stored to count it now."
        told = {noun: f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in self._counts.items()}
        return (
            f"{lead}: {told['visit']} by {told['customer']}, the place of {told['ad']}, and the "
            f"customer and place of {told['decision']}."
        )

    @transaction.atomic
    def _count(self, ids: list[int]) -> dict[str, int]:
        with connection.cursor() as cursor:
            cursor.execute(f"SET LOCAL statement_timeout = '{_COUNTED_FOR}'")
        # A visit to another place survives a mention of an advertiser's fence.
        ours = list(self._places.filter(owner_id=None).values_list("pk", flat=True))
        visits = Visit.objects.filter(Q(place__in=ids) | Q(also_in__overlap=ours))
        totals = visits.aggregate(visits=Count("*"), customers=Count("customer", distinct=True))
        counts = {
            "visit": totals["visits"],
            "customer": totals["customers"],
            "ad": Ad.objects.filter(place__in=ids).count(),
            "decision": Decision.objects.filter(place__in=ids).count(),
        }
        transaction.set_rollback(True)  # so that the time limit does not outlast the count
        return counts
