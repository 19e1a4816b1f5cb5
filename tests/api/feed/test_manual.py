import json
import os
import re
import subprocess
import textwrap
from pathlib import Path

import pytest

from common import keys
from customers.models import Customer
from customers.models.customer import REACHABLE
from tests import factories
from tests.importing import load
from tests.serving import needs_curl

DOCS = Path(__file__).parents[3] / "docs"


@needs_curl
@pytest.mark.parametrize("page", ["decisions.md", "operators.md"])
def test_the_manuals_request_gets_the_answer_that_it_shows(live_server, page):
    factories.carrier(sending_start="00:00", sending_end="00:00")
    factories.campaign(), factories.place(external_id="mall"), factories.customer(external_id="c1")
    [example] = re.findall(r"```sh\n(curl.*?)```", (DOCS / page).read_text(), re.DOTALL)
    [shown] = re.findall(r"```json\n(.*?)```", (DOCS / "decisions.md").read_text(), re.DOTALL)
    key = keys.issue(kind="feed", actor="test")
    env = {"PATH": os.environ["PATH"], "ADCELL": live_server.url, "FEED_KEY": key}

    command = example.replace("http://127.0.0.1:8000", live_server.url)
    answer = json.loads(subprocess.check_output(command, shell=True, env=env, timeout=60))

    assert answer["sent"] and answer.keys() == json.loads(shown).keys()


def test_the_operators_first_file_brings_in_the_customer_of_the_request(carrier):
    factories.plan(external_id="plus")
    [shown] = re.findall(r"```csv\n(.*?) *```", (DOCS / "operators.md").read_text(), re.DOTALL)

    load("customers", textwrap.dedent(shown))

    assert Customer.objects.filter(REACHABLE).get().external_id == "c1"
