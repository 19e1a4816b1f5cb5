"""The redemption model's test, as the operator's page shows it."""

from datetime import UTC, datetime
from math import exp, sqrt
from typing import NamedTuple

from advertisers.models import Campaign
from allocation.engine.redemption.model import LOG_DISTANCE, NEARNESS, USUAL_DISTANCE
from allocation.tables.models import TableBuild

_CAMPAIGNS_SHOWN = 50
_FEW = 5  # expected and actual redemptions, below which a gap says nothing
# What multiplies the odds, by the weight and the change in its feature that the words stand for.
_EFFECTS = {
    "trade": ("Their segment is the advertiser's category", 1.0),
    "log_visits_near": ("They have been near the store twice as often", 0.693),
    "redeemed_before": ("They have redeemed this campaign once before", 0.693),
    "ignored_before": ("They have left one of its ads unused", 0.693),
}


class Line(NamedTuple):
    label: str
    ads: int
    expected: float
    redeemed: int

    @property
    def expected_percent(self) -> float:
        return 100 * self.expected / self.ads

    @property
    def redeemed_percent(self) -> float:
        return 100 * self.redeemed / self.ads

    @property
    def deviations(self) -> float:
        """How far the redemptions are from those expected, in a Poisson's standard deviations."""
        return 2 * (sqrt(self.redeemed) - sqrt(self.expected))

    @property
    def verdict(self) -> str:
        if max(self.expected, self.redeemed) < _FEW:
            return "Too few to tell"
        if abs(self.deviations) <= 2:
            return "As expected"
        return "More than expected" if self.deviations > 0 else "Fewer than expected"


class Calibration(NamedTuple):
    build: TableBuild
    since: datetime
    learnt_from: int
    total: Line
    bands: list[Line]
    campaigns: list[Line]  # those furthest from what was expected
    campaigns_tested: int
    effects: list[tuple[str, float]]

    @property
    def widest_percent(self) -> float:
        return max(max(line.expected_percent, line.redeemed_percent) for line in self.bands)


def serving_calibration() -> Calibration | None:
    """None until a build has had ads to test on."""
    serving = TableBuild.objects.filter(status=TableBuild.Status.SERVING)
    build = serving.only("as_of", "policy", "calibration").first()
    if build is None or not (found := build.calibration):
        return None
    bands = [Line(f"{low:.0%} to {high:.0%}", *tally) for low, high, *tally in found["bands"]]
    by_id = {campaign: Line("", *tally) for campaign, *tally in found["campaigns"]}
    furthest = sorted(by_id, key=lambda pk: -abs(by_id[pk].deviations))[:_CAMPAIGNS_SHOWN]
    campaigns = Campaign.objects.select_related("advertiser").in_bulk(furthest)
    return Calibration(
        build=build,
        since=datetime.fromtimestamp(found["since"], UTC),
        learnt_from=found["learnt_from"],
        total=Line("All", *(sum(column) for column in list(zip(*bands, strict=True))[1:])),
        bands=bands,
        campaigns=[
            by_id[pk]._replace(label=campaigns[pk].full_name) for pk in furthest if pk in campaigns
        ],
        campaigns_tested=len(by_id),
        effects=[
            (
                "The customer is at the store, not a kilometre away",
                _odds_at_store(found["weights"]),
            ),
            *((words, exp(found["weights"][name] * by)) for name, (words, by) in _EFFECTS.items()),
        ],
    )


def _odds_at_store(weights: dict[str, float]) -> float:
    logit = weights["log_distance"] * LOG_DISTANCE[0]
    return exp(logit + weights["nearness"] * (NEARNESS[0] - NEARNESS[USUAL_DISTANCE]))
