"""Each campaign's spend, price and losses: all side by side, or one day by day."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date
from typing import Any

from django.db.models import Sum
from django.http import Http404
from django.shortcuts import get_object_or_404
from django.urls import reverse

from advertisers.models import Budget, Campaign
from allocation.engine.reasons import OUTCOMES, WON
from common.models import Carrier
from common.pages import PageRequest, page_of
from reports.pages.expectations import prices
from reports.pages.table import Column, Link, Table, share
from reports.period import Period
from reports.totals import reading
from reports.totals.models import CampaignTotal, OutcomeTotal

Prices = dict[int, dict[date, float]]

_PER_PAGE = 25
_PRICES_CHARTED = 5
_LOSSES = {code: outcome.heading for code, outcome in OUTCOMES.items() if code != WON}
_RESULTS = [Column("Ads"), Column("Spend", "money"), Column("Redemptions"), Column("Fees", "money")]
_SUMMARY = [
    Column("Campaign", "words"),
    Column("Campaign ID", "words", on_page=False),
    *_RESULTS,
    Column("Budget", "money"),
    Column("Budget used", "share"),
    Column("Latest price", "share"),
    Column("Most often lost by", "words"),
]
_DAILY = [
    Column("Day", "day"),
    Column("Campaign", "words", on_page=False),
    Column("Campaign ID", "words", on_page=False),
    *_RESULTS,
    Column("Price", "share"),
]


def table(period: Period, request: PageRequest) -> Table:
    if request.GET["csv"] == "daily":
        return _daily(period, request.carrier, _chosen(request))
    return _summary(period, prices(period, request.carrier.zone))[0]


def page(period: Period, request: PageRequest) -> dict[str, Any]:
    carrier = request.carrier
    if campaign := _chosen(request):
        return _page_of_one(period, carrier, campaign)
    priced = prices(period, carrier.zone)
    summary, campaigns = _summary(period, priced)
    shown = page_of(request, campaigns, _PER_PAGE)
    rows = slice(max(shown.start_index() - 1, 0), shown.end_index())
    charted = [each for each in shown if each.pk in priced][:_PRICES_CHARTED]
    series = [_price_series(each.full_name, priced[each.pk], period) for each in charted]
    return {
        "table": summary.for_page(carrier.currency, rows),
        "page": shown,
        "chart": {"labels": period.labels, "series": series},
    }


def _chosen(request: PageRequest) -> Campaign | None:
    if not (chosen := request.GET.get("campaign")):
        return None
    try:
        return get_object_or_404(Campaign, pk=chosen)
    except ValueError:
        raise Http404 from None


def _daily(period: Period, carrier: Carrier, campaign: Campaign | None) -> Table:
    """A row for each day and campaign on which anything happened."""
    mine = {"day__range": period} | ({"campaign": campaign} if campaign else {})
    totals = CampaignTotal.objects.filter(split=CampaignTotal.Split.WHOLE, **mine)
    results = {(total.day, total.campaign_id): _results(total) for total in totals}
    outcomes: dict[tuple[date, int], Counter[str]] = defaultdict(Counter)
    for total in OutcomeTotal.objects.filter(**mine):
        outcomes[total.day, total.campaign_id][total.outcome] = total.queries
    keys = sorted(results.keys() | outcomes.keys())
    named, priced = _named(id_ for _, id_ in keys), prices(period, carrier.zone)
    rows = [
        (
            *(day, named[id_].full_name, named[id_].external_id),
            *results.get((day, id_), _results(reading.Figures())),
            priced.get(id_, {}).get(day),
            *(outcomes[day, id_][loss] for loss in _LOSSES),
        )
        for day, id_ in keys
    ]
    seen = sum(outcomes.values(), Counter())
    losses = [Column(_LOSSES[loss], on_page=bool(seen[loss])) for loss in _LOSSES]
    return Table([*_DAILY, *losses], rows)


def _page_of_one(period: Period, carrier: Carrier, campaign: Campaign) -> dict[str, Any]:
    days = reading.by_day(*period, [campaign.pk]).values()
    series = [{"name": "Spend", "values": [each.spend for each in days], "money": True}]
    if priced := prices(period, carrier.zone).get(campaign.pk):
        series.append(_price_series("Price (%)", priced, period) | {"right": True})
    daily = _daily(period, carrier, campaign)
    return {
        "campaign": campaign,
        "chart": {"labels": period.labels, "series": series, "currency": carrier.currency},
        "table": daily.for_page(carrier.currency, slice(None, None, -1)),
    }


def _summary(period: Period, priced: Prices) -> tuple[Table, list[Campaign]]:
    """The table of all campaigns, the highest spend first, and the campaigns in that order."""
    figures = defaultdict(reading.Figures, reading.by_campaign(*period))
    by_outcome = reading.outcomes(*period)
    opened = Budget.objects.filter(month__in=period.months).values_list("campaign")
    budgets = dict(opened.annotate(Sum("amount")))
    named = _named({*figures, *by_outcome, *budgets}).values()
    campaigns = sorted(named, key=lambda each: (-figures[each.pk].spend, each.pk))
    url = f"{reverse('admin:report_campaigns')}?{period.query}"
    rows = [
        (
            Link(each.full_name, f"{url}&campaign={each.pk}"),
            each.external_id,
            *_results(figures[each.pk]),
            budgets.get(each.pk),
            share(figures[each.pk].spend, budgets.get(each.pk)),
            max(priced[each.pk].items())[1] if each.pk in priced else None,
            _main_loss(by_outcome.get(each.pk, Counter())),
        )
        for each in campaigns
    ]
    return Table(_SUMMARY, rows), campaigns


def _named(ids: Iterable[int]) -> dict[int, Campaign]:
    return Campaign.objects.select_related("advertiser").in_bulk(set(ids))


def _results(figures: reading.Figures | CampaignTotal) -> tuple[Any, ...]:
    return figures.ads, figures.spend, figures.redemptions, figures.fees


def _main_loss(outcomes: Counter[str]) -> str | None:
    loss = max(_LOSSES, key=lambda each: outcomes[each])
    if not outcomes[loss]:
        return None
    return f"{_LOSSES[loss]} ({outcomes[loss] / outcomes.total():.0%})"


def _price_series(name: str, by_day: dict[date, float], period: Period) -> dict[str, Any]:
    values = [100 * by_day[day] if day in by_day else None for day in period.days]
    return {"name": name, "kind": "line", "values": values}
