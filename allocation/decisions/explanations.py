"""Why an ad went out or did not, in plain words, from the numbers that the decision kept."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from advertisers.models import Campaign
from allocation.decisions import bidders
from allocation.decisions.models import Decision, Reason
from allocation.engine import reasons
from common.display import exact_money

_LEAST_PRICE = 0.0005  # below which it would read as 0.0%

MEANINGS: dict[str, str] = {
    Reason.SENT: "An ad was charged for and queued.",
    Reason.NO_CONSENT: "The customer has not agreed to both texts and being located.",
    Reason.PAUSED: "The customer has paused their ads, or they are on hold after a reply.",
    Reason.SAME_SLOT: "The customer had been seen in this slot, and only the first visit counts.",
    Reason.QUIET_HOURS: "It was outside the sending hours at that place.",
    Reason.MONTHLY_CAP: "The customer had had all the ads that their plan allows in a month.",
    Reason.DAILY_CAP: "The customer had had all the ads that their plan allows in a day.",
    Reason.TOO_SOON: "The customer's plan asks for a longer gap after their last ad.",
    Reason.NO_BIDS: "No running campaign bid on this place, customer and time.",
    Reason.NO_BUDGET: "Every campaign that bid had spent a budget, its daily limit or its credit.",
    Reason.BELOW_THRESHOLD: "The customer's ads are limited, and a better offer was expected.",
    Reason.PACED: "The bidders were spending too fast, so their budgets were kept for later.",
    Reason.NOT_PLANNED: "The paper's policy draws from the LP's allocation, and drew no campaign.",
    Reason.GATEWAY_DOWN: "No text could leave, so no ad was sold.",
    Reason.BELOW_FLOOR: "Every bid was under the floor.",
    Reason.EXCLUDED: "Every campaign that bid excludes this place or this customer's segment.",
    Reason.MUTED: "The customer has muted every campaign that bid, by brand or by category.",
    Reason.FREQUENCY_CAP: "The customer had reached the frequency cap of every campaign that bid.",
    Reason.RESTING: "The customer had lately redeemed an ad of every campaign that bid.",
    Reason.STORES_CLOSED: "No campaign that bid had an open store to send the customer to.",
    Reason.EVEN_PACING: "Every campaign that bid had spent its share of the day so far.",
    Reason.HELD_OUT: "The customer is held out of the winning campaign, to measure its lift.",
    Reason.NO_ELIGIBLE_BIDS: "Every campaign that bid was stopped by one limit or another.",
}

# What became of one campaign that bid.
BIDDER_MEANINGS: dict[str, str] = {
    reasons.SENT: "Won",
    reasons.QUIET_HOURS: "It was outside the sending hours",
    reasons.MONTHLY_CAP: "The customer's monthly cap was reached",
    reasons.DAILY_CAP: "The customer's daily cap was reached",
    reasons.TOO_SOON: "It was too soon after the customer's last ad",
    reasons.BELOW_FLOOR: "Its bid was under the floor",
    reasons.EXCLUDED: "It excludes this place or one of the customer's segments",
    reasons.MUTED: "The customer has muted its brand or its category",
    reasons.FREQUENCY_CAP: "The customer had reached its frequency cap",
    reasons.RESTING: "The customer redeemed one of its ads, and its rest days were not over",
    reasons.STORES_CLOSED: "No store that its bid reaches was open",
    reasons.NO_BUDGET: "Its monthly budget was spent",
    reasons.DAILY_LIMIT: "Its daily limit was spent",
    reasons.TOTAL_BUDGET: "Its total budget was spent",
    reasons.CREDIT_LIMIT: "Its advertiser was at its credit limit",
    reasons.EVEN_PACING: "It had spent its share of the day so far",
    reasons.HELD_OUT: "It would have won, but the customer is in its hold-out",
    reasons.OUTBID: "Another campaign was worth more",
    reasons.BELOW_THRESHOLD: "It was worth less than keeping the customer's ad for later",
    reasons.PACED: "Its budget is scarce, and was kept for better queries",
    reasons.NOT_PLANNED: "The paper's policy did not draw it",
}


class BidderRow(NamedTuple):
    campaign: Campaign | None  # None if it has been deleted
    bid: str
    value: str  # blank if a limit stopped it before it was valued
    meaning: str
    won: bool


def bidder_rows(decision: Decision, currency: str) -> list[BidderRow]:
    """The best offer first, then by value and by bid."""
    logged = sorted(
        bidders.unpack(decision.bidders),
        key=lambda each: (each.campaign != decision.campaign_id, -each.value, -each.bid),
    )
    ids = [each.campaign for each in logged]
    campaigns = Campaign.objects.select_related("advertiser").in_bulk(ids)
    return [
        BidderRow(
            campaigns.get(each.campaign),
            _money(each.bid, currency),
            _money(each.value, currency) if each.value else "",
            BIDDER_MEANINGS[each.reason],
            each.reason == reasons.SENT,
        )
        for each in logged
    ]


def explain(decision: Decision, currency: str) -> list[str]:
    """The steps of the decision in order, a sentence or two each."""
    logged = bidders.unpack(decision.bidders)
    if decision.bid is not None and decision.worth is not None:
        return [
            _gate(decision),
            *_auction(decision, logged, decision.bid, decision.worth, currency),
        ]
    if decision.reason in _STOPS_AT_THE_GATE:
        return [MEANINGS[decision.reason]]
    return [_gate(decision), MEANINGS[decision.reason]]


_STOPS_AT_THE_GATE = {
    *(Reason.NO_CONSENT, Reason.PAUSED, Reason.SAME_SLOT, Reason.GATEWAY_DOWN),
    *(Reason.QUIET_HOURS, Reason.MONTHLY_CAP, Reason.DAILY_CAP, Reason.TOO_SOON),
}


def _gate(decision: Decision) -> str:
    left = decision.capacity_left or 0
    return (
        "The customer had agreed to ads, it was within sending hours, and their plan had "
        f"{left:,} {'ad' if left == 1 else 'ads'} left this month."
    )


def _auction(
    decision: Decision, logged: list[bidders.Bidder], bid: float, charge: float, currency: str
) -> Iterator[str]:
    def money(amount: float) -> str:
        return _money(amount, currency)

    # The paper's policies draw a campaign, and use prices only for the odds.
    paper = decision.policy.startswith("paper")
    drawn = paper and decision.reason != Reason.NOT_PLANNED
    name = decision.campaign.full_name if decision.campaign else "a campaign"
    among = f"Of the {len(logged):,} campaigns that bid, the" if len(logged) > 1 else "The"
    lead = "policy chose" if drawn else "best offer came from"
    short = f", but had only {money(charge)} left to spend" if charge < bid else ""
    yield f"{among} {lead} {name}, which bid {money(bid)}{short}."

    value = next((each.value for each in logged if each.campaign == decision.campaign_id), charge)
    if money(value) != money(charge):
        fee = f"its success fee at a {decision.probability or 0:.1%} chance of redemption"
        counted = f"{fee}, and any cost of the text" if decision.probability else "the text's cost"
        yield f"Counting {counted}, its ad was worth {money(value)}."
    price, threshold = decision.price or 0.0, decision.threshold or 0.0
    if price >= _LEAST_PRICE and not paper:
        value -= price * charge
        yield (
            f"Its budget is scarce, so {price:.1%} of its charge was held back in weighing it. "
            f"That left {money(value)}."
        )
    if threshold > 0 and decision.reason in (Reason.SENT, Reason.BELOW_THRESHOLD):
        yield f"Kept for later, one of this customer's ads was expected to earn {money(threshold)}."
    yield _conclusion(decision.reason, money(value), money(charge), weighed=threshold > 0)


def _conclusion(reason: str, value: str, charge: str, *, weighed: bool) -> str:
    if reason == Reason.BELOW_THRESHOLD:
        than = "that" if weighed else "nothing"
        return f"{value} is less than {than}, so the ad was kept for a better offer."
    if reason != Reason.SENT:
        return MEANINGS[reason]
    why = f"{value} is at least that" if weighed else "Nothing was expected from waiting"
    return f"{why}, so the ad was sold, and the campaign was charged {charge}."


def _money(amount: float, currency: str) -> str:
    # To the cent, two amounts that decided it could look the same.
    return exact_money(Decimal(f"{amount:.4f}") or Decimal(f"{amount:.6f}"), currency)
