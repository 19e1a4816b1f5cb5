from datetime import date, datetime, time, timedelta

import pytest

from messaging import hours
from messaging.models import Message, SendingRule
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NEW_YORK, NOON
from tests.messaging.texts import status_of
from workflows.sms import claims

SUNDAY, TUESDAY = date(2026, 3, 8), NOON.date()


@pytest.fixture(autouse=True)
def rules(carrier):
    for fields in [
        {"region": "TX", "start": time(9), "end": time(22)},
        {"region": "TX", "weekday": 6, "start": time(12), "end": time(0)},
        {"region": "AL", "weekday": 6},
        {"holiday": date(2020, 12, 25), "every_year": True},
        {"region": "TX", "holiday": date(2026, 11, 26), "start": time(14), "end": time(16)},
    ]:
        SendingRule.objects.create(name="A rule", **fields)


@pytest.mark.parametrize(
    ("region", "day", "start", "end"),
    [
        ("", TUESDAY, 8, 21),
        ("tx", TUESDAY, 9, 21),
        ("TX", SUNDAY, 12, 21),
        ("AL", SUNDAY, 0, 0),
        ("AL", TUESDAY, 8, 21),
        ("TX", date(2026, 12, 25), 0, 0),
        ("TX", date(2026, 11, 26), 14, 16),
        ("TX", date(2027, 11, 26), 9, 21),
    ],
)
def test_every_rule_that_applies_narrows_the_carriers_hours(region, day, start, end):
    assert hours.current_schedule().minutes(region, day) == (start * 60, end * 60)


def test_round_the_clock_hours_end_when_a_holiday_begins():
    factories.carrier(sending_start=time(0), sending_end=time(0))
    eve = datetime(2026, 12, 24, 23, 55, tzinfo=NEW_YORK)
    assert hours.current_schedule().closing_time("", eve) == eve + timedelta(minutes=5)


def test_a_rule_holds_at_the_gate_and_at_the_wire():
    factories.campaign()
    place = factories.place(region="AL")
    assert ask(factories.customer(), place).reason == "sent"
    SendingRule.objects.create(name="A day of mourning", region="AL", holiday=TUESDAY)
    assert ask(factories.customer(), place).reason == "quiet_hours"
    claims.drain(at=NOON)
    assert status_of(Message.objects.get()) == "expired"


def test_the_operator_adds_a_rule_and_is_told_of_a_slip(admin_client):
    url, rule = "/admin/messaging/sendingrule/add/", {"name": "Florida", "region": "FL"}
    assert "Give both a start and an end" in admin_client.post(url, {**rule, "end": "20:00"}).text
    page = admin_client.post(url, {**rule, "start": "08:00", "end": "20:00"}, follow=True)
    assert "08:00 to 20:00" in page.text
