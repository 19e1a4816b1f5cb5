"""Why an ad went out or did not, in plain words, from the numbers that the decision kept."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo

from django.utils import timezone

from advertisers.models import Campaign
from allocation.decisions import bidders
from allocation.decisions.models import Decision
from allocation.engine import reasons
from allocation.engine.reasons import REASONS, Group
from common.display import exact_money
from places.zones import zone_of

_LEAST_PRICE = 0.0005  # below which it would read as 0.0%
_STOPS_AT_THE_GATE = reasons.in_groups(Group.NOT_A_QUERY, Group.OUTAGE, Group.CUSTOMER_LIMIT)


class BidderRow(NamedTuple):
    campaign: Campaign | None  # None if it has been deleted
    bid: str
    value: str  # blank if a limit stopped it before it was valued
    meaning: str
    won: bool
    price: str  # its budget's; blank if it was not weighed
    net: str  # its value less that price; blank if no price had a part in the decision


def bidder_rows(decision: Decision, currency: str) -> list[BidderRow]:
    """A table row for each campaign that bid: the policy's choice, then by value and by bid."""
    logged = sorted(
        bidders.unpack(decision.bidders),
        key=lambda each: (each.campaign != decision.campaign_id, -each.value, -each.bid),
    )
    ids = [each.campaign for each in logged]
    campaigns = Campaign.objects.select_related("advertiser").in_bulk(ids)
    weighed = _weighings(decision, logged)

    def price_and_net(bidder: bidders.Bidder) -> tuple[str, str]:
        if own := weighed.get(bidder.campaign):
            return f"{own.price:.1%}", _money(max(own.net, 0), currency)
        if not (weighed and bidder.value):
            return "", ""
        # The policy stops at the first value that is too low to win. Older logs have no rivals.
        most = min(bidder.value, max(each.net for each in weighed.values()))
        return "", f"At most {_money(max(most, 0), currency)}"

    return [
        BidderRow(
            campaigns.get(each.campaign),
            _money(each.bid, currency),
            _money(each.value, currency) if each.value else "",
            REASONS[each.reason].of_campaign,
            each.reason == reasons.SENT,
            *price_and_net(each),
        )
        for each in logged
    ]


def _weighings(decision: Decision, logged: list[bidders.Bidder]) -> dict[int, bidders.Weighing]:
    """By campaign, those that the policy weighed. Empty if it held nothing back from any."""
    best = next((each for each in logged if each.campaign == decision.campaign_id), None)
    if best is None or decision.policy.startswith("paper"):
        return {}
    price, rivals = decision.price or 0.0, bidders.unpack_rivals(decision.rivals)
    net = best.value - price * (decision.worth or 0.0)
    outdone = any(each.value > best.value for each in logged)
    found = rivals | {best.campaign: bidders.Weighing(price, net)}
    return found if outdone or max(each.price for each in found.values()) >= _LEAST_PRICE else {}


def explain(decision: Decision, currency: str) -> list[str]:
    """Explain a logged decision to the operator, with a sentence or two for each step."""
    return [*_local_time(decision), *_steps(decision, currency)]


def _local_time(decision: Decision) -> Iterator[str]:
    """Say what time it was at the place, if its clock is not the operator's."""
    place = decision.place
    if place and (zone := zone_of(place) if place.owner_id else place.timezone):
        there = decision.at.astimezone(ZoneInfo(zone))
        if there.utcoffset() != timezone.localtime(decision.at).utcoffset():
            yield f"At the place it was {there:%A, %H:%M}, by the clock of {zone}."


def _steps(decision: Decision, currency: str) -> list[str]:
    logged = bidders.unpack(decision.bidders)
    if decision.bid is not None and decision.worth is not None:
        return [
            _limits_sentence(decision),
            *_auction_sentences(decision, logged, decision.bid, decision.worth, currency),
        ]
    if decision.reason in _STOPS_AT_THE_GATE:
        return [REASONS[decision.reason].of_query]
    return [_limits_sentence(decision), REASONS[decision.reason].of_query]


def _limits_sentence(decision: Decision) -> str:
    """Say that the customer's own limits allowed an ad, and how many their plan had left."""
    left = decision.capacity_left or 0
    return (
        "The customer had agreed to ads, it was within sending hours, and their plan had "
        f"{left:,} {'ad' if left == 1 else 'ads'} left this month."
    )


def _auction_sentences(
    decision: Decision, logged: list[bidders.Bidder], bid: float, charge: float, currency: str
) -> Iterator[str]:
    """Say which campaign bid best, how its ad was valued, and why it was or was not sold."""

    def money(amount: float) -> str:
        return _money(amount, currency)

    # The paper's policies draw a campaign, and use prices only for the odds.
    paper = decision.policy.startswith("paper")
    drawn = paper and decision.reason != reasons.NOT_PLANNED
    name = decision.campaign.full_name if decision.campaign else "a campaign"
    among = f"Of the {len(logged):,} campaigns that bid, the" if len(logged) > 1 else "The"
    lead = "policy chose" if drawn else "best bid came from"
    short = f", but had only {money(charge)} left to spend" if charge < bid else ""
    yield f"{among} {lead} {name}, which bid {money(bid)}{short}."

    value = next((each.value for each in logged if each.campaign == decision.campaign_id), charge)
    if money(value) != money(charge):
        fee = f"its success fee at a {decision.probability or 0:.1%} chance of redemption"
        counted = f"{fee}, and any cost of the text" if decision.probability else "the text's cost"
        yield f"Counting {counted}, its ad was worth {money(value)}."
    best_value = value
    price, threshold = decision.price or 0.0, decision.threshold or 0.0
    if price >= _LEAST_PRICE and not paper:
        value -= price * charge
        yield (
            f"Its budget is scarce, so {price:.1%} of its charge was held back in weighing it. "
            f"That left {money(value)}."
        )
    if not paper and (richer := [each for each in logged if each.value > best_value]):
        rivals = "rival's ad was" if len(richer) == 1 else "rivals' ads were"
        yield (
            f"{len(richer):,} {rivals} worth more, up to "
            f"{money(max(each.value for each in richer))}, but less once each budget's price "
            "was taken off."
        )
    if threshold > 0 and decision.reason in (reasons.SENT, reasons.BELOW_THRESHOLD):
        yield f"Kept for later, one of this customer's ads was expected to earn {money(threshold)}."
    yield _conclusion(decision.reason, money(value), money(charge), weighed=threshold > 0)


def _conclusion(reason: str, value: str, charge: str, *, weighed: bool) -> str:
    """Say how the auction ended. `weighed`: the ad's value was compared with a threshold."""
    if reason == reasons.BELOW_THRESHOLD:
        than = "that" if weighed else "nothing"
        return f"{value} is less than {than}, so the ad was kept for a better bid."
    if reason != reasons.SENT:
        return REASONS[reason].of_query
    why = f"{value} is at least that" if weighed else "Nothing was expected from waiting"
    return f"{why}, so the ad was sold, and the campaign was charged {charge}."


def _money(amount: float, currency: str) -> str:
    """Format an amount to four places, since two that decided a sale can match to the cent."""
    # To the cent, two amounts that decided it could look the same.
    return exact_money(Decimal(f"{amount:.4f}") or Decimal(f"{amount:.6f}"), currency)
