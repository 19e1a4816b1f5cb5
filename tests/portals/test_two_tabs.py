"""Every edit form in two tabs. A new form fails this until it is in `edits` or in `EXEMPT`."""

from datetime import time
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

from django.contrib.auth.models import Group, Permission

from advertisers.models import Advertiser, Member, ScoreOverride
from common.models import Carrier
from customers.models import RestrictedCategory, ScoreTier
from messaging.models import HelpText, Language, SendingRule
from places import cells
from places.models import Cell, SensitiveCategory
from tests import factories
from tests.portals.customer.phones import log_in
from tests.portals.form_finder import forms_of_the_site
from tests.portals.test_url_map import World

LEAVE = object()

# Why each of these routes needs no such test.
EXEMPT = {
    "It adds a row, and holds no stored value that it could write back": """
        admin:*_add console:new-* console:start console:invite console:sandbox console:test-phones
        console:rotate-key admin:common_apikey_rotate till:store-devices account:complain
        admin:allocation_whatif_run admin:allocation_comparison_run""",
    "It is a button, which does what it says to the row as it then stands": """
        console:launch console:pause console:end console:copy console:remove-* console:withdraw*
        console:shift-to-* console:share-texts console:revoke-key console:switch
        console:clear-sandbox console:send-test-ad console:test-webhook console:rotate-webhook
        console:retry-webhook till:revoke-device account:pause account:resume account:consent
        account:leave account:erase account:export account:mute account:unmute account:language
        admin:advertisers_campaign_step admin:allocation_rebuild admin:allocation_rotate_key
        admin:allocation_switch_policy admin:common_apikey_revoke admin:customers_customer_do
        admin:customers_customer_export admin:allocation_upload_discard admin:places_clocks_dismiss
        """,
    "It has one choice, and is refused if that has changed (test_stale_pages.py and others)": """
        account:plan account:accept-terms console:set-role console:scale-bids
        admin:customers_customer_number admin:places_sensitivecategory_change""",
    "It gives a verdict, which is refused if one was given meanwhile (test_stale_pages.py)": """
        admin:advertisers_*_judge admin:allocation_complaint_change""",
    "It redeems or voids, which an ad's number allows once (till/test_stale_forms.py)": """
        till:counter till:confirm till:undo admin:allocation_void""",
    "It takes a file, whose rows are compared with what is stored when it is saved": """
        console:upload-* admin:allocation_import admin:allocation_upload_confirm
        admin:messaging_language_upload""",
    "It proves who someone is, with a secret that the page never shows": """
        *login *logout *password* *reauthenticate mfa_* openid_connect_callback console:sign-up
        console:join console:reset console:confirm-test-phone confirm-address send-confirmation
        account:join account:send-again till:sign-in""",
    "It saves nothing": """
        console:preview console:bid-amounts console:start-estimate admin:report_hindsight
        admin:allocation_upload_progress admin:advertisers_statements_csv
        account:complaints offer picture""",
}


class Edit(NamedTuple):
    """The first tab changes every field but `ours`, and then the second changes that one.

    A field gets the nearest other value, unless `values` gives it one, or says to `LEAVE` it.
    """

    ours: str | None  # None: the first
    values: dict = {}
    text: str | None = None  # for all the fields, if no two may be alike


