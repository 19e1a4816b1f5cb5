"""What the demo remembers between starts. It holds passwords, so only its owner may read it."""

import json
import os
from dataclasses import asdict, dataclass, field, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

from django.conf import settings

from scenarios.city import City
from scenarios.city.streets import Site
from scenarios.scenario import Scenario

_CENTRES = {
    "America/Chicago": (41.88, -87.75),
    "Europe/London": (51.55, -0.14),
    "Africa/Johannesburg": (-26.16, 28.04),
    "Asia/Singapore": (1.35, 103.85),
    "Australia/Melbourne": (-37.80, 145.02),
}
_LITE_ADS = 6  # too few to pay for its discount, so that the margin report has a finding


@dataclass
class DemoState:
    zone: str
    logins: dict[str, tuple[str, str]] = field(default_factory=dict)  # by role
    customer_phone: str = ""
    ready: bool = False

    @classmethod
    def begin(cls, at: datetime) -> "DemoState":
        """The city is put where it is nearest to noon, so that ads are going out."""
        return cls(min(_CENTRES, key=lambda zone: abs(at.astimezone(ZoneInfo(zone)).hour - 12)))

    @classmethod
    def load(cls) -> "DemoState | None":
        path = settings.HOME / "demo.json"
        return cls(**json.loads(path.read_text())) if path.exists() else None

    def save(self) -> None:
        draft = settings.HOME / "demo.json.new"
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as out:
            json.dump(asdict(self), out)
        draft.replace(settings.HOME / "demo.json")

    def city(self) -> City:
        site = Site(ZoneInfo(self.zone), *_CENTRES[self.zone])
        return City(customers=800, places=120, campaigns=36, chains=3, site=site)

    def scenario(self, today: date) -> Scenario:
        """The city's tables, with no visits."""
        scenario = self.city().scenario(month=today.replace(day=1), start=today, end=today)
        lite, *others = scenario.plans
        return replace(scenario, plans=[lite._replace(monthly_ads=_LITE_ADS), *others])
