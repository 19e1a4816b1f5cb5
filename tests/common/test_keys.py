import io
import re
from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.core.management import CommandError, call_command
from django.utils import timezone

from common import keys, limits
from common.models import ApiKey
from tests import factories

DAY = timedelta(days=1)


def run(*arguments):
    return call_command(*arguments, stdout=io.StringIO())


def test_a_key_works_until_it_expires(db):
    secret = run("api_key", "feed", "--expires-days", "30")
    assert keys.find(secret)

    ApiKey.objects.update(expires_at=timezone.now() - timedelta(seconds=1))

    assert keys.find(secret) is None


def test_both_keys_work_during_the_overlap_and_the_new_one_lives_as_long(db):
    old = keys.issue(kind="store", owner_id=7, life=90 * DAY, actor="test")

    new = run("rotate_key", old[:14], "--overlap-days", "2")

    assert keys.find(old) and (keys.find(new).kind, keys.find(new).owner_id) == ("store", 7)
    first, second = ApiKey.objects.order_by("pk")
    assert first.expires_at == first.replaced_at + 2 * DAY
    assert second.expires_at == second.created_at + 90 * DAY
    with pytest.raises(CommandError, match="already replaced"):
        run("rotate_key", old[:14])


def test_an_overlap_never_lengthens_a_keys_life(db):
    old = keys.issue(kind="feed", life=DAY, actor="test")
    ends = ApiKey.objects.get().expires_at

    run("rotate_key", old[:13], "--overlap-days", "30")

    assert ApiKey.objects.earliest("pk").expires_at == ends


@pytest.mark.parametrize("page", ["/console/keys/{}/rotate/", "/admin/common/apikey/{}/rotate/"])
def test_a_key_is_replaced_on_a_page(client, carrier, page):
    member = factories.member()
    User.objects.update(is_staff=True, is_superuser=True)
    client.force_login(member.user)
    old = keys.issue(kind="advertiser", owner_id=member.advertiser_id, actor="test")

    shown = client.post(page.format(ApiKey.objects.get().pk), {"overlap": "0"}).text

    assert keys.find(re.search(r"advertiser_\w{48}", shown)[0]) and keys.find(old) is None


def test_a_key_past_its_rate_is_told_to_wait_a_second(db, client, monkeypatch):
    monkeypatch.setattr(limits, "REQUESTS_PER_SECOND", 0)
    key = {"Authorization": f"Bearer {keys.issue(kind='feed', actor='test')}"}

    answer = client.post("/api/v1/sightings/", [], "application/json", headers=key)

    assert (answer.status_code, answer.json()["code"]) == (429, "too_many_requests")
    assert answer["Retry-After"] == "1"
