"""Run in an upgraded home: business goes on from the moment at which the release stopped."""

import json
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

from advertisers.billing import closing
from advertisers.models import Campaign, Invoice
from allocation.builds.rebuild import rebuild_now
from allocation.decisions import explanations
from allocation.decisions.deciding import decide
from allocation.decisions.models import Ad, Decision, Exposure
from allocation.decisions.requests import DecisionRequest
from allocation.redemptions import till
from allocation.redemptions.models import Channel
from allocation.tables.models import TableBuild
from common.models import Carrier
from customers import proofs, search
from customers.models import ConsentRecord, Customer, Presence
from messaging import suppression
from places.models import Place
from tests import purchases
from tests.releases.held_by_users import CHECKS


def carry_on(release, *, restored):
    facts = json.loads(Path(release, "facts.json").read_text())
    now = datetime.fromisoformat(facts["now"])
    assert all(suppression.is_suppressed(phone) for phone in facts["suppressed_phones"])
    the_erased_left_only_a_proof(facts["suppressed_phones"][1])
    limits = ("total_budget", "frequency_cap", "rest_days", "pacing", "holdout_percent")
    unlimited = Campaign.objects.exclude(pk__in=facts.get("campaigns_with_limits", ()))
    assert set(unlimited.values_list(*limits)) == {(None, None, None, "fast", 0)}
    held_out = set(Exposure.objects.filter(held_out=True).values_list("campaign", "customer"))
    if restored:  # for privacy, a backup holds no stays in progress
        assert not Presence.objects.exists()
        facts.pop("stays", None)
    for fact, check in CHECKS.items():
        if fact in facts:
            check(facts, now)

    for decision in Decision.objects.order_by("-pk")[:200]:
        assert explanations.explain(decision, "USD")
        assert bool(explanations.bidder_rows(decision, "USD")) == bool(decision.bidders)

    stored_build = TableBuild.objects.get(status="serving").pk
    assert everyone_lingers(now + timedelta(hours=1))
    decided = Decision.objects.filter(at__gt=now, threshold__gt=0)
    assert set(decided.values_list("build", flat=True)) == {stored_build}

    old = Ad.objects.get(number=facts["unused_ad_number"])
    redemption = till.redeem(store=old.store, ad_number=old.number, channel=Channel.TILL, at=now)
    assert (redemption.fee, redemption.points) == (old.success_fee, 10)
    assert purchases.refusal_code(purchases.redeem, old, at=now) == "already_redeemed"

    with_a_fee = Ad.objects.filter(at__lt=now, success_fee__gt=0).latest("at")
    assert purchases.redeem(with_a_fee).fee == Decimal("1.25")

    tomorrow = now + timedelta(days=1)
    assert rebuild_now(at=tomorrow).pk != stored_build
    purchases.redeem(Ad.objects.get(pk=everyone_lingers(tomorrow)[0]))

    assert not TableBuild.objects.filter(status="failed").exists()
    assert held_out.isdisjoint(Ad.objects.values_list("campaign", "customer"))

    closing.close_due(at=now + timedelta(days=35))
    assert Invoice.objects.filter(month=now.date().replace(day=1), total__gt=0).exists()


def the_erased_left_only_a_proof(phone):
    assert search.ids_matching(phone) == []
    assert not ConsentRecord.objects.filter(customer__erased_at__isnull=False).exists()
    proof = proofs.of_number(phone).get()
    worded = [(each["granted"], bool(each["wording"])) for each in proof.consents]
    assert worded == [(True, True), (True, True), (False, False)]  # the last is their STOP
    assert proof.bars_imports and Carrier.load().proof_retention_months is None


def everyone_lingers(at):
    """The ids of the ads that they are sent."""
    places = Place.objects.order_by("pk").values_list("external_id", flat=True)
    customers = Customer.objects.order_by("pk").values_list("external_id", flat=True)
    requests = [
        DecisionRequest(each, places[n % len(places)], at) for n, each in enumerate(customers)
    ]
    return [result.ad_id for result in decide(requests, now=at) if result.sent]
