from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command
from django.utils import timezone

from advertisers.models import Campaign
from allocation.models import TableBuild
from common.db import revisions
from common.errors import Refusal
from common.models import Carrier, Change
from customers.models import Customer, Plan, Segment, Visit
from scenarios.files import read_scenario
from scenarios.loading import load_scenario
from tests import factories
from tests.factories import NOON
from tests.importing import counts, everything
from tests.table_forms import CLEAN, SETTINGS, write_folder

pytestmark = pytest.mark.django_db


def load(folder, *, at=NOON, simulated=False, **replaced):
    scenario = read_scenario(write_folder(folder, **replaced))
    return load_scenario(scenario, at=at, simulated=simulated)


def test_visits_before_the_month_become_history_and_its_own_are_left_out(tmp_path):
    outcomes = load(tmp_path)
    visits = Visit.objects.order_by("at").values_list("customer__external_id", "place__external_id")
    assert list(visits) == [("001001", "0071"), ("1002", "72")]
    assert counts(outcomes["visits"]) == {"add": 2, "skip": 3}
    carrier = Carrier.load()
    assert (carrier.timezone, carrier.country, carrier.simulated) == (
        "America/New_York",
        "US",
        False,
    )


def test_no_visit_is_stored_before_its_time(tmp_path):
    load(tmp_path, at=NOON - timedelta(days=20))
    assert Visit.objects.count() == 1


def test_a_bid_may_name_a_segment_that_nobody_is_in(tmp_path):
    load(tmp_path, bids=CLEAN["bids"].replace("café", "tea"))
    assert Segment.objects.get(external_id="tea").bid_set.count() == 1


def test_tables_with_no_rows_are_loaded(tmp_path):
    outcomes = load(tmp_path, **{name: text.splitlines()[0] for name, text in CLEAN.items()})
    assert not any(outcome.changes for outcome in outcomes.values())


def test_an_edited_scenario_changes_only_what_differs(tmp_path):
    load(tmp_path)
    plans = "plan_id,name,monthly_ads,discount_percent\n01,Légère,4,2.5\n2,Plus,60,10"
    outcomes = load(tmp_path, plans=plans)
    assert [name for name, outcome in outcomes.items() if outcome.changes] == ["plans"]
    assert Plan.objects.values_list("monthly_ads", "daily_ads").get(external_id="2") == (60, 3)


def test_a_conflict_with_the_database_names_its_row_and_leaves_all_as_it_was(tmp_path):
    factories.customer(phone="+16465550112", external_id="old")
    before = everything(), Change.objects.count()
    with pytest.raises(Refusal, match=r"customers\.csv, row 4, column phone: The customer old has"):
        load(tmp_path, customers="Our customers\n" + CLEAN["customers"])
    assert (everything(), Change.objects.count()) == before
    assert not Carrier.objects.exists()


def test_made_up_customers_never_become_real_nor_real_ones_made_up(tmp_path):
    load(tmp_path, simulated=True)
    load(tmp_path)
    assert Carrier.load().simulated
    Carrier.objects.update(simulated=False)
    with pytest.raises(Refusal, match="no real customers"):
        load(tmp_path, simulated=True)


def import_scenario(folder):
    call_command("import_scenario", str(folder), "--policy", "greedy")


def test_a_past_months_scenario_is_ready_to_serve_now_and_then_keeps_its_currency(tmp_path, api):
    import_scenario(write_folder(tmp_path))
    assert TableBuild.objects.get().status == "serving"
    Carrier.objects.update(sending_start="00:00", sending_end="00:00")
    query = {"customer_id": "1002", "place_id": "72", "time": timezone.now()}
    answer = api("feed").post("/api/v1/decisions/", query, format="json").json()
    assert (answer["sent"], answer["advertiser_id"]) == (True, "6")

    (tmp_path / "scenario.toml").write_text(SETTINGS.replace("USD", "EUR"))
    with pytest.raises(CommandError, match="charged under another"):
        import_scenario(tmp_path)


def test_a_second_import_changes_nothing(tmp_path):
    import_scenario(write_folder(tmp_path))
    before = everything(), Change.objects.count(), revisions.current()
    import_scenario(tmp_path)
    assert (everything(), Change.objects.count(), revisions.current()) == before
    assert TableBuild.objects.count() == 1
    assert Campaign.objects.get(external_id="05").monthly_budget == Decimal("1200.5")


def test_a_bad_file_is_named_and_nothing_is_imported(tmp_path):
    write_folder(tmp_path, visits=CLEAN["visits"] + "\n1002,72,soon")
    with pytest.raises(CommandError, match=r'visits\.csv, row 7, column time: "soon"'):
        import_scenario(tmp_path)
    assert not Customer.objects.exists()
