from datetime import timedelta

import pytest
from django.core.management import call_command
from django.utils import timezone

from advertisers import tasks
from advertisers.models import Invoice
from common import clock
from tests import factories
from tests.factories import NOON
from tests.purchases import HOUR, send_ad

A_MONTH = timedelta(days=31)


@pytest.fixture
def run_close(carrier, monkeypatch):
    """The worker's task, when the clock says `now` and the machine has been up for `uptime`."""
    factories.campaign()
    send_ad()

    def run(now, uptime, boot="first"):
        monkeypatch.setattr(timezone, "now", lambda: now)
        monkeypatch.setattr(
            clock, "read_uptime", lambda: clock.Uptime(boot, uptime.total_seconds())
        )
        tasks.close_months()
        return Invoice.objects.count()

    run(NOON, HOUR)
    return run


def test_a_clock_that_jumps_ahead_and_returns_closes_nothing(run_close):
    assert run_close(NOON + A_MONTH, 2 * HOUR) == 0
    assert run_close(NOON + A_MONTH + HOUR, 3 * HOUR) == 0
    assert run_close(NOON + 3 * HOUR, 4 * HOUR) == 0
    assert clock.doubted_since() is None
    assert run_close(NOON + A_MONTH, HOUR + A_MONTH) == 1


def test_a_clock_that_steps_back_and_returns_closes_nothing(run_close):
    assert run_close(NOON - 2 * A_MONTH, 2 * HOUR) == 0
    assert run_close(NOON + 2 * HOUR, 3 * HOUR) == 0


def test_two_jumps_a_day_apart_do_not_add_up_to_trust(run_close):
    assert run_close(NOON + A_MONTH, 2 * HOUR) == 0
    assert run_close(NOON + A_MONTH + 48 * HOUR, 3 * HOUR) == 0


def test_after_a_reboot_a_much_later_time_is_believed_once_it_has_run_for_a_day(run_close):
    closed = [run_close(NOON + A_MONTH + n * HOUR, n * HOUR, "second") for n in range(25)]
    assert closed == [0] * 24 + [1]


def test_the_operator_is_told_of_a_jump_and_can_vouch_for_it(run_close, capsys):
    run_close(NOON + A_MONTH, 2 * HOUR)
    call_command("close_months")
    assert "--trust-clock" in capsys.readouterr().out
    assert not Invoice.objects.exists()
    assert clock.doubted_since() == NOON + A_MONTH
    call_command("close_months", "--trust-clock")
    assert Invoice.objects.count() == 1