def edits(*, place, segment, plan, group):
    permission = Permission.objects.order_by("pk").first()
    dates = {"starts_on": "2031-01-01", "ends_on": "2031-02-01"}
    limits = dates | {
        "frequency_cap": "3",
        "frequency_days": "7",
        "total_budget": "900",
        "excluded_places": str(place.pk),
        "bidding": LEAVE,  # the bid's form, which comes later, would lose its amount
        "max_cost_per_redemption": LEAVE,  # it is for automatic bidding
    }
    store = {
        "latitude": "40.76",
        "longitude": "-73.98",
        "radius_m": "250",
        "visit_radius_m": "60",
        "opening_hours": "Mon-Fri 08:00-20:30",
        "phone": "+12125550188",
        "active": LEAVE,
        "map_link": LEAVE,  # it only sets the position
    }
    legal = {"email": "books@example.com", "tax_percent": "20"}
    weekends = [str(hour) for hour in range(5 * 24, 7 * 24)]
    return {
        "console:account": Edit("name", legal),
        "console:legal-details": Edit("legal_name"),
        "console:edit-campaign": Edit("name", limits),
        "console:edit-text": Edit("weight"),
        "console:edit-store": Edit("address", store),
        "console:edit-bid": Edit("amount", {"hours": weekends, "way": "rule", "within_m": "900"}),
        "console:edit-webhook": Edit("active"),
        "account:profile": Edit("device", {"age_band": "25"}),
        "admin:advertisers_advertiser_change": Edit("credit_limit", legal | {"email": "a@b.co"}),
        "admin:advertisers_store_change": Edit(
            "address",
            store
            | {"latitude": "40.75", "longitude": "-73.97", "radius_m": "300"}
            | {"visit_radius_m": "70", "opening_hours": "Sat 09:00-12:00", "phone": "+12125550189"},
        ),
        "admin:advertisers_campaign_change": Edit(
            "name",
            {"starts_on": "2031-01-02", "ends_on": "2031-02-02", "excluded_places": LEAVE}
            | {"bidding": LEAVE, "max_cost_per_redemption": "9"},
        ),
        "admin:advertisers_bid_change": Edit(
            "amount", {"start_minute": "09:30", "end_minute": "17:00", "near": LEAVE}
        ),
        "admin:advertisers_storereputation_change": Edit(
            "note", {"score": "55", "last_day": "2031-01-01"}
        ),
        "admin:auth_group_change": Edit("name", {"permissions": str(permission.pk)}),
        "admin:auth_user_change": Edit(
            "first_name", {"email": "new@example.com", "groups": str(group.pk)}
        ),
        "admin:customers_customer_change": Edit(
            "device", {"imsi": LEAVE, "language": "es", "next_plan": str(plan.pk)}
        ),
        "admin:customers_plan_change": Edit(
            "name", dict.fromkeys(["credit", "bundle_name", "bundle_size", "bundle_cost"], LEAVE)
        ),
        "admin:customers_restrictedcategory_change": Edit("name"),
        "admin:customers_scoretier_change": Edit("name", {"bonus_percent": "5"}),
        "admin:customers_segment_change": Edit(
            "name", {"add_customers": LEAVE, "remove_customers": LEAVE}
        ),
        "admin:customers_terms_add": Edit("text", {"privacy_url": "https://example.com/privacy"}),
        "admin:messaging_helptext_change": Edit("text"),
        "admin:messaging_language_change": Edit("name", {"active": LEAVE}),
        "admin:messaging_language_strings": Edit(None, text="wort{letter}"),
        "admin:messaging_sendingrule_change": Edit(
            "name",
            {"region": "US-TX", "start": "10:00", "end": "18:00"}
            | {"holiday": LEAVE, "every_year": LEAVE},
        ),
        "admin:places_cell_change": Edit("range_m", {"beam_width": "90"}),
        "admin:places_place_change": Edit(
            "name",
            {"timezone": "America/Chicago", "region": "US-NY"}
            | {"boundary": LEAVE, "sensitive": LEAVE},
        ),
        "admin:common_carrier_change": Edit(
            "name",
            {"sending_start": "09:00", "sending_end": "20:00", "country": "CA"}
            | {"staff_second_factor": LEAVE, "policy": LEAVE, "slot_minutes": LEAVE},
        ),
    }


