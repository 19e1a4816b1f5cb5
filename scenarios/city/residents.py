"""The city's people, and where their habits take them on a day."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common import months
from scenarios.city.streets import Streets
from scenarios.scenario import CustomerRow, PlanRow, VisitColumns

SEGMENTS = ("commuters", "students", "families", "retirees")
_SEGMENT_SHARES = (0.5, 0.18, 0.2, 0.12)
_LOYALTY = 0.7  # the chance of going to one's favourite place of a kind
_CONSENTING = 0.97

# The paper's two plans.
PLANS = [
    PlanRow("lite", "Lite", 50, Decimal(5)),
    PlanRow("plus", "Plus", 100, Decimal(10)),
]


class _Habit(NamedTuple):
    category: str  # or "work", which is an office, or a student's campus
    near: str  # "home", "work" or "town"
    hour: float
    spread: float  # in hours
    weekday: tuple[float, ...]  # the chance on one such day, for each segment
    weekend: tuple[float, ...]


_HABITS = (
    _Habit("transit", "home", 8.0, 0.4, (0.6, 0.3, 0.1, 0.02), (0.04, 0.04, 0.02, 0.02)),
    _Habit("work", "work", 9.2, 0.4, (0.7, 0.6, 0.2, 0.0), (0.04, 0.08, 0.02, 0.0)),
    _Habit("food", "work", 12.6, 0.5, (0.5, 0.45, 0.15, 0.0), (0.02, 0.05, 0.0, 0.0)),
    _Habit("shops", "home", 11.0, 1.5, (0.02, 0.05, 0.4, 0.6), (0.35, 0.2, 0.5, 0.35)),
    _Habit("park", "home", 15.0, 1.6, (0.02, 0.1, 0.35, 0.45), (0.3, 0.25, 0.55, 0.4)),
    _Habit("transit", "work", 17.6, 0.6, (0.5, 0.2, 0.1, 0.0), (0.02, 0.02, 0.0, 0.0)),
    _Habit("gym", "home", 18.8, 0.8, (0.2, 0.2, 0.1, 0.05), (0.1, 0.1, 0.1, 0.03)),
    _Habit("shops", "home", 18.6, 0.9, (0.25, 0.15, 0.2, 0.05), (0.08, 0.1, 0.08, 0.05)),
    _Habit("mall", "town", 14.5, 2.0, (0.04, 0.15, 0.15, 0.2), (0.45, 0.4, 0.55, 0.25)),
    _Habit("food", "town", 19.3, 1.0, (0.1, 0.15, 0.08, 0.1), (0.35, 0.3, 0.3, 0.2)),
    _Habit("nightlife", "town", 22.5, 2.0, (0.05, 0.2, 0.01, 0.01), (0.2, 0.45, 0.04, 0.02)),
    _Habit("transit", "town", 4.0, 2.0, (0.04, 0.03, 0.01, 0.01), (0.03, 0.06, 0.01, 0.01)),
)


@dataclass(frozen=True)
class Residents:
    streets: Streets
    segment: NDArray[np.int64]
    plan: NDArray[np.int64]
    consents: NDArray[np.bool_]
    activity: NDArray[np.float64]  # scales the chance of every habit
    lateness: NDArray[np.float64]  # hours
    anchors: dict[str, NDArray[np.int64]]  # the place that "home", "work" and "town" are near

    @classmethod
    def settle(
        cls, count: int, streets: Streets, rng: np.random.Generator, *, activity: float
    ) -> "Residents":
        segment = rng.choice(len(SEGMENTS), count, p=_SEGMENT_SHARES)
        places = len(streets.category)
        work = np.where(
            segment == SEGMENTS.index("students"),
            rng.choice(streets.of_category("campus"), count),
            rng.choice(streets.of_category("office"), count),
        )
        # Places are in order of their distance from the centre.
        town = (rng.random(count) ** 2 * places).astype(np.int64)
        return cls(
            streets,
            segment,
            plan=(rng.random(count) < 0.35).astype(np.int64),
            consents=rng.random(count) < _CONSENTING,
            activity=activity * rng.lognormal(-0.1, 0.45, count),
            lateness=rng.normal(0, 0.5, count),
            anchors={"home": rng.integers(places, size=count), "work": work, "town": town},
        )

    def visits_on(self, day: date, rng: np.random.Generator) -> VisitColumns:
        weather = rng.lognormal(0, 0.06)
        outings = [self._outings(habit, day, weather, rng) for habit in _HABITS]
        customer, place, hour = (np.concatenate(column) for column in zip(*outings, strict=True))
        start, end = (bound.timestamp() for bound in months.day_bounds(day, self.streets.site.zone))
        seconds = (start + hour * 3600 % (end - start)).astype(np.int64)
        order = np.argsort(seconds, kind="stable")
        return VisitColumns(customer[order], place[order], seconds[order] * 1_000_000)

    def _outings(
        self, habit: _Habit, day: date, weather: float, rng: np.random.Generator
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
        chances = np.array(habit.weekend if day.weekday() >= 5 else habit.weekday) * weather
        who = np.flatnonzero(rng.random(len(self.segment)) < chances[self.segment] * self.activity)
        place = self.anchors[habit.near][who]
        if habit.category != "work":
            choices = self.streets.choices[habit.category]
            loyal = rng.random(len(who)) < _LOYALTY
            pick = np.where(loyal, who, rng.integers(1 << 30, size=len(who))) % choices.shape[1]
            place = choices[place, pick]
        return who, place, rng.normal(habit.hour + self.lateness[who], habit.spread)

    def rows(self) -> list[CustomerRow]:
        columns = zip(
            self.plan.tolist(), self.segment.tolist(), self.consents.tolist(), strict=True
        )
        return [
            CustomerRow(
                customer_id(row), made_up_phone(row), PLANS[plan].plan_id, SEGMENTS[kind], consents
            )
            for row, (plan, kind, consents) in enumerate(columns)
        ]


def customer_id(customer: int) -> str:
    return f"c{customer + 1}"


def made_up_phone(customer: int) -> str:
    """Area code 555 is given to no one."""
    return f"+1555{2_000_000 + customer}"
