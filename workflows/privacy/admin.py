"""Adds export and erasure to a customer's page, which lies too low to reach every package."""

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.urls import URLPattern, path
from django.utils import timezone
from django.views.decorators.http import require_POST

from common.admin_pages import back_from, page_about, refusals_as_messages, viewed
from customers.consent import Channel
from customers.models import Customer
from workflows.admin.customers import CustomerAdmin
from workflows.privacy import erasure, export


@admin.register(Customer)
class CustomerWithPrivacyAdmin(CustomerAdmin):
    def get_urls(self) -> list[URLPattern]:
        staff = self.admin_site.admin_view
        download = staff(require_POST(self.export))
        return [
            path("<int:pk>/export/", download, name="customers_customer_export"),
            path("<int:pk>/erase/", staff(self.erase), name="customers_customer_erase"),
            *super().get_urls(),
        ]

    def export(self, request: HttpRequest, pk: int) -> HttpResponse:
        customer = self._permitted(request, pk, "customers.export_customer")
        return export.download(customer, actor=request.user, at=timezone.now())

    def erase(self, request: HttpRequest, pk: int) -> HttpResponse:
        customer = self._permitted(request, pk, "customers.delete_customer")
        if request.method != "POST" and not customer.erased_at:
            return page_about(customer, request, "customers/erase.html", {})
        with refusals_as_messages(request):
            erasure.erase(customer, channel=Channel.OPERATOR, actor=request.user, at=timezone.now())
            messages.success(request, "The customer's data has been erased.")
        return back_from(request, customer)

    def _permitted(self, request: HttpRequest, pk: int, permission: str) -> Customer:
        if not request.user.has_perm(permission):
            raise PermissionDenied
        return viewed(self, request, str(pk))