def one_of_everything():
    """A client that is an owner, an operator and a customer at once, and the rows to open."""
    factories.carrier(min_audience=0, sending_start=time(0), sending_end=time(0))
    world = World()
    Carrier.objects.update(sending_start=time(8), sending_end=time(21))
    Advertiser.objects.update(email="cafe@example.com")
    ScoreOverride.objects.create(store_id=world.objects["store"], score=70, note="Checked.")
    user = Member.objects.get(role="owner").user
    user.is_staff = user.is_superuser = True
    user.save()
    RestrictedCategory.objects.create(name="Bar", min_age=18)
    ScoreTier.objects.create(name="Silver", min_points=100, discount_percent=1)
    SensitiveCategory.objects.create(name="Clinic")
    SendingRule.objects.create(name="Sundays", weekday=6)
    HelpText.objects.create(language="en", text="Reply STOP to end. ")
    Language.objects.create(tag="de", name="Deutsch")
    cells.save(Cell(external_id="mast", latitude=40.7, longitude=-74, azimuth=10, range_m=900))
    rows = {
        "place": factories.place(name="Park"),
        "segment": factories.segment(),
        "plan": factories.plan(name="Max"),
        "group": Group.objects.create(name="Reviewers"),
    }
    return log_in(world.clients["owner"], world.customer), world.objects, rows


def run(tab, call, *arguments):
    return tab.evaluate(f"given => twoTabs.{call}(...given)", list(arguments))


def save(tab):
    """Presses Save. Returns None if that was taken, and otherwise the page's errors."""
    with tab.expect_navigation(wait_until="commit") as arrival:
        run(tab, "save")
    if arrival.value.request.redirected_from:
        return None
    tab.wait_for_load_state()
    return run(tab, "errors")


def check(first, second, address, edit):
    second.goto(address, wait_until="commit")
    first.goto(address)
    second.wait_for_load_state()
    before, fields = run(first, "stored", address), run(first, "changeable")
    ours = edit.ours or fields[0]
    wanted = {
        name: edit.text and edit.text.format(letter=chr(97 + n)) for n, name in enumerate(fields)
    }
    wanted |= {name: edit.values[name] for name in edit.values.keys() & before}
    theirs = {name: value for name, value in wanted.items() if name != ours and value is not LEAVE}
    labels = [run(first, "change", name, value) for name, value in theirs.items()]
    assert (errors := save(first)) is None, f"The first tab was refused: {errors}"
    between = run(second, "stored", address)
    assert theirs and not (same := [n for n in theirs if between[n] == before[n]]), f"Kept {same}"

    run(second, "change", ours, wanted[ours])
    if (notice := save(second)) is not None:
        assert "changed after you opened it" in notice, f"The second tab was refused: {notice}"
        assert (errors := save(second)) is None, f"Saving again was refused: {errors}"

    after = run(second, "stored", address)
    assert not (undone := [n for n in theirs if after[n] != between[n]]), f"It undid {undone}"
    assert after[ours] != before[ours], f"It lost {ours}"
    if notice is not None:
        unnamed = [label for label in labels if label and label.lower() not in notice.lower()]
        assert not unnamed, f"The notice leaves out {unnamed}: {notice}"


def test_every_edit_form_keeps_the_changes_of_two_tabs(page, transactional_db, live_server):
    client, objects, rows = one_of_everything()
    found, tested = forms_of_the_site(client, objects), edits(**rows)
    exempt = " ".join(EXEMPT.values()).split()
    unlisted = [n for n in found.keys() - tested if not any(fnmatch(n, each) for each in exempt)]
    faults = [f"{name} is neither in `edits` nor in `EXEMPT`" for name in sorted(unlisted)]
    faults += [f"{name} has no form to open" for name in tested if not found.get(name)]
    assert not faults, "\n".join(faults)

    session = {"name": "sessionid", "value": client.session.session_key, "url": live_server.url}
    page.context.add_cookies([session])
    page.context.add_init_script(path=Path(__file__).with_name("two_tabs.js"))
    other = page.context.new_page()
    for name, edit in tested.items():
        try:
            check(other, page, found[name], edit)
        except Exception as fault:
            faults.append(f"{name}: {str(fault).splitlines()[0]}")
    assert not faults, "\n".join(faults)
