from decimal import Decimal

import numpy as np
import pytest
from django.urls import reverse
from playwright.sync_api import expect

from allocation.builds.rebuild import rebuild_now
from allocation.decisions import admin, bidders
from allocation.decisions.explanations import explain
from allocation.decisions.models import Decision
from messaging.models import Message
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from tests.portals.browsing import accessible, fits_the_screen
from tests.reports.trading import first_ads, trade

pytestmark = pytest.mark.usefixtures("carrier")


def explained(**fields):
    numbers = {"bid": 0.8, "worth": 0.8, "price": 0.25, "threshold": 0.5, "capacity_left": 3}
    decision = Decision(
        **{"campaign": factories.campaign(), "policy": "priced", **numbers, **fields}
    )
    return " ".join(explain(decision, "USD"))


def listed(client, model, **query):
    page = client.get(reverse(f"admin:allocation_{model}_changelist"), query)
    return list(page.context["cl"].result_list), page.context


def test_a_decisions_page_gives_each_campaigns_value_and_reason(admin_client):
    factories.carrier(floor=Decimal("0.10"))
    for name, bid in [("Low", "0.05"), ("Best", "0.60"), ("<b>Next</b>", "0.40")]:
        factories.campaign(name=name, bid=bid)
    ask(factories.customer(), factories.place())

    url = reverse("admin:allocation_decision_change", args=[Decision.objects.get().pk])
    page = admin_client.get(url)

    assert [(row.campaign.name, *row[1:4]) for row in page.context["bidders"]] == [
        ("Best", "$0.60", "$0.60", "Won"),
        ("<b>Next</b>", "$0.40", "$0.40", "Another campaign was worth more"),
        ("Low", "$0.05", "", "Its bid was under the floor"),
    ]
    assert "Of the 3 campaigns that bid" in page.text and "<b>Next" not in page.text


@pytest.mark.parametrize("policy", ["priced", "msvv", "mirror-descent"])
def test_the_best_bid_is_seen_to_be_best_once_budgets_prices_are_taken_off(admin_client, policy):
    factories.carrier(policy=policy)
    factories.campaign(name="Scarce", bid="0.60", monthly_budget=Decimal("3.00"))
    place = factories.place()
    for _ in range(4):
        ask(factories.customer(), place)
    factories.campaign(name="Ample", bid="0.55", monthly_budget=Decimal(5000))
    factories.campaign(name="Low", bid="0.01", monthly_budget=Decimal(5000))
    ask(factories.customer(), place)
    decision = Decision.objects.latest("pk")
    url = reverse("admin:allocation_decision_change", args=[decision.pk])

    page = admin_client.get(url)

    best, rival, low = page.context["bidders"]
    assert (best.campaign.name, rival.campaign.name) == ("Ample", "Scarce")
    price, net = float(rival.price[:-1]) / 100, float(rival.net[1:])
    assert net == pytest.approx(max(0.60 * (1 - price), 0), abs=0.001) and net < float(best.net[1:])
    assert f"<td>{rival.price}</td>" in page.text and "worth more, up to $0.60" in page.text
    assert float(low.net.split("$")[1]) <= 0.01

    Decision.objects.update(rivals=None)  # as an earlier release logged it
    assert admin_client.get(url).context["bidders"][1].net == f"At most {best.net}"


def test_a_fee_is_explained_by_its_chance_of_redemption():
    campaign = factories.campaign()
    logged = np.array([(campaign.pk, 0, 0.8, 1.0)], bidders.DTYPE).tobytes()
    words = explained(reason="sent", campaign=campaign, bidders=logged, probability=0.1)
    assert "at a 10.0% chance of redemption, and any cost of the text" in words
    assert "was worth $1.00" in words and "That left $0.80." in words


