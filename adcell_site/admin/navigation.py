"""The sidebar, grouped by job. A registered model that is not placed here is listed under More."""

from typing import Any, NamedTuple

from django.contrib import admin
from django.http import HttpRequest
from django.urls import reverse

from common.admin_pages import has_right


class _Page(NamedTuple):
    title: str
    url_name: str
    permission: str
    also: str = ""  # a second permission that it needs


def _list(title: str, model: str) -> _Page:
    app, name = model.split(".")
    return _Page(title, f"{app}_{name}_changelist", f"{app}.view_{name}")


_GROUPS = {
    ("Allocation", "monitoring"): [
        _Page("Reports", "report_revenue", "allocation.view_daytotal"),
        _list("Compare policies", "allocation.comparison"),
        _list("Decisions", "allocation.decision"),
        _list("Ads", "allocation.ad"),
        _list("Table builds", "allocation.tablebuild"),
        _Page("Redemption model", "allocation_calibration", "allocation.view_tablebuild"),
        _Page(
            "Thresholds",
            "allocation_thresholds",
            "allocation.view_tablebuild",
            "customers.view_customer",
        ),
    ],
    ("Advertising", "campaign"): [
        _Page("Awaiting review", "advertisers_review", "advertisers.view_campaign"),
        _list("Advertisers", "advertisers.advertiser"),
        _list("Campaigns", "advertisers.campaign"),
        _list("Bids", "advertisers.bid"),
        _list("Budgets", "advertisers.budget"),
        _list("Restricted categories", "customers.restrictedcategory"),
    ],
    ("Stores", "storefront"): [
        _list("Stores", "advertisers.store"),
        _list("Redemptions", "allocation.redemption"),
        _Page("Undone sales", "allocation_void_rates", "allocation.view_redemption"),
        _list("Complaints", "allocation.complaint"),
        _list("Reputation", "advertisers.storereputation"),
        _Page("Redeem by phone", "allocation_redeem", "allocation.add_redemption"),
        _Page("Decode a number", "allocation_decode", "allocation.view_numberkey"),
        _list("Checks and guesses", "allocation.lookup"),
    ],
    ("Customers", "group"): [
        _list("Customers", "customers.customer"),
        _list("Plans", "customers.plan"),
        _list("Segments", "customers.segment"),
        _list("Consent", "customers.consentrecord"),
        _Page(
            "Proofs of consent", "customers_consentproof_changelist", "customers.view_consentrecord"
        ),
        _list("Terms", "customers.terms"),
        _list("Points tiers", "customers.scoretier"),
    ],
    ("Location", "location_on"): [
        _list("Places", "places.place"),
        _list("Cells", "places.cell"),
        _list("Feed", "customers.feedcount"),
        _list("Sensitive categories", "places.sensitivecategory"),
        _list("Visits", "customers.visit"),
        _list("Network subscriptions", "customers.subscription"),
    ],
    ("Texts", "sms"): [
        _list("Outbox", "messaging.message"),
        _Page("Conversations", "messaging_conversation", "messaging.view_message"),
        _Page("Inbox", "messaging_inbox", "messaging.view_reply"),
        _list("Replies", "messaging.reply"),
        _list("Sending rules", "messaging.sendingrule"),
        _list("HELP text", "messaging.helptext"),
    ],
    ("Billing", "receipt_long"): [
        _Page("Margin by plan", "report_margin", "allocation.view_planmonth"),
        _list("What if", "allocation.whatif"),
        _Page("Next month's inventory", "report_inventory", "allocation.view_planmonth"),
        _list("Invoices", "advertisers.invoice"),
        _Page("Unpaid invoices", "report_unpaid", "advertisers.view_invoice"),
        _list("Payments", "advertisers.payment"),
        _list("Statements", "customers.statement"),
        _list("Closed months", "advertisers.closedmonth"),
        _list("Money ledger", "advertisers.ledgerentry"),
        _list("Points ledger", "customers.pointsentry"),
    ],
    ("Setup", "settings"): [
        _list("Carrier settings", "common.carrier"),
        _list("Languages", "messaging.language"),
        _Page("Imports and exports", "allocation_upload_changelist", "places.view_place"),
        _list("API keys", "common.apikey"),
        _list("Ad number keys", "allocation.numberkey"),
        _list("Users", "auth.user"),
        _list("Groups", "auth.group"),
        _list("Failed logins", "axes.accessattempt"),
        _list("Audit trail", "common.change"),
    ],
}
_OPEN_AT_HOME = "Allocation"


def sidebar(request: HttpRequest) -> list[dict[str, Any]]:
    groups: list[dict[str, Any]] = [
        {"title": title, "icon": icon, "items": items}
        for (title, icon), pages in (_GROUPS | {("More", "more_horiz"): _unplaced()}).items()
        if (items := _links(pages, request))
    ]
    items = [item for group in groups for item in group["items"]]
    here = [item for item in items if request.path.startswith(item["link"])]
    if here:
        max(here, key=lambda item: len(item["link"]))["active"] = True
    for group in groups:
        active = any(item["active"] for item in group["items"])
        group["open"] = active if here else group["title"] == _OPEN_AT_HOME
    return groups


def account_links(request: HttpRequest) -> list[dict[str, str]]:
    return [
        {"title": "Change password", "link": reverse("admin:password_change")},
        {"title": "Second factor", "link": reverse("mfa_index")},
    ]


def simulation_label(request: HttpRequest) -> list[str] | None:
    carrier = getattr(request, "carrier", None)
    if not (carrier and carrier.simulated):
        return None
    return ["Staging copy" if carrier.is_staging else "Simulated", "warning"]


def _links(pages: list[_Page], request: HttpRequest) -> list[dict[str, Any]]:
    return [
        {"title": page.title, "link": reverse(f"admin:{page.url_name}"), "active": False}
        for page in pages
        if _may_see(request, page)
    ]


def may_open(request: HttpRequest, url_name: str) -> bool:
    """By what its link in the sidebar asks for. The reports' tabs all ask the same."""
    listed = {page.url_name: page for pages in _GROUPS.values() for page in pages}
    page = listed.get(url_name) or (url_name.startswith("report_") and listed["report_revenue"])
    return not page or _may_see(request, page)


def _may_see(request: HttpRequest, page: _Page) -> bool:
    return all(has_right(request.user, needed) for needed in (page.permission, page.also) if needed)


def _unplaced() -> list[_Page]:
    placed = {page.url_name for pages in _GROUPS.values() for page in pages}
    lists = (
        _list(str(model._meta.verbose_name_plural).capitalize(), model._meta.label_lower)
        for model in admin.site._registry
    )
    return [page for page in lists if page.url_name not in placed]
