from collections.abc import Iterator
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.db.models.expressions import RawSQL
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html
from unfold.decorators import display

from common import audit_log
from common.admin_pages import ServiceAdmin
from common.jobs import enqueue_on_commit
from common.models import Carrier
from customers import audiences, segments, tasks
from customers.admin.forms import SegmentForm
from customers.models import Customer, Membership, Segment

_COUNTED = 10_000
_MEMBERS = f"""
    SELECT count(*) FROM (
        SELECT FROM {Membership._meta.db_table}
        WHERE segment_id = {Segment._meta.db_table}.id LIMIT %s) member
"""


@admin.register(Segment)
class SegmentAdmin(ServiceAdmin):
    form = SegmentForm
    list_display = ["name", "external_id", "who", "members"]
    search_fields = ["name", "external_id"]
    ordering = ["name"]
    actions = None
    readonly_fields = ["members"]
    empty_text = "A segment is a kind of customer that advertisers can bid more for."

    def get_queryset(self, request: HttpRequest) -> QuerySet[Segment]:
        return Segment.objects.annotate(counted=RawSQL(_MEMBERS, [_COUNTED + 1]))

    def get_fieldsets(self, request: HttpRequest, obj: Segment | None = None) -> list[Any]:
        naming = (None, {"fields": [("name", "external_id"), *(["members"] if obj else [])]})
        if obj and not self.has_change_permission(request, obj):
            return [naming, (None, {"fields": ["who"]})]
        by_rules = {
            "fields": ["age_bands", ("genders", "interests"), ("market_areas", "devices")],
            "description": "A member matches one value of each rule that you fill in. Put commas "
            "between values; case does not matter. Rules replace any list.",
        }
        by_list = {
            "fields": [("add_customers", "remove_customers")],
            "description": "For a segment with no rules. A long list can be imported.",
        }
        return [naming, ("By rules", by_rules), ("Or by a list", by_list)]

    def save_model(self, request: HttpRequest, obj: Segment, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if form.rules != obj.rules:
            segments.set_rules(obj, form.rules)
            audit_log.record(
                actor=request.user, action="set the rules of", subject=obj, **form.rules
            )
            enqueue_on_commit(tasks.refresh_segments)
        added, removed = form.cleaned_data["add_customers"], form.cleaned_data["remove_customers"]
        if added or removed:
            segments.add_members(obj, added)
            segments.remove_members(obj, removed)
            counts = {"added": len(added), "removed": len(removed)}
            audit_log.record(
                actor=request.user, action="changed the list of", subject=obj, **counts
            )

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """Django would list every member."""
        bid_on = Segment.objects.filter(pk__in=[each.pk for each in objs], bid__isnull=False)
        protected = ["Bids that name this segment"] if bid_on.exists() else []
        return [str(each) for each in objs], {"segments": len(objs)}, set(), protected

    @display(description="Who is in it")
    def who(self, segment: Segment) -> str:
        return "; ".join(_in_words(segment.rules)) or "A list"

    @display(description="Members")
    def members(self, segment: Any) -> str:
        count = f"Over {_COUNTED:,}" if segment.counted > _COUNTED else f"{segment.counted:,}"
        return format_html(
            '<a class="ac-link" href="{}?segment={}">{}</a>{}',
            reverse("admin:customers_customer_changelist"),
            segment.pk,
            count,
            _remark(segment),
        )


def _remark(segment: Segment) -> str:
    if segment.refreshed_to is not None:
        return " (being worked out)"
    small = audiences.small_segments(Carrier.load(), among=[segment.pk])
    return " (too few get ads for it to be targeted)" if small else ""


def _in_words(rules: segments.Rules) -> Iterator[str]:
    for name in (name for name in segments.RULES if name in rules):
        values = [Customer.AgeBand(v).label if name == "age_bands" else v for v in rules[name]]
        yield f"{name.replace('_', ' ').capitalize()}: {' or '.join(values)}"
