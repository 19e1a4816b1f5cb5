"""A file is checked by the pages' rules. What it could always hold, it holds with a warning."""

from decimal import Decimal

import pytest
from django.core.exceptions import ValidationError
from django.core.management import call_command
from django.urls import reverse

from advertisers import accounts, bids, campaign_texts, campaigns, stores
from advertisers.models import Advertiser, Bid, Campaign, Store
from common import limits
from customers.models import Customer, Segment
from imports.bids import CampaignBids
from imports.models import Upload
from places.models import Place
from tests import factories
from tests.factories import NOON
from tests.importing import counts, exported, faults, load

pytestmark = pytest.mark.usefixtures("world")

LONG_NAME = "Shop at www.example.com " + "x" * 72
ADVERTISERS = "advertiser_id,name,category,latitude,longitude,monthly_budget\n"
STORES = "store_id,advertiser_id,name,latitude,longitude,phone\n"
CAMPAIGNS = "campaign_id,advertiser_id,name,monthly_budget,"
BIDS = "advertiser_id,campaign_id,place_id,segment,days,start,end,amount,near\n"
BY = {"actor": "ada"}


def campaign():
    return Campaign.objects.get(external_id="0502")


def change_campaign(**terms):
    return lambda: campaigns.change(campaign(), terms, at=NOON, **BY)


def add_store(**terms):
    terms = {"name": "Pier", "latitude": 40.7, "longitude": -74.0} | terms
    return lambda: stores.add(Advertiser.objects.get(external_id="6"), terms, **BY)


def add_bid(**terms):
    return lambda: bids.replace(campaign(), new=[Bid(**{"amount": Decimal(1)} | terms)], **BY)


CASES = {
    "an advertiser's name": (
        ("advertisers", f"{ADVERTISERS}new,{LONG_NAME},,40.7,-74,10", "name"),
        lambda: accounts.add({"name": LONG_NAME}, at=NOON, **BY),
    ),
    "a store's name": (
        ("stores", f"{STORES}new,6,{LONG_NAME},40.7,-74,", "name"),
        add_store(name=LONG_NAME),
    ),
    "another business's phone": (
        ("stores", f"{STORES}new,6,Pier,40.7,-74,+12125550190", "phone"),
        add_store(phone="+12125550190"),
    ),
    "an offer's placeholder": (
        ("campaigns", f"{CAMPAIGNS}offer\n0502,05,Hiver,40,Come to {{Store}}", "offer"),
        change_campaign(offer="Come to {Store}"),
    ),
    "a hidden character": (
        ("campaigns", f"{CAMPAIGNS}till_code\n0502,05,Hiver,40,A\u202eB", "till_code"),
        change_campaign(till_code="A\u202eB"),
    ),
    "a text's placeholder": (
        ("texts", "campaign_id,text\n0502,Come to {{store}}", "text"),
        lambda: campaign_texts.add(campaign(), {"text": "Come to {{store}}"}, **BY),
    ),
    "a bid of nothing": (
        ("bids", f"{BIDS}05,0502,,,,,,0,", "amount"),
        add_bid(amount=Decimal(0)),
    ),
    "a bid near stores and on a place": (
        ("bids", f"{BIDS}05,0502,72,,,,,1,stores", "near"),
        lambda: add_bid(near="stores", place=Place.objects.get(external_id="72"))(),
    ),
}


@pytest.mark.parametrize("file, on_a_page", CASES.values(), ids=CASES)
def test_what_a_page_refuses_is_imported_with_the_pages_words(file, on_a_page):
    table, content, column = file
    with pytest.raises(ValidationError) as refused:
        on_a_page()
    (words,) = refused.value.message_dict[column]

    preview, result = load(table, content, dry=True), load(table, content)

    warning = f"Accepted, though the pages would refuse it: row 2, column {column}. {words}"
    assert preview.warnings == result.warnings == [warning]
    assert result.changes and "skip" not in counts(result)
    again = load(table, content)
    assert (again.changes, again.warnings) == (0, [])


def test_a_clean_home_imports_its_own_exports_with_no_warning():
    for table in ("advertisers", "stores", "campaigns", "texts", "bids"):
        assert load(table, exported(table)).warnings == []