@pytest.mark.parametrize(
    ("status", "words"), [("queued", "Waiting to be sent"), ("expired", "Dropped: too late")]
)
def test_pages_do_not_call_a_text_sent_that_has_not_left(admin_client, status, words):
    factories.campaign()
    ad_id = ask(factories.customer(), factories.place()).ad_id
    Message.objects.update(status=status)

    for model, pk in [("ad", ad_id), ("decision", Decision.objects.get().pk)]:
        text = admin_client.get(reverse(f"admin:allocation_{model}_change", args=[pk])).text
        assert words in text and "went out" not in text and ">Sent<" not in text


def test_a_sent_ad_is_explained_by_its_bid_price_and_threshold():
    words = explained(reason="sent")
    assert "3 ads left" in words
    assert "Corner Cafe: Spring, which bid $0.80." in words
    assert "25.0% of its charge was held back in weighing it. That left $0.60." in words
    assert words.endswith(
        "$0.60 is at least that, so the ad was sold, and the campaign was charged $0.80."
    )


def test_a_near_miss_shows_the_digits_that_decided_it():
    words = explained(reason="below_threshold", threshold=0.6012)
    assert "expected to earn $0.6012. $0.60 is less than that" in words


def test_the_papers_policy_weighs_the_whole_charge():
    words = explained(reason="sent", policy="paper", worth=0.7)
    assert "had only $0.70 left to spend" in words
    assert "held back" not in words
    assert "$0.70 is at least that" in words


def test_decisions_and_ads_are_found_by_customer_phone_and_number(admin_client):
    customer = trade().customers[0]
    for query in ({"q": customer.external_id}, {"q": customer.phone}, {"customer": customer.pk}):
        assert [row.customer for row in listed(admin_client, "decision", **query)[0]] == [
            customer
        ] * 3
        assert [row.customer for row in listed(admin_client, "ad", **query)[0]] == [customer] * 2
    ad = first_ads()[1]
    assert listed(admin_client, "ad", q=ad.number.lower().replace("-", " "))[0] == [ad]


def test_a_filter_looks_through_a_window_that_moves_back(admin_client, monkeypatch):
    monkeypatch.setattr(admin, "WINDOW", 3)
    trade()
    found, page = listed(admin_client, "decision", reason__exact="quiet_hours")
    assert found == []
    found, _ = listed(admin_client, "decision", reason__exact="quiet_hours", until=page["earlier"])
    assert len(found) == 3
    for until in ("never", "0001-01-01T00:00", "9999-12-31T23:59"):
        listed(admin_client, "decision", until=until)


def test_an_ad_still_shows_once_its_decision_and_text_are_pruned(admin_client):
    trade(1)
    [ad] = first_ads()
    url = reverse("admin:allocation_ad_change", args=[ad.pk])
    assert "so the ad was sold" in admin_client.get(url).text
    Decision.objects.filter(at=NOON).delete()
    type(ad.message).objects.all().delete()
    assert "older than the log is kept" in admin_client.get(url).text


def test_a_decisions_page_reads_well_on_a_desktop_and_a_phone(page, admin_user):
    factories.carrier(floor=Decimal("0.05"), policy="mirror-descent")
    customer = factories.customer(external_id="ann")
    for name, bid, limits in [
        ("Corner Cafe", "0.30", {}),
        ("Lakeside Cinema", "0.20", {}),
        ("Oak Street Books", "0.04", {}),
        ("Iron Gym", "0.90", {"daily_limit": 0}),
    ]:
        owner = factories.store(advertiser=factories.advertiser(name=name)).advertiser
        factories.campaign(advertiser=owner, bid=bid, **limits)
    rebuild_now(at=NOON)
    ask(customer, factories.place())
    page.goto(f"/admin/login/?next=/admin/allocation/decision/{Decision.objects.get().pk}/change/")
    page.get_by_label("Username").fill(admin_user.username)
    page.get_by_label("Password").fill("password")
    page.get_by_role("button", name="Log in").click()

    expect(page.get_by_role("row", name="Iron Gym")).to_contain_text("Its daily limit was spent")
    accessible(page)
    page.set_viewport_size({"width": 360, "height": 740})
    assert fits_the_screen(page)
