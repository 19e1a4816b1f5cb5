import gc
import os

import pytest
from django.conf import settings as django_settings
from django.db import connection
from hypothesis import HealthCheck, settings
from rest_framework.test import APIClient

from adcell_site import database
from common import gc_tuning, keys
from tests import factories
from tests.browser import chromium, page  # noqa: F401
from tests.emptying import empty_by_deleting  # noqa: F401
from tests.error_codes import errors_answered  # noqa: F401
from tests.homes import home, other_home  # noqa: F401
from tests.live_server import keep_connections  # noqa: F401
from tests.sms_centre import sms_centre, start_sender  # noqa: F401
from tests.template_home import (  # noqa: F401
    copy_database,
    durable_home,
    migrated_home,
    template_database,
)
from tests.workers import start_worker  # noqa: F401

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc_tuning.expect_batches()  # as the `adcell` command does

# These start a browser or the product's processes, which takes seconds.
LONG_FIXTURES = {
    *("page", "start_consumer", "start_sender", "start_worker"),
    *("durable_home", "migrated_home", "other_home"),
}


def pytest_itemcollected(item):
    if LONG_FIXTURES.intersection(item.fixturenames):
        item.add_marker("long")


def pytest_collection_finish():
    """The modules and tests that are loaded by now stay to the end, so collections skip them."""
    gc.freeze()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Files with long tests go first, led by the longest. Begun last, they leave cores idle."""
    long = {item.path for item in items if item.get_closest_marker("long")}
    items.sort(key=lambda item: (item.path.parent.name != "faults", item.path not in long))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """Long tests spend much of their time waiting for timeouts, so they get a worker more."""
    return None if config.option.markexpr == "not long" else (os.cpu_count() or 1) + 1


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"In CI nothing may be skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def django_db_modify_db_settings(django_db_modify_db_settings_parallel_suffix, request):
    """On the embedded server, the test database starts as a copy of a migrated one."""
    if django_settings.EMBEDDED_DATABASE:
        copy_database(request.getfixturevalue("template_database"), django_settings.HOME)
        connection.settings_dict["TEST"]["TEMPLATE"] = connection.settings_dict["NAME"]
    database.start()


@pytest.fixture
def database_url(transactional_db):
    """The test database, for a process that a test starts."""
    db = connection.settings_dict
    host = db["OPTIONS"].get("host") or db["HOST"]
    query = f"host={host}&port={db['PORT'] or 5432}"
    return f"postgres://{db['USER']}:{db['PASSWORD']}@/{db['NAME']}?{query}"


@pytest.fixture
def carrier(db):
    return factories.carrier()


@pytest.fixture
def api(db):
    """`api("feed")` or `api("store", store)`: a client with a new key of that kind."""

    def client_with_key(kind, owner=None):
        key = keys.issue(kind=kind, owner_id=owner and owner.pk, actor="test")
        return APIClient(HTTP_AUTHORIZATION=f"Bearer {key}")

    return client_with_key
