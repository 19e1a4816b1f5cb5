"""Score tiers, the points ledger and statements."""

from typing import Any

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from unfold.decorators import display

from common.admin_base import AuditedAdmin, ReadOnlyAdmin
from common.templatetags.admin_links import admin_link
from customers.models import Customer, PointsEntry, ScoreTier, Statement


@admin.register(ScoreTier)
class ScoreTierAdmin(AuditedAdmin):
    list_display = ["name", "min_points", "discount_percent"]
    empty_text = "A tier turns points into extra discount. With none, points earn nothing."


class _CustomersRowsAdmin(ReadOnlyAdmin):
    list_display_links = None
    sortable_by = ()
    search_fields = ["customer__external_id"]
    search_help_text = "Customer ID, or phone as +12125550123"

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).prefetch_related("customer")

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Any], search_term: str
    ) -> tuple[QuerySet[Any], bool]:
        if not (text := search_term.strip()):
            return queryset, False
        named = Customer.objects.filter(Q(external_id=text) | Q(phone=text))
        return queryset.filter(customer__in=list(named)), False

    @display(description="Customer")
    def whose(self, row: PointsEntry | Statement) -> str:
        return admin_link(row.customer, row.customer.external_id)

    @display(description="Month")
    def period(self, row: PointsEntry | Statement) -> str:
        return f"{row.month:%B %Y}"


@admin.register(PointsEntry)
class PointsEntryAdmin(_CustomersRowsAdmin):
    list_display = fields = ["at", "whose", "kind", "points", "period", "redemption_id"]
    ordering = ["-pk"]
    empty_text = "Points are entered here when an ad is redeemed, and never changed."


@admin.register(Statement)
class StatementAdmin(_CustomersRowsAdmin):
    list_display = fields = ["period", "whose", "plan_name", "ads", "points", "discount"]
    ordering = ["-month", "-customer_id"]
    empty_text = "Each customer gets a statement when a month closes."

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).prefetch_related("plan")

    @display(description="Plan")
    def plan_name(self, statement: Statement) -> str:
        return statement.plan.name

    @display(description="Discount (plan + points)")
    def discount(self, statement: Statement) -> str:
        parts = (statement.plan_discount_percent, statement.points_discount_percent)
        return f"{statement.discount_percent}% ({parts[0]} + {parts[1]})"
