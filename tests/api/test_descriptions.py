"""The API schema's descriptions are for those who call it."""

import inspect

from drf_spectacular.generators import SchemaGenerator
from rest_framework.fields import Field
from rest_framework.views import APIView


def base_classes(root):
    for child in root.__subclasses__():
        yield root
        yield from base_classes(child)


def test_no_base_class_lends_its_docstring_to_an_operation_or_a_component(db):
    schema = SchemaGenerator().get_schema(public=True)
    described = schema["components"]["schemas"] | {
        f"{method} {path}": operation
        for path, operations in schema["paths"].items()
        for method, operation in operations.items()
    }
    bases = {*base_classes(APIView), *base_classes(Field)}
    internal = {inspect.cleandoc(base.__doc__) for base in bases if base.__doc__}

    assert [name for name, each in described.items() if each.get("description") in internal] == []
    assert "signed events" in described["get /api/v1/webhooks/"]["description"]
    assert (
        "waits for approval" in described["patch /api/v1/campaigns/{campaign_id}/"]["description"]
    )
