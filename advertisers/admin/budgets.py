"""Each campaign's budget for each month, and what it has spent."""

from typing import Any

from django.contrib import admin
from django.db.models import OuterRef, QuerySet, Sum
from django.http import HttpRequest
from unfold.decorators import display

from advertisers.models import Budget, BudgetLane
from common.admin_base import ReadOnlyAdmin
from common.admin_pages import in_currency
from common.display import rounded_money
from common.money import from_micros
from common.templatetags.admin_links import admin_link


@admin.register(Budget)
class BudgetAdmin(ReadOnlyAdmin):
    """A budget follows its campaign's terms, so it is changed there."""

    list_display = ["owner", "in_month", "budget", "limit", "spent", "used"]
    list_display_links = None
    list_select_related = ["campaign__advertiser"]
    search_fields = ["campaign__name", "campaign__advertiser__name"]
    ordering = ["-month", "pk"]
    fields = readonly_fields = list_display
    empty_text = "A campaign's budget for a month opens when it first has a chance to spend."

    def get_queryset(self, request: HttpRequest) -> QuerySet[Budget]:
        lanes = BudgetLane.objects.filter(budget=OuterRef("pk")).values("budget")
        spent = lanes.annotate(total=Sum("spent")).values("total")
        return in_currency(super().get_queryset(request).annotate(micros_spent=spent), request)

    @display(description="Campaign")
    def owner(self, budget: Budget) -> str:
        return admin_link(budget.campaign, budget.campaign.full_name)

    @display(description="Month", ordering="month")
    def in_month(self, budget: Budget) -> str:
        return f"{budget.month:%B %Y}"

    @display(description="Budget", ordering="amount")
    def budget(self, budget: Any) -> str:
        return rounded_money(budget.amount, budget.currency)

    @display(description="Daily limit")
    def limit(self, budget: Any) -> str | None:
        limit = budget.daily_limit
        return None if limit is None else rounded_money(limit, budget.currency)

    @display(description="Spent", ordering="micros_spent")
    def spent(self, budget: Any) -> str:
        return rounded_money(from_micros(budget.micros_spent or 0), budget.currency)

    @display(description="Used")
    def used(self, budget: Any) -> str | None:
        spent = from_micros(budget.micros_spent or 0)
        return f"{spent / budget.amount:.1%}" if budget.amount else None
