"""What the live decision is asked, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from common.errors import Refusal

SENSITIVE_PLACE = "sensitive_place"  # a reason that is answered, and never logged


class DecisionRequest(NamedTuple):
    """A customer has stayed long enough in a place. The ids are those of files and the API."""

    customer_id: str
    place_id: str
    at: datetime
    # The other fences that the stay was in. None: the advertisers' fences over the place's middle.
    also_in: Sequence[str] | None = None


class Query(NamedTuple):
    """A `DecisionRequest` whose customer and places are given by the ids of their rows."""

    customer_id: int
    place_id: int
    at: datetime
    also_in: Sequence[int] | None = None


@dataclass(frozen=True, slots=True)
class DecisionResult:
    """The answer to one request: the ad that was sold, or the reason why none was."""

    reason: str  # a code from `engine.reasons`, or the code of `refusal`
    refusal: Refusal | None = None  # the request was faulty, and changed nothing
    ad_id: int | None = None
    ad_number: str = ""
    advertiser_id: str = ""
    campaign_id: str = ""
    charge: Decimal = Decimal(0)
    surcharge: Decimal = Decimal(0)

    @property
    def sent(self) -> bool:
        return self.ad_id is not None

    @classmethod
    def refused(cls, refusal: Refusal) -> "DecisionResult":
        """The result for a faulty request, with the refusal's code as its reason."""
        return cls(refusal.code, refusal)
