"""Small random markets in which every kind of rule is in force, and tight enough to matter."""

import random
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np

from scenarios import scenario as rows
from scenarios.city.residents import made_up_phone

ZONE, MONTH = ZoneInfo("America/Chicago"), date(2026, 3, 1)  # the clocks change on the 8th
SEGMENTS, LABELS = ("coffee", "students"), ("", "Mall", "Park")
ADVERTISERS, PLACES, CUSTOMERS, VISITS = 4, 8, 16, 900
EVERY_DAY = 0b1111111


def market(seed):
    return _Market(random.Random(seed)).scenario()


def automatic_market(seed):
    """That market, with automatic bids for every other campaign."""
    manual = market(seed)

    def switched(campaigns, **terms):
        return [
            row._replace(more=row.more | {"bidding": "auto", **terms}) if n % 2 else row
            for n, row in enumerate(campaigns)
        ]

    return replace(
        manual,
        advertisers=switched(manual.advertisers),
        campaigns=switched(manual.campaigns, max_cost_per_redemption=Decimal(5)),
    )


class _Market:
    def __init__(self, rng):
        self.rng = rng

    def some(self, share, **columns):
        """Each of the columns, with that chance."""
        return {name: value for name, value in columns.items() if self.rng.random() < share}

    def money(self, least, most):
        return Decimal(self.rng.randint(least, most)) / 100

    def position(self):
        return round(41.88 + self.rng.random() / 100, 6), round(-87.7 + self.rng.random() / 100, 6)

    def hours(self):
        start = self.rng.randrange(6, 22)
        return (
            self.rng.randint(1, EVERY_DAY),
            start * 60,
            (start + self.rng.randint(5, 14)) % 24 * 60 or 1440,
        )

    def scenario(self):
        rng = self.rng
        places = self.places()
        advertisers = [self.advertiser(number) for number in range(ADVERTISERS)]
        campaigns = [
            rows.CampaignRow(f"k{number}", f"a{number % 3}", "Second", *self.terms())
            for number in range(4)
        ]
        owners = {row.advertiser_id: row.advertiser_id for row in advertisers}
        owners |= {row.campaign_id: row.advertiser_id for row in campaigns}
        customers = [self.customer(number) for number in range(CUSTOMERS)]
        visits = self.visits(len(places))
        return rows.Scenario(
            zone=ZONE,
            month=MONTH,
            slot_minutes=rng.choice([15, 60]),
            currency="USD",
            carrier={
                "floor": self.money(5, 12),
                **self.some(0.5, segment_cost=Decimal("0.03"), sending_end=time(22, 30)),
            },
            places=places,
            plans=[
                rows.PlanRow("few", "Few", 12, Decimal(5)),
                rows.PlanRow("spaced", "Spaced", 40, Decimal(5), 2, 180),
            ],
            customers=customers,
            segments=[rows.MemberRow("students", row.customer_id) for row in customers[:4]],
            advertisers=advertisers,
            stores=[self.store(number) for number in range(7)],
            campaigns=campaigns,
            texts=[
                rows.TextRow("k1", "Come to {store} for something worth the walk. " * 3 + "Now.")
            ],
            bids=[bid for each in owners.items() for bid in self.bids(*each)],
            mutes=[rows.MuteRow("c1", "a1", ""), rows.MuteRow("c2", "", "Coffee")],
            sending_rules=[
                rows.SendingRuleRow("Sundays", "TX", weekday=6, start=time(12), end=time(18)),
                rows.SendingRuleRow("Holiday", holiday=date(2026, 3, 17)),
            ],
            visits=visits,
            responses=list(self.responses(visits)),
        )

    def places(self):
        places = [
            rows.PlaceRow(
                *(f"p{number}", "Place", self.rng.choice(LABELS), *self.position(), 120.0),
                self.some(
                    0.3,
                    market_area="North",
                    floor=self.money(15, 30),
                    region="TX",
                    timezone="America/Denver",
                ),
            )
            for number in range(PLACES)
        ]
        return [
            *places,
            rows.PlaceRow("venue", "Venue", "", *self.position(), 400.0, {"advertiser_id": "a0"}),
            rows.PlaceRow("shut", "Shut", "", *self.position(), 120.0, {"active": False}),
            rows.PlaceRow("clinic", "Clinic", "", 41.9, -87.7, 200.0, {"sensitive": True}),
            rows.PlaceRow("its café", "Café", "", 41.9, -87.7, 20.0),
        ]

    def terms(self):
        """A monthly budget, a fee, and the other limits."""
        rng = self.rng
        limits = self.some(
            0.3,
            daily_limit=self.money(30, 90),
            total_budget=self.money(300, 1500),
            starts_on=date(2026, 3, rng.randint(2, 10)),
            ends_on=date(2026, 3, 15) + timedelta(rng.randrange(40)),
            rest_days=rng.randint(1, 6),
            pacing="even",
            holdout_percent=rng.randint(20, 50),
            min_age=21,
            excluded_places=(f"p{rng.randrange(PLACES)}",),
            excluded_segments=(rng.choice(SEGMENTS),),
        )
        if rng.random() < 0.3:
            limits |= {"frequency_cap": rng.randint(1, 2), "frequency_days": rng.randint(1, 9)}
        return self.money(500, 3000), rng.choice([Decimal(0), self.money(20, 90)]), limits

    def advertiser(self, number):
        budget, fee, limits = self.terms()
        credit = {"credit_limit": self.money(800, 2000)} if number == 1 else {}
        named = f"a{number}", f"Shop {number}", ("coffee", "books")[number % 2]
        return rows.AdvertiserRow(*named, *self.position(), budget, fee, limits | credit)

    def store(self, number):
        """The last ones override the stores that advertisers' own rows make."""
        advertiser = f"a{number % ADVERTISERS}"
        more = self.some(0.7, radius_m=self.rng.choice([300, 600]), opening_hours=(self.hours(),))
        more |= self.some(0.3, standing=self.rng.choice(["surcharged", "surcharged", "suspended"]))
        more |= self.some(0.1, active=False)
        store = advertiser if number >= 5 else f"s{number}"
        return rows.StoreRow(store, advertiser, f"Branch {number}", *self.position(), more)

    def customer(self, number):
        rng = self.rng
        return rows.CustomerRow(
            *(f"c{number}", made_up_phone(number), rng.choice(["few", "spaced"])),
            *(
                rng.choice(["", *SEGMENTS]),
                number < CUSTOMERS - 1,
                self.some(0.7, age_band=rng.choice([18, 25])),
            ),
        )

    def bids(self, campaign, advertiser):
        rng = self.rng
        for kind in rng.sample(range(7), 4):
            place = {0: f"p{rng.randrange(PLACES)}", 1: "venue" * (advertiser == "a0")}.get(
                kind, ""
            )
            where = {
                2: {"category": "mall"},
                3: {"market_area": "north"},
                4: {"within_m": 500},
                5: {"near": "stores"},
            }.get(kind, {})
            hours = self.hours() if rng.random() < 0.4 else (EVERY_DAY, 0, 1440)
            segment, more = rng.choice(["", "", "", *SEGMENTS]), where | {"campaign_id": campaign}
            yield rows.BidRow(advertiser, place, segment, *hours, self.money(4, 50), more)

    def visits(self, places):
        """On whole quarters of an hour, so that some share a moment or a slot."""
        rng, start = self.rng, int(datetime(2026, 2, 22, tzinfo=ZONE).timestamp())
        times = sorted(
            start + 86_400 * rng.randrange(38) + 900 * rng.randrange(28, 96) for _ in range(VISITS)
        )
        return rows.VisitColumns(
            np.array([rng.randrange(CUSTOMERS) for _ in times]),
            np.array([rng.randrange(places) for _ in times]),
            np.array(times) * 1_000_000,
        )

    def responses(self, visits):
        """Some come at the very moment of the customer's next visits, and some share a trip."""
        for customer in range(CUSTOMERS):
            own = np.unique(visits.microseconds[visits.customer == customer]).tolist()
            times = [datetime.fromtimestamp(each / 1e6, ZONE) for each in own]
            for number, sent in enumerate(times):
                for advertiser in range(ADVERTISERS):
                    if self.rng.random() < 0.2:
                        redeemed = self.rng.choice(times[number : number + 3])
                        yield rows.ResponseRow(f"c{customer}", sent, f"a{advertiser}", redeemed)
