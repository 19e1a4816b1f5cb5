"""E-mails when a budget runs low or out. A sweep sends them, so that decisions need not."""

from datetime import date, datetime
from decimal import Decimal

from django.conf import settings

from advertisers import email_outbox
from advertisers.billing import budgets
from advertisers.delivery_status import is_spent
from advertisers.models import Campaign, Letter
from common import months
from common.display import rounded_money
from common.models import Carrier
from common.money import from_micros


def warn(*, at: datetime) -> None:
    """Each warning goes once a month, and again if the budget is changed and it still applies."""
    carrier = Carrier.load()
    month = months.month_of(at, carrier.zone)
    spending = {id_: from_micros(spent) for id_, spent in budgets.spent_in(month).items() if spent}
    campaigns = Campaign.objects.filter(pk__in=spending).select_related("advertiser")
    due = {
        _occasion(campaign, spending[campaign.pk], month): campaign
        for campaign in campaigns
        if 100 * spending[campaign.pk] >= carrier.low_budget_percent * campaign.monthly_budget
        or is_spent(campaign.monthly_budget, spending[campaign.pk])
    }
    written = Letter.objects.filter(occasion__in=list(due)).values_list("occasion", flat=True)
    for occasion in sorted(due.keys() - set(written)):
        campaign = due[occasion]
        subject, body = _wording(campaign, spending[campaign.pk], month, carrier.currency)
        to = email_outbox.addresses_of(campaign.advertiser)
        email_outbox.queue(subject, body, to=to, at=at, occasion=occasion)


def _occasion(campaign: Campaign, spent: Decimal, month: date) -> str:
    state = "spent" if is_spent(campaign.monthly_budget, spent) else "low"
    return f"budget {state} {campaign.pk} {month} {campaign.monthly_budget}"


def _wording(campaign: Campaign, spent: Decimal, month: date, currency: str) -> tuple[str, str]:
    out = is_spent(campaign.monthly_budget, spent)
    subject = f"{campaign.name}: the budget {'has run out' if out else 'is running low'}"
    body = (
        f"{campaign.name} has spent {rounded_money(spent, currency)} in {month:%B}. "
        f"Its monthly budget is {rounded_money(campaign.monthly_budget, currency)}.\n\n"
        f"Its ads {'have stopped' if out else 'will stop when that is spent,'} until next month. "
        f"To keep them going, raise the budget at {settings.PUBLIC_URL}/console/\n"
    )
    return subject, body
