"""Why an ad went out or did not, in plain words, from the numbers that the decision kept."""

from collections.abc import Iterator
from decimal import Decimal

from allocation.decisions.models import Decision, Reason
from common.display import exact_money

_LEAST_PRICE = 0.0005  # below which it would read as 0.0%

MEANINGS: dict[str, str] = {
    Reason.SENT: "An ad was charged for and queued.",
    Reason.NO_CONSENT: "The customer has not agreed to both texts and being located.",
    Reason.PAUSED: "The customer has paused their ads.",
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


def explain(decision: Decision, currency: str) -> list[str]:
    """The steps of the decision in order, a sentence or two each."""
    if decision.bid is None or decision.worth is None:
        return [MEANINGS[decision.reason]]
    return list(_auction(decision, decision.bid, decision.worth, currency))


def _auction(decision: Decision, bid: float, worth: float, currency: str) -> Iterator[str]:
    def money(amount: float) -> str:
        # To the cent, two amounts that decided it could look the same.
        return exact_money(Decimal(f"{amount:.4f}") or Decimal(f"{amount:.6f}"), currency)

    left = decision.capacity_left
    yield (
        "The customer had agreed to ads, it was within sending hours, and their plan had "
        f"{left:,} {'ad' if left == 1 else 'ads'} left this month."
    )
    # The paper's policies draw a campaign, and use prices only for the odds.
    drawn = decision.policy.startswith("paper") and decision.reason != Reason.NOT_PLANNED
    name = decision.campaign.full_name if decision.campaign else "a campaign"
    lead = "The policy chose" if drawn else "The best offer came from"
    short = f", but had only {money(worth)} left to spend" if worth < bid else ""
    yield f"{lead} {name}, which bid {money(bid)}{short}."

    value, price, threshold = worth, decision.price or 0.0, decision.threshold or 0.0
    if price >= _LEAST_PRICE and not decision.policy.startswith("paper"):
        value = (1 - price) * worth
        yield (
            f"Its budget is scarce, so {price:.1%} of that was held back in weighing it. "
            f"That left {money(value)}."
        )
    if threshold > 0 and decision.reason in (Reason.SENT, Reason.BELOW_THRESHOLD):
        yield f"Kept for later, one of this customer's ads was expected to earn {money(threshold)}."
    yield _conclusion(decision.reason, money(value), money(worth), weighed=threshold > 0)


def _conclusion(reason: str, value: str, charge: str, *, weighed: bool) -> str:
    if reason == Reason.BELOW_THRESHOLD:
        return f"{value} is less than that, so the ad was kept for a better offer."
    if reason != Reason.SENT:
        return MEANINGS[reason]
    why = f"{value} is at least that" if weighed else "Nothing was expected from waiting"
    return f"{why}, so the ad went out, and the campaign was charged {charge}."
