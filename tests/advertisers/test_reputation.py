from datetime import timedelta
from decimal import Decimal

import pytest

from advertisers import reputation, scores
from advertisers.models import Email, StoreDay
from allocation.decisions.refunds import refund_undelivered
from allocation.redemptions import tallies
from common.models import Change
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from tests.purchases import HOUR, complain, redeem, refusal_code, send_ad, uphold, void
from workflows.sms import claims

DAY = timedelta(days=1)


@pytest.fixture
def store(carrier):
    return factories.campaign().advertiser.stores.get()


def score(store, at=NOON):
    return scores.of_store(store, at=at).score


def standing(store, at=NOON):
    tallies.refresh(at=at)
    store.refresh_from_db()
    return store.standing


def test_a_store_starts_neutral_and_unredeemed_ads_never_lower_it(store):
    assert score(store) == 50

    reputation.count_ads([(store.pk, NOON.date() - day * DAY, 100_000) for day in range(1, 300)])

    assert (score(store), standing(store)) == (50, "good")


def test_the_score_rises_with_the_share_of_ads_redeemed(carrier):
    def score_with(ads, redeemed):
        store = factories.store()
        StoreDay.objects.create(store=store, day=NOON.date(), ads=ads, redeemed=redeemed)
        return score(store)

    assert score_with(900, 50) == score_with(9_900, 500) == 75
    assert 50 < score_with(1, 1) < score_with(900, 20) < 75 < score_with(900, 900) < 100


def test_a_redemption_counts_at_once_and_a_void_takes_it_back(store):
    redemption = redeem(send_ad())
    assert score(store) > 50

    void(redemption)
    assert score(store) == 50


def test_only_delivered_ads_are_counted(store):
    send_ad()
    claims.drain(at=NOON)
    send_ad()
    refund_undelivered(at=NOON + HOUR)

    for _ in range(2):
        tallies.refresh(at=NOON + HOUR)

    assert scores.of_store(store, at=NOON).record.ads == 1


def test_frauds_cost_dearly_and_fade(store):
    store.advertiser.email = "owner@example.com"
    store.advertiser.save()
    first, second = send_ad(), send_ad()

    uphold(complain(first))
    assert (score(store), standing(store)) == (25, "surcharged")
    uphold(complain(second))
    assert (score(store), standing(store)) == (0, "suspended")

    assert "−50 for complaints that were upheld: 2" in scores.of_store(store, at=NOON).reasons[2]
    assert (score(store, NOON + 90 * DAY), standing(store, NOON + 90 * DAY)) == (25, "surcharged")
    assert standing(store, NOON + 180 * DAY) == "good"
    assert Email.objects.filter(subject__contains="its standing").count() == 4


def test_a_surcharge_does_not_win_a_store_the_ad(store):
    rival = factories.campaign(bid="0.51")
    reputation.override(store, score=20, note="Under review", actor="operator", at=NOON)

    assert send_ad().campaign == rival
    rival.bids.all().delete()
    assert send_ad().surcharge == Decimal("0.25")


def test_an_override_needs_a_note_and_holds_until_it_ends_or_is_lifted(store):
    terms = {"score": 0, "actor": "operator", "at": NOON}
    assert refusal_code(reputation.override, store, note=" ", **terms) == "note_required"

    reputation.override(store, note="Forged receipts", last_day=NOON.date(), **terms)

    assert not ask(factories.customer(), factories.place()).sent
    assert scores.of_store(store, at=NOON).reasons[-1].endswith("Forged receipts")
    assert Change.objects.get(actor="operator").details["note"] == "Forged receipts"
    assert standing(store, NOON + DAY) == "good"

    reputation.override(store, note="Again", **terms)
    reputation.lift_override(store, actor="operator", at=NOON)
    assert send_ad().store == store
