"""Stale copies, double clicks and reloads, through the admin: every page shares the same parts."""

import re
from decimal import Decimal
from html import unescape

import pytest
from django.contrib import admin
from django.contrib.auth.models import User
from django.test import Client

from common.admin_base import AuditedAdmin
from common.models import ApiKey, PageAnswer
from customers.models import Plan
from tests import factories
from tests.portals.browsing import PASSWORD
from tests.races import at_once

NEW_KEY = "/admin/common/apikey/add/"


@pytest.fixture
def operator(carrier):
    client = Client(enforce_csrf_checks=True)
    client.force_login(User.objects.create_superuser("operator"))
    return client


def hidden(response):
    inputs = re.findall(r'<input type="hidden" name="(\w+)" value="([^"]*)"', response.text)
    return {name: unescape(value) for name, value in inputs}


def secret_in(response):
    return re.search(r"feed_[0-9a-f]{48}", response.text)[0]


def test_a_reload_shows_the_same_key_and_issues_no_other(operator):
    form = hidden(operator.get(NEW_KEY)) | {"kind": "feed"}

    first, again = operator.post(NEW_KEY, form), operator.post(NEW_KEY, form)

    assert secret_in(first) == secret_in(again)
    assert ApiKey.objects.count() == 1
    assert secret_in(first).encode() not in bytes(PageAnswer.objects.get().answer)


def test_the_same_entry_on_a_fresh_page_is_a_new_action(operator):
    for _ in range(2):
        operator.post(NEW_KEY, hidden(operator.get(NEW_KEY)) | {"kind": "feed"})

    assert ApiKey.objects.count() == 2


def test_a_reload_after_logging_out_shows_no_secret(operator):
    form = hidden(operator.get(NEW_KEY)) | {"kind": "feed"}
    operator.post(NEW_KEY, form)
    operator.post("/admin/logout/", form)

    assert operator.post(NEW_KEY, form).url.startswith("/admin/login/")


@pytest.mark.django_db(transaction=True)
def test_clicks_that_overtake_each_other_act_once(operator):
    form = hidden(operator.get(NEW_KEY)) | {"kind": "feed"}

    def click(_):
        tab = Client(enforce_csrf_checks=True)
        tab.cookies.update(operator.cookies)
        return secret_in(tab.post(NEW_KEY, form))

    assert len(set(at_once(click, range(6)))) == 1
    assert ApiKey.objects.count() == 1


def test_every_admin_form_has_the_stale_check():
    assert [
        each for each in admin.site._registry.values() if not isinstance(each, AuditedAdmin)
    ] == []


def test_a_stale_tab_keeps_what_was_typed_and_takes_the_other_tabs_change(page, transactional_db):
    factories.carrier()
    plan = factories.plan()
    User.objects.create_superuser("operator", password=PASSWORD)
    address = f"/admin/customers/plan/{plan.pk}/change/"
    page.goto(address)
    page.fill("[name=username]", "operator")
    page.fill("[name=password]", PASSWORD)
    page.get_by_role("button", name="Log in").dblclick()
    page.locator("[name=discount_percent]").wait_for()
    other = page.context.new_page()
    other.goto(address)
    other.fill("[name=discount_percent]", "7.5")
    other.click("[name=_save]")
    other.wait_for_url("**/plan/")

    page.fill("[name=name]", "Plus Two")
    page.click("[name=_save]")

    page.get_by_text("changed after you opened it (Discount").wait_for()
    assert page.input_value("[name=name]") == "Plus Two"
    assert Decimal(page.input_value("[name=discount_percent]")) == Decimal("7.5")
    assert Plan.objects.get().name == "Plus"
    page.click("[name=_save]")
    page.wait_for_url("**/plan/")
    assert Plan.objects.values_list("name", "discount_percent").get() == ("Plus Two", 7.5)
