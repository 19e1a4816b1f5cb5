"""A store and an advertiser's fence keep their own time, under a carrier in New York."""

import csv
from datetime import UTC, date, datetime, timedelta
from importlib import import_module
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from django.apps import apps
from django.core.management import call_command
from django.urls import reverse
from django.utils import timezone

from advertisers import fences, stores
from advertisers.models import Bid, Store
from allocation.decisions.models import Ad, Decision
from allocation.redemptions.models import Redemption
from common.models import Change
from common.templatetags.admin_links import url_of
from imports.stores import AdvertiserStores
from messaging.models import Message
from places.models import ClockNotice, Place
from places.zones import zone_of
from reports.advertising.bid_obstacles import bid_obstacles
from reports.totals import reading
from reports.totals.models import CampaignTotal
from tabular.problems import quoted
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.importing import counts, exported, load
from tests.purchases import redeem
from tests.reports.trading import DAY, count
from workflows.sms.claims import _Checks

SYDNEY_FILE = Path(__file__).parents[1] / "cases" / "store-in-another-zone.csv"
LA, SYDNEY = ZoneInfo("America/Los_Angeles"), ZoneInfo("Australia/Sydney")
IN_LA = {"latitude": 34.0522, "longitude": -118.2437}
TOKYO, IN_TOKYO = ZoneInfo("Asia/Tokyo"), {"latitude": 35.68, "longitude": 139.76}
IN_CHICAGO = {"latitude": 41.88, "longitude": -87.63}
NINE_TO_FIVE = [[127, 9 * 60, 17 * 60]]
HEADER = "store_id,advertiser_id,name,latitude,longitude,radius_m,timezone"


@pytest.fixture
def cafe(carrier):
    """An advertiser that bids on anywhere, and has no store yet."""
    return factories.campaign(advertiser=factories.advertiser(external_id="cafe")).advertiser


def add_store(owner, **terms):
    terms = {"name": "Sunset", "radius_m": 200, **IN_LA, **terms}
    return stores.add(owner, terms, actor="test", by_operator=True)


def fence_of(store):
    return Place.objects.get(store_id=store.pk)


def reasons(place, zone, *clocks, day=date(2026, 3, 10)):
    """Why a new customer there got an ad or none, at each of these local times."""
    times = (datetime.fromisoformat(f"{day}T{each}").replace(tzinfo=zone) for each in clocks)
    return [ask(factories.customer(), place, at).reason for at in times]


def test_a_store_in_los_angeles_is_sold_by_its_own_clock(cafe):
    fence = fence_of(add_store(cafe, opening_hours=NINE_TO_FIVE))

    found = reasons(fence, LA, "05:30", "08:30", "16:00", "17:00", "21:00")

    assert found == ["quiet_hours", "stores_closed", "sent", "stores_closed", "quiet_hours"]


@pytest.mark.parametrize(("hour", "ads"), [(6, 0), (16, 1)])
def test_a_position_in_the_fence_is_sold_by_the_stores_clock(cafe, api, monkeypatch, hour, ads):
    add_store(cafe, opening_hours=NINE_TO_FIVE)
    now = datetime(2026, 3, 10, hour, 30, tzinfo=LA)
    monkeypatch.setattr(timezone, "now", lambda: now.astimezone(UTC))
    seen = {"customer_id": factories.customer().external_id, "accuracy_m": 10, **IN_LA}
    stay = [seen | {"time": at.isoformat()} for at in (now - timedelta(minutes=6), now)]

    answer = api("feed").post("/api/v1/sightings/", stay).json()

    assert (answer["queries"], answer["ads"]) == (1, ads)


def test_a_decisions_page_gives_the_time_at_the_place(cafe, admin_client):
    reasons(fence_of(add_store(cafe)), LA, "05:30")

    page = admin_client.get(url_of(Decision.objects.get()))

    assert "it was Tuesday, 05:30, by the clock of America/Los_Angeles" in page.text


