import json
import os
import re
import shutil
import subprocess
from decimal import Decimal
from pathlib import Path

import pytest

from advertisers import keys
from advertisers.models import Campaign
from tests import factories

MANUAL = Path(__file__).parents[3] / "docs" / "advertisers.md"
STRICT = 'set -e; curl() { command curl --fail --silent --show-error --noproxy "*" "$@"; }\n'


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl on the PATH")
def test_the_manuals_examples_run_as_written(live_server):
    key = keys.issue(factories.store().advertiser, label="", actor="test")
    env = os.environ | {"API": f"{live_server.url}/api/v1", "KEY": key}

    def run(example):
        return subprocess.check_output(["sh", "-c", STRICT + example], env=env, timeout=60)

    first, *others = re.findall(r"```sh\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    env["ID"] = json.loads(run(first))["id"]
    for example in others:
        run(example)

    campaign = Campaign.objects.get()
    assert (campaign.status, campaign.monthly_budget) == ("active", Decimal(450))
    assert campaign.bids.values_list("days", "start_minute").get() == (0b11111, 11 * 60 + 30)
