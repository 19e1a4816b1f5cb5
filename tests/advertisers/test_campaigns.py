import io
from contextlib import suppress
from datetime import date
from decimal import Decimal

import pytest
from django.core.exceptions import ValidationError
from PIL import Image

from advertisers import campaigns, pictures, stores
from advertisers.models import Campaign
from common import limits
from common.errors import Refusal
from common.models import Change
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON

pytestmark = pytest.mark.usefixtures("carrier")


def change(campaign, **terms):
    return campaigns.change(campaign, terms, actor="ann", at=NOON)


def visit():
    return ask(factories.customer(), factories.place())


def picture(size=(60, 40), format="PNG", **options):
    file = io.BytesIO()
    Image.effect_noise(size, 90).convert("RGB").save(file, format, **options)
    file.seek(0)
    return file


def test_saving_the_same_ad_with_a_new_budget_keeps_its_approval():
    campaign = factories.campaign()
    change(campaign, offer=campaign.offer, picture=None, monthly_budget=Decimal(5))
    assert visit().sent


def test_a_stale_copy_does_not_undo_the_operators_verdict():
    campaign = factories.campaign()
    Campaign.objects.update(review="rejected")
    assert change(campaign, name="Renamed").review == "rejected"


def test_a_changed_budget_holds_from_the_next_ad():
    campaign = factories.campaign()
    assert visit().sent
    change(campaign, monthly_budget=Decimal("0.70"))
    assert campaign.budgets.get().amount == Decimal("0.70")
    assert [visit().charge, visit().sent] == [Decimal("0.20"), False]


def test_a_change_is_in_the_audit_log_with_its_old_and_new_value():
    change(factories.campaign(), monthly_budget=Decimal(250))
    entry = Change.objects.get()
    assert (entry.actor, entry.action) == ("ann", "changed")
    assert entry.details == {"changes": {"monthly_budget": ["100.000000", "250"]}}


def test_pausing_stops_ads_and_resuming_starts_them():
    campaign = factories.campaign()
    campaigns.pause(campaign, actor="ann")
    assert not visit().sent
    campaigns.launch(campaign, actor="ann")
    assert visit().sent
    assert list(Change.objects.values_list("action", flat=True)) == ["paused", "launched"]


def test_a_launch_needs_a_store_and_a_bid():
    with pytest.raises(Refusal, match="Add a store"):
        campaigns.launch(factories.campaign(advertiser=factories.advertiser()), actor="ann")
    with pytest.raises(Refusal, match="Add a bid"):
        campaigns.launch(factories.campaign(bid=None), actor="ann")


def test_closing_the_last_store_stops_ads():
    store = factories.campaign().advertiser.stores.get()
    stores.change(store, {"active": False}, actor="ann")
    assert not visit().sent


def test_an_ended_campaign_can_only_be_copied():
    campaign = factories.campaign(ends_on=date(2026, 3, 31))
    campaigns.end(campaign, actor="ann")
    for refused in (campaigns.launch, campaigns.pause):
        with pytest.raises(Refusal, match="has ended"):
            refused(campaign, actor="ann")
    with pytest.raises(Refusal, match="has ended"):
        change(campaign, name="Again")

    copy = campaigns.copy(campaign, actor="ann", at=NOON)
    assert (copy.status, copy.ends_on, copy.offer) == ("draft", None, campaign.offer)
    assert copy.bids.get().amount == campaign.bids.get().amount


@pytest.mark.parametrize(
    ("terms", "field"),
    [
        ({"starts_on": date(2026, 5, 2), "ends_on": date(2026, 5, 1)}, "ends_on"),
        ({"ends_on": date(9999, 12, 31)}, "ends_on"),
        ({"monthly_budget": Decimal(limits.LARGEST_BUDGET + 1)}, "monthly_budget"),
        ({"offer": "Pay \u202e001"}, "offer"),
        ({"offer": "x" * 321}, "offer"),
        ({"picture": io.BytesIO(b"<svg onload=alert(1)>")}, "picture"),
        ({"picture": io.BytesIO(picture().read()[:200])}, "picture"),
        ({"picture": io.BytesIO(bytes(limits.PICTURE_BYTES + 1))}, "picture"),
    ],
)
def test_bad_terms_are_refused_by_name_and_change_nothing(terms, field):
    with pytest.raises(ValidationError) as refused:
        change(factories.campaign(), **terms)
    assert list(refused.value.message_dict) == [field]
    assert visit().sent


def test_a_small_file_of_too_many_pixels_is_refused():
    file = io.BytesIO()
    Image.new("1", (6000, 6000)).save(file, "PNG")
    with pytest.raises(ValidationError, match="megapixels"):
        change(factories.campaign(), picture=io.BytesIO(file.getvalue()))


def test_a_photo_is_turned_upright_shrunk_and_stripped_of_its_notes():
    notes = Image.Exif()
    notes.update({0x0112: 6, 0x010F: "A camera"})  # on its side
    draft = factories.campaign(status="draft")
    stored = change(draft, picture=picture((1600, 1200), "JPEG", exif=notes)).picture
    with stored.open() as file:
        sent = Image.open(file)
        assert (sent.format, dict(sent.getexif())) == ("JPEG", {})
        assert sent.width < sent.height <= 1080
    assert stored.size <= 300_000


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_photo_with_any_one_early_byte_damaged_is_read_or_refused():
    notes = Image.Exif()
    notes.update({0x0112: 6, 0x010E: "abc", 0x011A: 72.0})
    whole, read = picture(format="JPEG", exif=notes).read(), []
    for damaged in (
        whole[:at] + byte + whole[at + 1 :] for at in range(99) for byte in (b"\2", b"\7")
    ):
        with suppress(ValidationError):
            read.append(pictures.prepare(io.BytesIO(damaged)))
    assert 0 < len(read) < 2 * 99


def test_a_stores_phone_is_stored_in_full_and_belongs_to_one_business():
    first = stores.change(factories.store(), {"phone": "(212) 555-0188"}, actor="ann")
    assert first.phone == "+12125550188"
    stores.change(factories.store(advertiser=first.advertiser), {"phone": first.phone}, actor="ann")
    with pytest.raises(ValidationError, match="Another business"):
        stores.change(factories.store(), {"phone": "212 555 0188"}, actor="ann")


@pytest.mark.parametrize("name", ["Win at https://example.com", "Two\nlines", "x" * 61])
def test_a_stores_name_cannot_carry_an_unapproved_ad(name):
    with pytest.raises(ValidationError, match="printed in ads"):
        stores.change(factories.store(), {"name": name}, actor="ann")
