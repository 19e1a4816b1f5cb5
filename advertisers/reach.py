"""Keeping a campaign from aiming at so few customers that it could single one out."""

from functools import cache, cached_property

from advertisers.models import Campaign
from common.models import Carrier
from customers import audiences
from customers.models import Segment


class Reach:
    """Remembers each answer, so that a batch of edits counts an audience only once."""

    def __init__(self) -> None:
        self.segment_fault = cache(self._segment_fault)
        self._is_too_narrow = cache(audiences.is_too_narrow)

    @cached_property
    def _carrier(self) -> Carrier:
        return Carrier.load()

    def _segment_fault(self, segment_id: int) -> str:
        """Why the segment may not be bid on or excluded, or else blank."""
        segment = Segment.objects.filter(pk=segment_id).first()
        if segment is None:
            return "One of these does not exist."
        small = audiences.small_segments(self._carrier, among=[segment_id])
        return f"The segment “{segment.name}” has too few customers to single out." * bool(small)

    def audience_fault(self, campaign: Campaign, segment_id: int | None) -> str:
        """Why the campaign may not bid on the segment, or with None on everyone. Else blank."""
        age = max(campaign.min_age, campaign.pending_edit.get("min_age", 0))
        excluded = tuple(campaign.excluded_segments)
        if not self._is_too_narrow(self._carrier, (segment_id,), excluded=excluded, min_age=age):
            return ""
        return (
            "With this campaign's minimum age and excluded segments, it would reach fewer than "
            f"{self._carrier.min_audience:,} customers. Widen it."
        )