def test_the_store_in_sydney_opens_and_is_sent_ads_for_by_sydneys_clock(cafe):
    load("stores", SYDNEY_FILE.read_bytes())

    found = reasons(Place.objects.get(), SYDNEY, "03:00", "08:59", "09:00", "16:59", "17:00")

    assert found == ["quiet_hours", "stores_closed", "sent", "sent", "stores_closed"]


def test_a_bids_hours_and_the_senders_deadline_are_the_fences(cafe):
    fence = fence_of(add_store(cafe))
    Bid.objects.update(start_minute=20 * 60, end_minute=22 * 60)

    assert reasons(fence, LA, "17:30", "20:55") == ["no_bids", "sent"]

    text, nine = Message.objects.get(), datetime(2026, 3, 10, 21, tzinfo=LA)
    assert _Checks([text], nine - timedelta(minutes=1)).objection(text) is None
    assert _Checks([text], nine - timedelta(minutes=1)).deadline(text) == nine


@pytest.mark.parametrize(
    ("day", "opens"), [(date(2026, 3, 7), "11:00"), (date(2026, 3, 8), "12:00")]
)
def test_a_store_opens_by_its_own_clock_wherever_the_ad_is_sold(cafe, day, opens):
    """New York's clocks go forward on the 8th, and those of Phoenix do not."""
    add_store(cafe, latitude=33.45, longitude=-112.07, opening_hours=NINE_TO_FIVE)
    just_before = f"{int(opens[:2]) - 1}:59"

    found = reasons(factories.place(), factories.NEW_YORK, just_before, opens, day=day)

    assert found == ["stores_closed", "sent"]


def test_an_ad_names_the_store_that_is_open_by_its_own_clock(cafe):
    add_store(cafe, latitude=40.76, longitude=-73.98, radius_m=None, opening_hours=NINE_TO_FIVE)
    western = add_store(cafe, opening_hours=NINE_TO_FIVE)

    assert reasons(factories.place(), factories.NEW_YORK, "19:00") == ["sent"]
    assert Ad.objects.get().store == western


def test_a_bid_is_said_to_miss_the_opening_hours_only_if_it_does(cafe):
    add_store(cafe, opening_hours=NINE_TO_FIVE)
    campaign, in_new_york = cafe.campaigns.get(), factories.place()

    def obstacles(start, end):
        Bid.objects.update(place=in_new_york, start_minute=start * 60, end_minute=end * 60)
        return [each.code for each in bid_obstacles([campaign]).values()]

    assert (obstacles(9, 12), obstacles(18, 20)) == (["stores_closed"], [])


def test_a_store_that_moves_finds_its_zone_again_unless_it_was_given_one(cafe, api):
    client = api("advertiser", cafe)
    made = client.post("/api/v1/stores/", {"name": "Sunset", "radius_m": 200, **IN_LA}).json()

    def after(**terms):
        shown = client.patch(f"/api/v1/stores/{made['id']}/", terms).json()
        assert Place.objects.get().found_timezone == shown["timezone_in_use"]
        return shown["timezone"], shown["timezone_in_use"]

    assert (made["timezone"], made["timezone_in_use"]) == ("", LA.key)
    assert after(**IN_CHICAGO) == ("", "America/Chicago")
    assert after(timezone="america/denver") == ("America/Denver", "America/Denver")
    assert after(**IN_LA) == ("America/Denver", "America/Denver")
    assert after(timezone=None) == ("", LA.key)
    refused = client.patch(f"/api/v1/stores/{made['id']}/", {"timezone": "../Pacific"})
    assert refused.status_code == 400 and "is not a time zone" in refused.text


def test_the_operators_zone_for_a_fence_lasts_until_its_store_keeps_another(cafe):
    store = add_store(cafe)
    Place.objects.update(timezone="America/Phoenix")

    stores.change(store, {"latitude": 34.06}, actor="test")
    assert fence_of(store).timezone == "America/Phoenix"
    stores.change(store, IN_CHICAGO, actor="test")
    assert reasons(fence_of(store), ZoneInfo("America/Chicago"), "08:00") == ["sent"]


