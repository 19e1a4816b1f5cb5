"""Names take no invisible character, by any way in, but for those that their script needs."""

import re

import pytest
from django.contrib.auth.models import Group
from django.core.management import call_command
from hypothesis import given
from hypothesis import strategies as st

from advertisers import accounts, stores
from advertisers.models import Store
from common import names
from common.models import ApiKey
from places.models import Place
from tests import factories
from tests.factories import NOON

SPELLING = {
    "Persian": "کتاب\u200cفروشی\u200cها",
    "a Persian ending on a number": "۲۴\u200cساعته",
    "a Persian date": "۱۴۰۳ ه\u200d.ش",
    "after a Persian vowel sign": "خانهٔ\u200cما",
    "Hindi": "क्\u200dष क्\u200cष",
    "Malayalam": "അവന്\u200d",
    "Kannada": "ಸ್ಟೋರ್\u200c",
    "Sinhala": "ශ්\u200dරී",
    "Bengali": "র\u200d্যাব",
    "Mongolian": "ᠮᠣᠩᠭ\u180bᠣᠯ ᠬᠠᠷ\u180eᠠ ᠨ\u180b\u180eᠠ",
    "Japanese": "葛\U000e0100飾",
    "Hebrew beside a number": "קפה \u200f24/7",
    "a family": "👨\u200d👩\u200d👧",
    "a cook": "👩🏽\u200d🍳 ❤\ufe0f\u200d🔥 1\ufe0f\u20e3",
    "Wales": "🏴\U000e0067\U000e0062\U000e0077\U000e006c\U000e0073\U000e007f",
}
INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u202d\u2060\u2063\u2066\ufeff\xad\u034f"
INVISIBLE += "\u061c\u115f\u3164\uffa0\u2800\u180e\ufe0f\U0001d159\U000e0041\U000e0100"


@pytest.mark.parametrize("name", SPELLING.values(), ids=SPELLING)
def test_what_a_script_needs_is_kept(name):
    assert names.without_invisible(name) == name
    assert names.without_invisible(f"\ufeff\u200f{name}\u200b\u200e") == name


@pytest.mark.parametrize("name", ["Cafe 24", "Кафе", "한글"])
def test_what_it_does_not_need_is_taken_out(name):
    for each in INVISIBLE:
        assert names.without_invisible(each + each.join(name) + each) == name


def test_a_needed_character_is_kept_once():
    assert names.without_invisible("\u200cمی\u200c\u200c\u200cرود\u200c") == "می\u200cرود"


@given(st.text(INVISIBLE + "aب्क1 👩ᠮ"))
def test_cleaning_a_name_again_changes_nothing(text):
    once = names.without_invisible(text)
    assert names.without_invisible(once) == once


def test_rest_cleans_a_name_and_refuses_one_with_nothing_to_see(api, carrier):
    store = factories.store()
    client, one = api("advertiser", store.advertiser), f"/api/v1/stores/{store.external_id}/"
    spot = {"latitude": 40.7, "longitude": -74.0, "radius_m": 200}
    ways = {
        "campaigns": {"offer": "Tea", "monthly_budget": "10"},
        "stores": spot,
        "fences": spot,
        "till-devices": {"store_id": store.external_id},
    }
    for route, rest in ways.items():
        for typed, stored in [("Te\u200ba\u2060", "Tea"), (SPELLING["Persian"],) * 2]:
            made = client.post(f"/api/v1/{route}/", {"name": typed, **rest}, "json")
            assert made.json().get("name") == stored, (route, made.json())
        for typed in ("\u3164\u200b", "a\u202eb"):
            refused = client.post(f"/api/v1/{route}/", {"name": typed, **rest}, "json")
            assert refused.status_code == 400, route

    client.patch(one, {"name": f"{store.name}\u200b"}, "json")
    assert Store.objects.get(pk=store.pk).pending_edit == {}


def test_rest_takes_an_address_with_a_tab_and_a_windows_line_end(api, carrier):
    store = factories.store()
    client, one = api("advertiser", store.advertiser), f"/api/v1/stores/{store.external_id}/"

    saved = client.patch(one, {"address": "1 Main St\r\nNY\t10001"}, "json")

    assert saved.json().get("address") == "1 Main St\nNY 10001"


def test_a_business_cannot_pass_for_another_unseen(carrier):
    email = "ann@exam\u200bple.com"
    owner = accounts.sign_up(
        name="Corner\u200d Cafe", category="", email=email, password="tulip-harbour-9", at=NOON
    )

    assert (owner.advertiser.name, owner.user.username) == ("Corner Cafe", "ann@example.com")


def test_the_admins_forms_and_keys_clean_names(admin_client, carrier):
    add = "/admin/auth/group/add/"
    admin_client.post(add, {"name": "Sup\xadport\u200e"})
    admin_client.post("/admin/common/apikey/add/", {"kind": "feed", "label": "N\u200bet"})
    call_command("api_key", "feed", "--label", "\ufeffNet")

    assert Group.objects.get().name == "Support"
    assert [key.label for key in ApiKey.objects.all()] == ["Net", "Net"]
    assert "This field is required" in admin_client.post(add, {"name": "\u2800"}).text
    assert "U+202E" in admin_client.post(add, {"name": "a\u202eb"}).text


@pytest.mark.parametrize("name", ["Old\u200b", "\u3164", "a\u202eb"])
def test_a_stored_name_still_opens_and_saves(admin_client, carrier, name):
    store, group = factories.store(name=name), Group.objects.create(name=name)
    page = f"/admin/auth/group/{group.pk}/change/"

    saved = stores.change(store, {"name": name, "radius_m": 300}, actor="test")

    assert (saved.name, saved.radius_m, saved.pending_edit) == (name, 300, {})
    assert admin_client.get(page).status_code == 200
    assert admin_client.post(page, {"name": name}).status_code == 302


def test_a_file_with_stray_marks_reads_like_a_clean_one(carrier, tmp_path, capsys):
    clean = "place_id,name,category,latitude,longitude,radius_m\n"
    clean += f"p1,{SPELLING['Persian']},Books,35.7,51.4,100\np2,Mall,Shop,35.8,51.5,100\n"
    marked = "\ufeff" + re.sub(r"[^,\n]+", "\u200f\u202a\\g<0>\u202c\u200e", clean)
    # As an earlier release stored it, from the same file.
    old = factories.place(external_id="\u200fp2", name="\u200fMall")
    for text in (marked, clean):
        (tmp_path / "places.csv").write_text(text)
        capsys.readouterr()
        call_command("import_table", "places", tmp_path / "places.csv")

    assert "2 unchanged" in capsys.readouterr().out
    assert [*Place.objects.exclude(pk=old.pk).values_list("external_id", "name")] == [
        ("p1", SPELLING["Persian"])
    ]