def test_the_command_and_the_admin_show_the_warning(tmp_path, capsys, admin_client):
    file = tmp_path / "stores.csv"
    file.write_text(f"{STORES}new,6,{LONG_NAME},40.7,-74,")
    call_command("import_table", "stores", file, "--dry-run")
    assert "Warning: Accepted, though the pages would refuse it: row 2" in capsys.readouterr().out

    with file.open("rb") as content:
        preview = admin_client.post(
            reverse("admin:allocation_import", args=["stores"]), {"file": content}, follow=True
        )
    assert "Ready to import" in preview.text and "with no link" in preview.text
    confirm = reverse("admin:allocation_upload_confirm", args=[Upload.objects.get().pk])
    result = admin_client.post(confirm, follow=True)
    assert "1 added" in result.text and "with no link" in result.text
    assert Store.objects.get(external_id="new").name == LONG_NAME


def test_many_faulty_rows_make_a_few_warnings():
    rows = [f"s{n},6,{LONG_NAME},40.7,-74," for n in range(8)]
    (warning,) = load("stores", STORES + "\n".join(rows)).warnings
    assert "rows 2, 3, 4, 5, 6 and 3 more, column name." in warning

    rows = [f"c{n},05,C,1,At {{store{n}}}" for n in range(8)]
    warnings = load("campaigns", f"{CAMPAIGNS}offer\n" + "\n".join(rows)).warnings
    assert (len(warnings), warnings[-1]) == (6, "Further rows that the pages would refuse: 3.")


def test_the_operators_file_may_pass_an_accounts_limits_and_is_told_so(monkeypatch):
    for name in ("STORES_PER_ADVERTISER", "CAMPAIGNS_PER_ADVERTISER", "BIDS_PER_CAMPAIGN"):
        monkeypatch.setattr(limits, name, 1)

    for table, content, words in (
        ("stores", f"{STORES}new,6,Pier,40.7,-74,", "at most 1 stores"),
        ("campaigns", f"{CAMPAIGNS}offer\nnew,6,New,1,", "can have 1 campaigns"),
        ("bids", f"{BIDS}05,0502,72,,,,,1,\n05,0502,,,,,,2,", "2 rows of bids"),
    ):
        result = load(table, content)
        assert result.counts["add"] and words in result.warnings[0]


def test_a_small_segment_warns_the_operator_and_refuses_an_advertiser():
    factories.carrier(min_audience=50)
    name = Segment.objects.get(external_id="09").name
    content = f"{BIDS}05,0502,,09,,,,1,"

    assert name in faults(CampaignBids(campaign()), content)[2, "segment"]
    assert "too few customers" in load("bids", content).warnings[0]
    excluding = f"{CAMPAIGNS}excluded_segments\n0502,05,Hiver,40,café"
    assert "too few customers" in load("campaigns", excluding).warnings[0]


def test_an_advertisers_own_bid_of_nothing_still_uploads():
    result = load(CampaignBids(campaign()), f"{BIDS}05,0502,,,,,,0,")

    assert "above zero" in result.warnings[0]
    assert campaign().bids.get().amount == 0


def test_a_changed_bid_keeps_its_id():
    load("bids", f"{BIDS}05,0502,,,,,,1,")
    before = campaign().bids.get().pk
    load("bids", f"{BIDS}05,0502,,,,,,2,")

    assert list(campaign().bids.values_list("pk", "amount")) == [(before, 2)]


def test_a_refused_row_saves_none_of_its_parts_when_bad_rows_are_skipped():
    header = ADVERTISERS.replace("\n", ",frequency_cap\n")
    result = load(
        "advertisers", f"{header}bad,Bad,,40.7,-74,10,3\nok,Ok,,40.7,-74,10,", skip_bad_rows=True
    )

    assert counts(result) == {"add": 1, "skip": 1}
    for model in (Advertiser, Store, Campaign):
        new = model.objects.filter(external_id__in=["bad", "ok"])
        assert [row.external_id for row in new] == ["ok"]


def test_an_age_that_would_end_a_consent_on_a_page_is_warned_of():
    factories.carrier(min_join_age=18)
    content = "customer_id,phone,plan_id,consent,age_band\n1002,+16465550112,2,,15"

    assert "keeps their consent" in load("customers", content).warnings[0]
    assert Customer.objects.get(external_id="1002").text_consent