def test_an_advertisers_far_zone_moves_sending_hours_only_once_the_operator_agrees(cafe, api):
    terms = {"name": "Sunset", "radius_m": 200, "timezone": TOKYO.key, **IN_LA}
    api("advertiser", cafe).post("/api/v1/stores/", terms | {"opening_hours": "Daily 09:00-20:00"})
    store = Store.objects.get()

    # In Tokyo these are 19:00, 04:00 and 10:00.
    found = reasons(fence_of(store), LA, "03:00", "12:00", "18:00")
    assert found == ["quiet_hours", "stores_closed", "sent"]
    assert "stay local" in str(notice := ClockNotice.objects.get())
    assert notice.place == fence_of(store)

    Place.objects.update(timezone=TOKYO.key)
    stores.change(store, {"radius_m": 300}, actor="test")
    assert reasons(fence_of(store), TOKYO, "19:00") == ["sent"]


@pytest.mark.parametrize(
    ("first", "then", "kept"),
    [
        ({"timezone": TOKYO.key}, {"name": "Dusk"}, TOKYO.key),
        ({}, {"timezone": "America/New_York"}, "America/New_York"),
        ({}, {"timezone": TOKYO.key}, LA.key),
        ({"timezone": TOKYO.key, **IN_TOKYO}, IN_LA, LA.key),
        ({"timezone": TOKYO.key, "radius_m": None}, {"radius_m": 200}, LA.key),
        ({"timezone": TOKYO.key, "active": False}, {"active": True}, LA.key),
    ],
)
def test_no_edit_of_an_advertisers_puts_a_fences_clock_far_out(cafe, first, then, kept):
    store = stores.change(add_store(cafe, **first), then, actor="test")

    assert zone_of(fence_of(store)) == kept


@pytest.mark.parametrize(("then", "kept"), [(IN_TOKYO, TOKYO.key), (IN_CHICAGO, "America/Chicago")])
def test_a_fence_that_was_kept_to_local_time_follows_its_store(cafe, then, kept):
    store = stores.change(add_store(cafe), {"timezone": TOKYO.key}, actor="test")

    assert zone_of(fence_of(stores.change(store, then, actor="test"))) == kept


def test_a_report_by_hour_goes_by_the_fences_clock_if_the_database_knows_it(cafe):
    reasons(fence_of(add_store(cafe)), LA, "16:00")

    def hours():
        count()
        return list(reading.by_key(CampaignTotal.Split.HOUR, DAY, DAY))

    assert hours() == [16]
    Place.objects.update(found_timezone="America/Not_Yet_Named")
    assert hours() == [19]


def test_a_proposed_fence_keeps_the_time_of_where_it_lies_or_the_one_given(cafe, api, admin_client):
    factories.store(advertiser=cafe)
    client, terms = api("advertiser", cafe), {"name": "Stadium", "radius_m": 200}
    found = client.post("/api/v1/fences/", terms | IN_LA).json()
    given = client.post("/api/v1/fences/", terms | IN_CHICAGO | {"timezone": LA.key}).json()
    review = admin_client.get(reverse("admin:advertisers_review")).text
    Place.objects.update(approval="approved")

    assert review.count("its sending hours would go by the clock of") == 1
    assert (found["timezone_in_use"], given["timezone_in_use"]) == (LA.key, LA.key)
    for fence in Place.objects.all():
        assert reasons(fence, LA, "07:30", "20:30") == ["quiet_hours", "sent"]
    assert str(ClockNotice.objects.get()).endswith("but lies in America/Chicago.")


def test_the_console_shows_a_stores_zone_and_warns_of_one_that_is_not_its_own(cafe, client):
    store = add_store(cafe)
    client.force_login(factories.member(advertiser=cafe).user)
    page, edit = (reverse(f"console:{name}", args=[store.pk]) for name in ("store", "edit-store"))
    assert "America/Los_Angeles, from its position" in client.get(page).text

    form = {"name": "Sunset", "active": "on", "radius_m": 200, **IN_LA}
    assert "timezone" in client.post(edit, form | {"timezone": "Mars"}).context["form"].errors
    saved = client.post(edit, form | {"timezone": "Asia/Tokyo"}, follow=True)

    assert "given the time zone Asia/Tokyo, but lies in America/Los_Angeles" in saved.text
    assert "only if the operator agrees" in saved.text


