"""Emptying the database after a test that commits."""

import pytest
from django.conf import settings
from django.db import connection, transaction
from django.test import TransactionTestCase

_MADE_BY_MIGRATE = {"auth_permission", "django_content_type"}


@pytest.fixture(scope="session", autouse=True)
def empty_by_deleting():
    """Django makes every table and index anew, and then the permissions, which is far slower."""
    with pytest.MonkeyPatch.context() as patch:
        if settings.EMBEDDED_DATABASE:  # elsewhere we may not be allowed to turn triggers off
            patch.setattr(TransactionTestCase, "_fixture_teardown", lambda _: _delete_all_rows())
        yield


def _delete_all_rows():
    names = connection.introspection.django_table_names(only_existing=True, include_views=False)
    tables = [f'"{name}"' for name in sorted({*names} - _MADE_BY_MIGRATE)]
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(f"LOCK {', '.join(tables)}")  # waits for a request that is still writing
        cursor.execute("SET LOCAL session_replication_role = replica")  # no triggers or references
        cursor.execute(";".join(f"DELETE FROM {table}" for table in tables))
