"""Schemathesis against a local server: whatever is sent, the answer is one that the schema has."""

import itertools
import json
import os

import pytest
import requests
import schemathesis
from django.core.management import call_command
from django.utils import timezone
from hypothesis import Phase, given, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    response_schema_conformance,
    status_code_conformance,
)

from common import keys
from tests import factories
from tests.allocation.decisions.asking import ask

EXAMPLES = int(os.environ.get("SCHEMA_EXAMPLES", 12))
CHECKS = [not_a_server_error, status_code_conformance, response_schema_conformance]
# As JSON, in place of any one value of a body.
HOSTILE = [
    *(b'"\\u0000"', b'"\\ud800"', b"NaN", b'"NaN"', b'"Infinity"', b"1e999", b'"1e999999"'),
    *(b"9" * 40, b"-" + b"9" * 19, b'"0001-01-01"', b'"9999-12-31T23:59:59-23:00"', b"[[]]", b"{}"),
]


def test_the_schema_is_valid_and_has_no_warnings(tmp_path, db):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yml")

    assert "/api/v1/decisions/" in (tmp_path / "schema.yml").read_text()


@pytest.fixture
def world(live_server):
    """The ids that exist, and a key of each kind."""
    factories.carrier(sending_start="00:00", sending_end="00:00")
    store = factories.store()
    campaign = factories.campaign(advertiser=store.advertiser)
    ask(factories.customer(), factories.place(), timezone.now())
    owners = {"feed": None, "billing": None, "store": store.pk, "advertiser": store.advertiser_id}
    secrets = [keys.issue(kind=kind, owner_id=owner, actor="") for kind, owner in owners.items()]
    return campaign, [{"Authorization": f"Bearer {secret}"} for secret in secrets]


def test_no_request_gets_a_500_or_an_answer_outside_the_schema(live_server, world):
    campaign, credentials = world
    schema = schemathesis.openapi.from_url(f"{live_server.url}/api/v1/schema/")
    operations = [found.ok() for found in schema.get_all_operations()]
    assert len(operations) > 15
    for operation in operations:
        fuzz(operation, campaign, key_for(operation, credentials))


def key_for(operation, credentials):
    """The first that is let in. A route that takes no key of ours gets any."""
    case = operation.Case(path_parameters={each.name: "1" for each in operation.path_parameters})
    let_in = (key for key in credentials if case.call(headers=key).status_code != 403)
    return next(let_in, credentials[0])


def fuzz(operation, campaign, key):
    valid = operation.as_strategy(generation_mode=GenerationMode.POSITIVE)
    invalid = operation.as_strategy(generation_mode=GenerationMode.NEGATIVE)

    @settings(max_examples=EXAMPLES, phases=[Phase.generate])
    @given(valid | invalid)
    def check(case):
        if "campaign_id" in (case.path_parameters or {}):
            case.path_parameters["campaign_id"] = campaign.external_id
        case.call_and_validate(headers=key, checks=CHECKS)
        if isinstance(case.body, dict):
            bodies.append(case)

    bodies = []
    check()
    if bodies:
        spoil_each_field(max(bodies, key=lambda case: len(case.body)), key)


def spoil_each_field(case, key):
    url = case.operation.schema.get_base_url().rstrip("/") + case.formatted_path
    headers = key | {"Content-Type": "application/json"}
    for field, value in itertools.product(case.body, HOSTILE):
        body = json.dumps(case.body | {field: "spoilt"}).encode().replace(b'"spoilt"', value)
        answer = requests.request(case.method, url, data=body, headers=headers, timeout=60)
        assert answer.status_code < 500, (url, body)
