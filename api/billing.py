"""The routes of the carrier's billing system: closed months, their statements and invoices."""

from datetime import date
from typing import Any

from django.http import StreamingHttpResponse
from django.urls import path
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from advertisers.billing import payments
from advertisers.models import Advertiser, ClosedMonth, Invoice
from advertisers.models.invoices import Payment
from api.base import MAKING, ApiView, route
from common.api import idempotency
from common.api.fields import MoneyField
from common.api.paging import NewestFirst
from common.errors import Refusal
from common.models import ApiKey, Carrier
from common.money import PLACES
from customers import statements
from customers.models.plans import RewardKind
from tabular.writer import csv_chunks

_MONTH = "%Y-%m"
_NOT_CLOSED = {"month_not_closed": 404}


class _MonthQuery(serializers.Serializer[Any]):
    month = serializers.RegexField(
        r"^[1-9][0-9]{3}-(0[1-9]|1[0-2])$",
        help_text="Such as 2026-03.",
        error_messages={"invalid": "Give a year and a month, such as 2026-03."},
    )


class _PageQuery(_MonthQuery):
    after = serializers.IntegerField(
        default=0, min_value=0, max_value=2**62, help_text="See `next`."
    )
    limit = serializers.IntegerField(default=1_000, min_value=1, max_value=10_000)


class ClosedMonthSerializer(serializers.Serializer[Any]):
    month = serializers.SerializerMethodField()
    closed_at = serializers.DateTimeField()
    statements = serializers.IntegerField()

    def get_month(self, closed: ClosedMonth) -> str:
        return closed.month.strftime(_MONTH)


class StatementSerializer(serializers.Serializer[Any]):
    """A customer's reward for the month. Percentages and money are decimal strings.

    The fields from `reward` on are there in a month in which any plan gave a credit or a bundle.
    """

    customer_id = serializers.CharField()
    phone = serializers.CharField(allow_null=True)
    plan_id = serializers.CharField()
    ads = serializers.IntegerField()
    points_earned = serializers.IntegerField()
    points = serializers.IntegerField(help_text="The balance at the month's end.")
    plan_discount_percent = serializers.DecimalField(5, 2)
    points_discount_percent = serializers.DecimalField(5, 2)
    discount_percent = serializers.DecimalField(5, 2, help_text="Their sum, up to 100.")
    reward = serializers.ChoiceField(RewardKind.values, required=False)
    plan_credit = MoneyField(required=False)
    points_credit = MoneyField(required=False)
    credit = MoneyField(required=False, help_text="Their sum: add it to the balance.")
    bundle_name = serializers.CharField(required=False, allow_blank=True)
    plan_units = serializers.IntegerField(required=False)
    points_units = serializers.IntegerField(required=False)
    units = serializers.IntegerField(required=False, help_text="Their sum: so much of the bundle.")


class StatementPageSerializer(serializers.Serializer[Any]):
    next = serializers.URLField(allow_null=True)
    results = StatementSerializer(many=True)


class BilledLineSerializer(serializers.Serializer[Any]):
    campaign_id = serializers.CharField(source="campaign.external_id")
    item = serializers.CharField(source="kind")
    count = serializers.IntegerField()
    amount = MoneyField(help_text="Before tax.")
    tax_percent = serializers.DecimalField(6, 3, help_text="A refund has that of its charge.")


class BilledTaxSerializer(serializers.Serializer[Any]):
    percent = serializers.DecimalField(6, 3)
    net = MoneyField()
    tax = MoneyField()


class BilledInvoiceSerializer(serializers.Serializer[Any]):
    number = serializers.CharField()
    advertiser_id = serializers.CharField(source="advertiser.external_id")
    billed_to = serializers.CharField()
    currency = serializers.CharField()
    subtotal = MoneyField(help_text="Exact, and before tax.")
    net = MoneyField(help_text="Rounded, and before tax.")
    tax = MoneyField()
    total = MoneyField(help_text="Net plus tax: the amount to bill.")
    issued_at = serializers.DateTimeField()
    due_on = serializers.DateField(allow_null=True, help_text="Null if it counts as settled.")
    lines = BilledLineSerializer(many=True)
    period_start = serializers.DateField(source="month")
    period_end = serializers.DateField(source="last_day")
    issuer = serializers.CharField()
    issuer_legal_name = serializers.CharField(allow_blank=True)
    issuer_address = serializers.CharField(allow_blank=True)
    issuer_tax_id = serializers.CharField(allow_blank=True)
    billed_legal_name = serializers.CharField(allow_blank=True)
    billed_address = serializers.CharField(allow_blank=True)
    billed_tax_id = serializers.CharField(allow_blank=True)
    tax_name = serializers.CharField(allow_blank=True, help_text="Blank if it states no tax.")
    tax_percent = serializers.DecimalField(6, 3, allow_null=True)
    taxes = BilledTaxSerializer(many=True, help_text="The net and the tax at each rate.")
    tax_note = serializers.CharField(allow_blank=True)
    payment_terms = serializers.CharField(allow_blank=True)


class PaymentSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField(read_only=True)
    advertiser_id = serializers.SlugRelatedField(
        "external_id", source="advertiser", queryset=Advertiser.objects.all()
    )
    invoice = serializers.SlugRelatedField(
        "number",
        queryset=Invoice.objects.all(),
        required=False,
        allow_null=True,
        help_text="Its number. Without one, the oldest unpaid invoices are paid.",
    )
    amount = serializers.DecimalField(18, PLACES, help_text="Negative, to take back a mistake.")
    paid_on = serializers.DateField()
    reference = serializers.CharField(max_length=100, required=False, allow_blank=True)
    refuse_repeat = serializers.BooleanField(
        required=False,
        write_only=True,
        help_text="Refuse a payment that is recorded already, as the operator's page does. "
        "Unlike an Idempotency-Key, this holds after 24 hours, and against what staff entered.",
    )


@extend_schema(tags=["billing"])
class _BillingView(ApiView):
    key_kinds = [ApiKey.Kind.BILLING]

    def month(self) -> date:
        """The month that the query string names. One that is not closed is refused."""
        asked = self.valid(_MonthQuery, self.request.query_params)
        month = date.fromisoformat(f"{asked['month']}-01")
        if not ClosedMonth.objects.filter(month=month).exclude(billed_at=None).exists():
            raise Refusal("month_not_closed", f"{month:%B %Y} has not been closed.", status=404)
        return month


class MonthsView(_BillingView):
    @route("List the closed months, newest first", ClosedMonthSerializer(many=True))
    def get(self, request: Request) -> Response:
        billed = ClosedMonth.objects.exclude(billed_at=None).order_by("-month")
        return Response(ClosedMonthSerializer(billed, many=True).data)


class StatementsView(_BillingView):
    @route(
        "A page of a closed month's statements",
        StatementPageSerializer,
        errors=_NOT_CLOSED,
        parameters=[_PageQuery],
    )
    def get(self, request: Request) -> Response:
        asked = self.valid(_PageQuery, request.query_params)
        columns = statements.columns(month := self.month())
        rows, after = statements.page(month, after=asked["after"], size=asked["limit"])
        following = after and replace_query_param(request.build_absolute_uri(), "after", after)
        results = [dict(zip(columns, row, strict=True)) for row in rows]
        return Response({"next": following, "results": results})


class StatementsFileView(_BillingView):
    @route(
        "All of a closed month's statements, as one CSV file",
        OpenApiTypes.STR,
        (200, "text/csv"),
        errors=_NOT_CLOSED,
        operation_id="billing_statements_csv",
        parameters=[_MonthQuery],
    )
    def get(self, request: Request) -> StreamingHttpResponse:
        month = self.month()
        header, rows = statements.columns(month), statements.rows(month)
        chunks = csv_chunks(header, rows, guard=False, currency=Carrier.load().currency)
        return StreamingHttpResponse(chunks, content_type="text/csv; charset=utf-8")


class InvoicesView(_BillingView):
    serializer_class = BilledInvoiceSerializer
    pagination_class = NewestFirst

    @route(
        "A page of a closed month's invoices",
        BilledInvoiceSerializer(many=True),
        errors=_NOT_CLOSED,
        parameters=[_MonthQuery],
    )
    def get(self, request: Request) -> Response:
        invoices = Invoice.objects.filter(month=self.month()).select_related("advertiser")
        return self.paged(invoices.prefetch_related("lines__campaign", "taxes"))


class PaymentsView(_BillingView):
    serializer_class = PaymentSerializer
    pagination_class = NewestFirst

    @route("A page of the payments received, newest first", PaymentSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(Payment.objects.select_related("advertiser", "invoice"))

    @route("Record a payment", PaymentSerializer, 201, **MAKING)
    def post(self, request: Request) -> Response:
        def record() -> Response:
            body = self.valid(PaymentSerializer, request.data)
            return self.shown(payments.record(**body, actor=request.auth, at=timezone.now()), 201)

        return idempotency.once(request, record)


urlpatterns = [
    path("months/", MonthsView.as_view(), name="api-billing-months"),
    path("statements/", StatementsView.as_view(), name="api-billing-statements"),
    path("statements/csv/", StatementsFileView.as_view(), name="api-billing-statements-csv"),
    path("invoices/", InvoicesView.as_view(), name="api-billing-invoices"),
    path("payments/", PaymentsView.as_view(), name="api-billing-payments"),
]
