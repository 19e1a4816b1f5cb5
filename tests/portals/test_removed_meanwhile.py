"""Saving a thing that someone has removed since its page was opened."""

import re

import pytest
from django.contrib import admin
from django.test import Client
from django.urls import reverse

from advertisers.models import Webhook
from messaging.models import Language
from places.models import SensitiveCategory
from tests import factories
from tests.portals.console.test_edits import Tab
from tests.portals.test_two_tabs import one_of_everything

pytestmark = pytest.mark.django_db
KEPT = "What you typed is kept: save it again to add it anew"


def test_a_webhook_is_offered_again_as_a_new_one():
    client, objects, _ = one_of_everything()
    at = f"/console/webhooks/{objects['webhook']}"
    tab, url = Tab(client, f"{at}/edit/"), Webhook.objects.get().url
    client.post(f"{at}/delete/")

    warned = tab.save(active=[])

    assert KEPT in warned.page.text and not Webhook.objects.exists()
    warned.address = "/console/webhooks/new/"
    assert f'action="{warned.address}"' in warned.page.text
    assert warned.save().saved
    assert Webhook.objects.values_list("url", "active").get() == (url, False)
    assert client.get(f"{at}/edit/").status_code == 404


def test_a_bid_keeps_the_fields_that_were_left_alone(carrier, client):
    campaign = factories.campaign()
    client.force_login(factories.member(advertiser=campaign.advertiser).user)
    campaign.bids.update(days=96)
    at = f"/console/campaigns/{campaign.pk}/bids"
    tab = Tab(client, f"{at}/{campaign.bids.get().pk}/")
    campaign.bids.all().delete()

    warned = tab.save(amount="0.77")
    warned.address = f"{at}/new/"

    assert warned.save().saved
    assert campaign.bids.get().days == 96


@pytest.mark.long
def test_each_row_that_the_admin_can_edit_and_delete_is_offered_again():
    client, _, _ = one_of_everything()
    tried = set()
    for model, each in admin.site._registry.items():
        if {"change", "delete"} & set(each.never):
            continue
        row, name = model.objects.order_by("pk").last(), model._meta.model_name
        tab = Tab(client, reverse(f"admin:{model._meta.app_label}_{name}_change", args=[row.pk]))
        # The page showed these as text, so the form that adds a row asks for them.
        fixed = {field: row.serializable_value(field) for field in each.fixed_fields}
        row.delete()
        left = model.objects.count()

        warned = tab.save()
        assert KEPT in warned.page.text and model.objects.count() == left, name
        assert warned.save(**fixed).saved, name
        assert model.objects.count() == left + 1, name
        tried.add(name)
    assert tried >= {"bid", "plan", "segment", "group", "language", "cell"}


def test_what_cannot_be_added_anew_is_shown_for_copying(carrier, admin_client):
    language = Language.objects.create(tag="de", name="Deutsch")
    strings = Tab(admin_client, f"/admin/messaging/language/{language.pk}/strings/?part=texts")
    category, editor = SensitiveCategory.objects.create(name="Clinic"), Client()
    factories.staff(editor, "change_sensitivecategory")
    name = Tab(editor, f"/admin/places/sensitivecategory/{category.pk}/change/")
    language.delete()
    category.delete()

    field = re.search(r'<textarea name="(\w+)"', strings.page.text)[1]
    for page in (strings.save(**{field: "<Hallo>"}).page, name.save(name="<Hallo>").page):
        assert page.status_code == 404
        assert re.findall(r'<p class="notice">(.*?)</p>', page.text) == ["&lt;Hallo&gt;"]
