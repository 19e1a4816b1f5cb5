from typing import Any

from django.contrib import admin
from django.db.models import Q
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html
from unfold.decorators import display

from common.admin_pages import ServiceAdmin
from customers.models import Customer, Plan, PlanChange


@admin.register(Plan)
class PlanAdmin(ServiceAdmin):
    list_display = [
        *("name", "external_id", "monthly_ads", "daily_ads", "min_gap_minutes"),
        *("discount_percent", "customers"),
    ]
    search_fields = ["name", "external_id"]
    ordering = ["monthly_ads"]
    actions = None
    fieldsets = [
        (None, {"fields": [("name", "external_id")]}),
        (
            "Limits on ads",
            {
                "fields": ["monthly_ads", "daily_ads", "min_gap_minutes"],
                "description": "A change holds at once for everyone on the plan.",
            },
        ),
        ("In return", {"fields": ["discount_percent", "points_per_redemption", "points_rate"]}),
        ("For the margin report", {"fields": ["monthly_bill"]}),
    ]
    empty_text = "A plan gives a customer a discount in return for a capped number of ads."

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """Django would list every customer on the plan."""
        changes = PlanChange.objects.filter(Q(plan__in=objs) | Q(previous__in=objs))
        if Customer.objects.filter(plan__in=objs).exists() or changes.exists():
            return [], {}, set(), ["Customers who are, were or will be on this plan"]
        return super().get_deleted_objects(objs, request)

    @display(description="Customers")
    def customers(self, plan: Plan) -> str:
        url = reverse("admin:customers_customer_changelist")
        return format_html('<a class="ac-link" href="{}?plan__id__exact={}">See</a>', url, plan.pk)
