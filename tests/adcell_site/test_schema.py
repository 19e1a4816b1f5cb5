"""Schemathesis against a local server: whatever is sent, the answer is one that the schema has."""

import itertools
import json
import os
from functools import partial

import pytest
import requests
import schemathesis
from django.core.management import call_command
from hypothesis import Phase, given, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    response_schema_conformance,
    status_code_conformance,
)

from tests import factories
from tests.adcell_site import api_examples
from tests.advertisers.webhook_receiver import receiver  # noqa: F401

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
def operations(live_server):
    schema = schemathesis.openapi.from_url(f"{live_server.url}/api/v1/schema/")
    operations = [found.ok() for found in schema.get_all_operations()]
    assert len(operations) > 60
    return operations


@pytest.fixture
def new_example(live_server, receiver):  # noqa: F811
    factories.carrier(sending_start="00:00", sending_end="00:00")
    month = api_examples.close_a_month()
    return partial(api_examples.example, closed_month=month, webhook_url=receiver.url)


def test_each_operation_succeeds_on_real_objects_with_an_answer_in_the_schema(
    operations, new_example
):
    refused = {}
    for operation in operations:
        example = new_example(operation)
        answer = case_of(operation, example).call_and_validate(checks=CHECKS)
        if not 200 <= answer.status_code < 300:
            refused[operation.label] = answer.text

    assert not refused, json.dumps(refused, indent=1)


@pytest.mark.long
def test_no_request_gets_a_500_or_an_answer_outside_the_schema(operations, new_example):
    for operation in operations:
        fields = fuzz(operation, new_example)
        spoil_each_field(operation, new_example, fields)


def case_of(operation, example):
    body = {} if example.body is None else {"body": example.body}
    if body:
        body["media_type"] = "image/png" if type(example.body) is bytes else "application/json"
    return operation.Case(
        path_parameters=example.path_parameters,
        query=example.query,
        headers=example.headers,
        **body,
    )


def fuzz(operation, new_example):
    """Send each generated request, first with made-up ids and then with real ones.

    Returns the fields of the fullest body.
    """
    valid = operation.as_strategy(generation_mode=GenerationMode.POSITIVE)
    invalid = operation.as_strategy(generation_mode=GenerationMode.NEGATIVE)
    example, bodies = new_example(operation), [{}]

    @settings(max_examples=EXAMPLES, phases=[Phase.generate])
    @given(valid | invalid)
    def check(case):
        nonlocal example
        if isinstance(case.body, dict):
            bodies.append(dict(case.body))
        answer = case.call_and_validate(headers=example.headers, checks=CHECKS)
        # One at a time, so that a made-up bid is also looked for in a real campaign.
        for place, name, value in real_ids(case, example):
            place[name] = value
            answer = case.call_and_validate(headers=example.headers, checks=CHECKS)
        if uses_up(operation, answer):
            example = new_example(operation)

    check()
    return list(max(bodies, key=len))


def real_ids(case, example):
    """Where a generated request names an object, and what the example has there."""
    for place, real in [
        (case.path_parameters, example.path_parameters),
        (case.query, example.query),
        (case.body, example.body),
    ]:
        if isinstance(place, dict) and isinstance(real, dict):
            for name, value in real.items():
                if place is not case.body or (name in place and name.endswith(("_id", "_number"))):
                    yield place, name, value


def spoil_each_field(operation, new_example, fields):
    """Put each hostile value in a body that is otherwise good."""
    example = new_example(operation)
    if not isinstance(example.body, dict | list):
        return
    is_list = isinstance(example.body, list)
    fields = sorted({*fields, *(example.body[0] if is_list else example.body)})
    for field, value in itertools.product(fields, HOSTILE):
        item = (example.body[0] if is_list else example.body) | {field: "spoilt"}
        body = json.dumps([item] if is_list else item).encode().replace(b'"spoilt"', value)
        path = operation.path.format(**example.path_parameters)
        url = operation.schema.get_base_url().rstrip("/") + path
        headers = example.headers | {"Content-Type": "application/json"}
        answer = requests.request(operation.method, url, data=body, headers=headers, timeout=60)
        assert answer.status_code < 500, (url, body)
        if uses_up(operation, answer):
            example = new_example(operation)


def uses_up(operation, answer):
    """Whether the request may have ended, deleted or redeemed the example's objects."""
    return operation.method.upper() in ("POST", "DELETE") and answer.status_code < 300
