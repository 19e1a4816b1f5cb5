"""When ads may go: the carrier's hours, narrowed by rules for regions, weekdays and holidays."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta

from common.db import revisions
from common.models import Carrier
from messaging.models import SendingRule

_DAY_MINUTES = 24 * 60
_NEVER = datetime.max.replace(tzinfo=UTC)


class Schedule:
    def __init__(self, carrier: Carrier, rules: Iterable[SendingRule]) -> None:
        self.carrier = carrier
        self._rules = defaultdict(list)
        for rule in rules:
            self._rules[rule.region.strip().casefold()].append(rule)
        self._known: dict[tuple[str, date], tuple[int, int]] = {}

    def minutes(self, region: str, day: date) -> tuple[int, int]:
        """The first minute of a local day, and the one after the last. (0, 0) if none."""
        if (region, day) not in self._known:
            start, end = self.carrier.sending_minutes
            for name in {"", region.strip().casefold()}:
                for rule in self._rules.get(name, ()):
                    if rule.applies_on(day):
                        start, end = max(start, rule.minutes[0]), min(end, rule.minutes[1])
            self._known[region, day] = (start, end) if start < end else (0, 0)
        return self._known[region, day]

    def closing_time(self, region: str, at: datetime) -> datetime:
        """When the hours that hold at `at`, in its own zone, end. Outside them, `at` itself."""
        day = at.date()
        start, end = self.minutes(region, day)
        if not start <= at.hour * 60 + at.minute < end:
            return at.astimezone(UTC)
        if end == _DAY_MINUTES:
            day += timedelta(days=1)
            start, end = self.minutes(region, day)
            if (start, end) == (0, _DAY_MINUTES):
                return _NEVER  # as far as an ad is concerned: none waits a whole day
            end = end if start == 0 else 0
        closing = datetime.combine(day, time(), at.tzinfo) + timedelta(minutes=end)
        return closing.replace(fold=at.fold).astimezone(UTC)


_SCHEDULE = revisions.Cached(
    revisions.CARRIER, lambda: Schedule(Carrier.load(), SendingRule.objects.all())
)


def current_schedule(revision: revisions.Revisions | None = None) -> Schedule:
    return _SCHEDULE.get(revision)
