import json
import os
import re
import subprocess
from pathlib import Path

from django.utils import timezone

from common import keys
from tests.purchases import send_ad
from tests.serving import needs_curl

PAGE = (Path(__file__).parents[3] / "docs" / "stores.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@needs_curl
def test_the_manuals_curl_examples_work(live_server, todays_ad):
    variables = {
        "PATH": os.environ["PATH"],
        "ADCELL": live_server.url,
        "KEY": keys.issue(kind="store", owner_id=todays_ad.store_id, actor="test"),
        "ADVERTISER_KEY": keys.issue(
            kind="advertiser", owner_id=todays_ad.store.advertiser_id, actor="test"
        ),
        "STORE_ID": todays_ad.store.external_id,
        "AD_NUMBER": todays_ad.number,
        "OFFLINE_NUMBER": send_ad(at=timezone.now()).number,
        "TAKEN_AT": timezone.now().isoformat(),
    }

    def run(example):
        shell = subprocess.run(example, shell=True, env=variables, capture_output=True, timeout=60)
        assert shell.returncode == 0, shell.stdout + shell.stderr
        return json.loads(shell.stdout)

    check, redeem, *later = blocks("sh")
    checked, redeemed = run(check), run(redeem)
    variables["CONFIRMATION"] = redeemed["confirmation_number"]
    voided, [offline], listed, reputation, device = map(run, later)

    shown = json.loads(blocks("json")[0])
    assert list(redeemed) == list(shown)
    assert (redeemed["points"], redeemed["fee"]) == (shown["points"], shown["fee"])
    assert checked["valid"] and voided["voided_at"] and voided["reopened"]
    assert re.fullmatch(r"\w{4}-\w{4}", device["code"])
    assert listed["results"] == [offline["redemption"], voided]
    assert reputation["score"] > 50