@pytest.mark.parametrize("own_list", [False, True])
def test_a_list_gives_zones_and_its_export_reads_back_the_same(cafe, own_list):
    table = AdvertiserStores(cafe) if own_list else "stores"
    written = ["", "america/phoenix", "Pacific", "EST"]
    rows = [f"{n},cafe,Sunset {n},34.0{n},-118.24,200,{zone}" for n, zone in enumerate(written)]

    notes = " ".join(load(table, "\n".join([HEADER, *rows])).notes)

    kept = [store.zone.key for store in Store.objects.order_by("pk")]
    assert kept == [LA.key, "America/Phoenix", LA.key, LA.key]
    assert "row 3: America/Phoenix in America/Los_Angeles" in notes
    assert "Row 4 is imported without its timezone" in notes and "Row 5" in notes
    given = [
        row["timezone"] for row in csv.DictReader(exported(table).lstrip("\ufeff").splitlines())
    ]
    assert given == ["", "America/Phoenix", "", ""]
    assert counts(load(table, exported(table))) == {"keep": 4}


def test_the_till_keeps_the_stores_own_day_and_time(cafe, client, monkeypatch):
    store, evening = add_store(cafe), datetime(2026, 3, 10, 20, 30, tzinfo=LA)
    ask(factories.customer(), fence_of(store), evening)
    redeem(ad := Ad.objects.get())  # at 21:30, which in New York is the next day
    monkeypatch.setattr(timezone, "now", lambda: Redemption.objects.get().at)
    client.force_login(factories.member(advertiser=cafe).user)

    day = client.get(reverse("till:day", args=[store.pk]))
    again = client.post(f"/till/{store.pk}/", {"ad_number": ad.number})

    assert day.context["day"] == date(2026, 3, 10)
    assert ad.number in client.get(day.request["PATH_INFO"], {"format": "csv"}).getvalue().decode()
    assert "America/Los_Angeles time" in day.text and "Mar 10 at 21:30 PDT" in again.text


@pytest.mark.parametrize("sold_in_sydney", [True, False])
def test_the_offer_page_names_the_last_day_that_the_text_does(
    cafe, client, monkeypatch, sold_in_sydney
):
    store = add_store(cafe, latitude=-33.87, longitude=151.21)
    cafe.campaigns.update(offer_link=True)
    place, zone = (
        (fence_of(store), SYDNEY) if sold_in_sydney else (factories.place(), factories.NEW_YORK)
    )
    reasons(place, zone, "12:00")
    ad = Ad.objects.get()
    monkeypatch.setattr(timezone, "now", lambda: ad.at)

    page = client.get(reverse("offer", args=[ad.number]))

    assert page.context["last_day"] == date(2026, 3, 16) and "Mar 16" in ad.message.body


def test_an_operators_place_keeps_the_carriers_clock_but_is_warned_of(cafe, admin_client):
    factories.store(advertiser=cafe)
    rows = """place_id,name,category,latitude,longitude,radius_m,timezone
pier,Pier,,34.01,-118.49,100,
tower,Tower,,43.64,-79.39,100,
loop,Loop,,41.88,-87.63,100,America/Chicago"""

    [warning] = load("places", rows).warnings

    assert f"1 ({quoted('pier')} in America/Los_Angeles)" in warning
    places = Place.objects.order_by("pk")
    pages = [admin_client.get(reverse("admin:places_place_change", args=[p.pk])) for p in places]
    assert [" lies in America/" in page.text for page in pages] == [True, False, False]
    assert reasons(places[0], LA, "05:30") == ["sent"]


