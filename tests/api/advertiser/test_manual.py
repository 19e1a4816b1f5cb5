"""The manual's examples, run as they are written."""

import json
import os
import re
import subprocess
from decimal import Decimal
from pathlib import Path

import pytest
from django.utils import timezone

from advertisers import keys, reviews
from advertisers.models import Campaign
from allocation.decisions.models import Ad
from tests import factories
from tests.advertisers import chain
from tests.serving import needs_curl

DOCS = Path(__file__).parents[3] / "docs"
STRICT = 'set -e; curl() { command curl --fail --silent --show-error --noproxy "*" "$@"; }\n'

pytestmark = needs_curl


class Reader:
    def __init__(self, page, advertiser, server, folder):
        key = keys.issue(advertiser, label="", actor="test")
        self.env, self._folder = os.environ | {"API": f"{server.url}/api/v1", "KEY": key}, folder
        self.examples = re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)

    def run_next(self):
        script = ["sh", "-c", STRICT + self.examples.pop(0)]
        return subprocess.check_output(script, env=self.env, cwd=self._folder, timeout=120)


def test_a_shops_examples_run_as_written(live_server, tmp_path):
    reader = Reader("advertisers.md", factories.store().advertiser, live_server, tmp_path)
    reader.env["ID"] = json.loads(reader.run_next())["id"]
    while reader.examples:
        reader.run_next()

    campaign = Campaign.objects.get()
    assert (campaign.status, campaign.monthly_budget) == ("active", Decimal(450))
    assert campaign.bids.values_list("days", "start_minute").get() == (0b11111, 11 * 60 + 30)


def approve_everything(owner):
    by = {"actor": "operator", "at": timezone.now()}
    reviews.judge_advertiser(owner, verdict="approved", **by)
    for ad in (*reviews.waiting_ads(), *reviews.waiting_texts()):
        reviews.judge_ad(ad, verdict="approved", seen=ad.fingerprint, **by)
    names = reviews.waiting_stores()
    reviews.judge_stores(owner, ids=[s.pk for s in names], seen=reviews.fingerprint(*names), **by)


@pytest.mark.long
def test_a_chain_goes_from_its_stores_to_its_lift_over_rest_alone(api, live_server, tmp_path):
    city, owner = chain.City(api("feed")), factories.advertiser(name="Bean There", status="pending")
    stores = [store | {"radius_m": 200} for store in chain.STORES]
    (tmp_path / "stores.json").write_text(json.dumps(stores))
    reader = Reader("chains.md", owner, live_server, tmp_path)

    assert len(json.loads(reader.run_next())) == chain.SIZE
    reader.env["ID"] = json.loads(reader.run_next())["id"]
    reader.run_next()  # a second text, the bid and the launch
    approve_everything(owner)
    assert json.loads(reader.run_next())["state"] == "live"

    city.linger_until_every_store_has_had_an_ad()
    assert Ad.objects.values("text_id").distinct().count() == 2
    reader.env["NUMBER"] = Ad.objects.get(store__external_id="17").number
    assert json.loads(reader.run_next())["till_code"] == "BISCUIT"
    city.come_back()

    lift = json.loads(reader.run_next())
    assert lift["treated"] == chain.SIZE
    assert 0 < lift["low"] < 0.4 < lift["high"]
    reader.run_next()  # the reports
    assert reader.examples == []