def test_an_upgrade_corrects_stored_fences_and_tells_the_operator_which(cafe, admin_client):
    western = add_store(cafe)
    add_store(cafe, name="Tower", latitude=43.64, longitude=-79.39)
    add_store(cafe, name="Unfenced", radius_m=None)
    fences.propose(cafe, {"name": "Stadium", "radius_m": 200, **IN_CHICAGO}, actor="test")
    kept = fence_of(add_store(cafe, name="Border"))
    Place.objects.filter(pk=kept.pk).update(timezone="America/Phoenix")
    Place.objects.update(found_timezone="")
    Store.objects.update(found_timezone="")

    import_module("advertisers.migrations.0021_find_time_zones").find_zones(apps, None)

    assert fence_of(western).found_timezone == Store.objects.first().found_timezone == LA.key
    assert list(map(str, ClockNotice.objects.order_by("pk"))) == [
        "Sunset now keeps the time of America/Los_Angeles, and no longer that of America/New_York.",
        "Stadium now keeps the time of America/Chicago, and no longer that of America/New_York.",
        "Border has a fence that keeps the time zone America/Phoenix, but lies in "
        "America/Los_Angeles.",
        "Unfenced now keeps the time of America/Los_Angeles, and no longer that of "
        "America/New_York.",
    ]
    assert "Sunset now keeps" in admin_client.get(reverse("admin:index")).text
    listed = admin_client.get(reverse("admin:places_clocks"))
    assert "Unfenced" in listed.text

    add_store(cafe, name="Later", timezone="Asia/Tokyo")
    admin_client.post(reverse("admin:places_clocks_dismiss"), {"up_to": listed.context["last"]})

    today = admin_client.get(reverse("admin:index")).text
    assert "Later was given the time zone Asia/Tokyo" in today and "Sunset" not in today
    assert Change.objects.filter(action="dismissed").count() == 4
    assert "Stadium now keeps" in admin_client.get(reverse("admin:common_change_changelist")).text


SCENARIO = {
    "scenario.toml": 'timezone = "America/New_York"\nmonth = "2026-03"\n'
    'slot_minutes = 30\ncurrency = "USD"',
    "places.csv": """place_id,name,category,latitude,longitude,radius_m,advertiser_id,store_id
mall,Mall,,40.75,-73.98,100,,
door,Door,,34.05,-118.24,100,cafe,s""",
    "plans.csv": "plan_id,name,monthly_ads,discount_percent\nplus,Plus,30,5",
    "customers.csv": "customer_id,phone,plan_id,segment,consent\nann,+12125550101,plus,,yes",
    "advertisers.csv": "advertiser_id,name,category,latitude,longitude,monthly_budget\n"
    "cafe,Cafe,food,,,9",
    "bids.csv": "advertiser_id,place_id,segment,days,start,end,amount\ncafe,,,,,,0.5",
    "visits.csv": """customer_id,place_id,time
ann,door,2026-03-10T05:30:00-07:00
ann,door,2026-03-10T08:30:00-07:00
ann,door,2026-03-10T16:30:00-07:00
ann,mall,2026-03-11T11:30:00-04:00
ann,mall,2026-03-11T19:30:00-04:00""",
}


@pytest.mark.long
@pytest.mark.parametrize(
    ("given", "sold"),
    [("", ["10T19:30", "11T19:30"]), ("America/Denver", ["10T11:30", "11T11:30"])],
)
def test_a_backtest_a_replay_and_an_export_go_by_a_stores_clock(db, tmp_path, capsys, given, sold):
    row = f"{HEADER},opening_hours\ns,cafe,Cafe,34.05,-118.24,100,{given},Daily 09:00-17:00"
    for name, text in (SCENARIO | {"stores.csv": row}).items():
        (tmp_path / name).write_text(text + "\n")

    def times(command, folder=tmp_path):
        out = tmp_path / "out" / "decisions.csv"
        out.parent.mkdir(exist_ok=True)
        call_command(command, folder, "--policy", "greedy", "--decisions", out)
        return [row["time"][8:16] for row in csv.DictReader(out.read_text().splitlines())]

    assert times("backtest") == times("replay") == sold
    assert "another time zone" not in "".join(capsys.readouterr())  # door is a fence
    call_command("export_scenario", tmp_path / "again", "--month", "2026-03")
    assert times("backtest", tmp_path / "again") == sold
