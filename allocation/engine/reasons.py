"""The one table of reasons: why a query got no ad, and why a campaign did not win a query.

The API, the decision log, the daily totals and every page take their codes and their words from
here, so a new reason needs no migration. docs/auction.md explains the rule behind each.
"""

from enum import Enum, auto
from typing import Any, NamedTuple


class Group(Enum):
    """What kind of rule gives a reason. Code that treats several reasons alike asks for this."""

    NOT_A_QUERY = auto()  # the visit was never stored
    OUTAGE = auto()
    CUSTOMER_LIMIT = auto()  # stops every campaign at once
    FIXED_LIMIT = auto()  # stops a bid whatever has been sent or spent before
    MOVING_LIMIT = auto()  # stops a bid because of earlier ads
    OUT_OF_MONEY = auto()
    AUCTION = auto()  # the result of the auction itself


class Outcome(NamedTuple):
    """One or more reasons as reports count them, and as advertisers read them."""

    code: str  # stored in the daily totals
    label: str
    advice: str
    heading: str  # of its column in the operator's report


class Reason(NamedTuple):
    """One row of the table. A reason is given to a whole query, to one campaign, or to both."""

    code: str
    group: Group
    # As the reason of a query:
    label: str = ""
    of_query: str = ""
    # As the reason of one campaign that bid:
    position: int | None = None  # the byte that the decision log stores: never change or reuse one
    outcome: str = ""  # its code
    of_campaign: str = ""


# Both are by code, in the order of the reports' columns.
OUTCOMES: dict[str, Outcome] = {}
REASONS: dict[str, Reason] = {}


def _outcome(code: str, label: str, advice: str, heading: str = "") -> str:
    """Add a row to `OUTCOMES`, and return its code."""
    OUTCOMES[code] = Outcome(code, label, advice, heading or label)
    return code


def _reason(code: str, group: Group, **fields: Any) -> str:
    """Add a row to `REASONS`, and return its code."""
    REASONS[code] = Reason(code, group, **fields)
    return code


# fmt: off
WON = _outcome("won", "Won", "Your ad was sent.")
_outcome("outbid", "Outbid",
    "Another campaign's ad was worth more, and was sent. A higher bid wins more of these.")
_outcome("paced", "Paced",
    "Your budget was being spread over the month. A larger one wins more of these.")
_outcome("bid_too_low", "Bid too low",
    "The customer's few ads were being kept for higher bids. Raise yours to win these.")
_outcome("budget_spent", "Budget spent", "A budget or your daily limit had run out.")
_outcome("capped", "Customers at their caps",
    "They had had all the ads that their plans allow. More places reach other people.",
    heading="Customer capped")
_outcome("quiet_hours", "Outside sending hours",
    "No ads are sent at that time of day.", heading="Out of hours")
_outcome("not_planned", "Not planned",
    "The operator shares visits out by a plan, which gave you others. Higher bids get more.")
_outcome("even_pacing", "Even pacing",
    "It had spent its even share so far. A larger budget or fast pacing wins more of these.")
_outcome("credit_limit", "Credit limit", "Your account had reached its credit limit.")
_outcome("below_floor", "Under the floor",
    "The operator's least bid there is higher.", heading="Below floor")
_outcome("excluded", "Excluded", "You exclude that place, or the customer's segment.")
_outcome("muted", "Muted", "The customer has muted your business or its category.")
_outcome("frequency_cap", "Frequency cap", "They had had as many ads as you allow.")
_outcome("resting", "Resting", "They had lately redeemed one of this campaign's ads.")
_outcome("stores_closed", "Stores closed", "No store that the bid reaches was open.")
_outcome("max_cost", "Too costly",
    "A visit would have cost more than your ceiling. A higher ceiling wins more of these.")
_outcome("held_out", "Held out", "You won, and sent nothing, to measure lift.")

SENT = _reason("sent", Group.AUCTION, position=0, outcome="won",
    label="Sold",
    of_query="An ad was charged for and queued.",
    of_campaign="Won")
NO_CONSENT = _reason("no_consent", Group.NOT_A_QUERY,
    label="No consent",
    of_query="The customer has not agreed to both texts and being located.")
PAUSED = _reason("paused", Group.NOT_A_QUERY,
    label="Customer has paused",
    of_query="The customer has paused their ads, or they are on hold after a reply.")
SAME_SLOT = _reason("same_slot", Group.NOT_A_QUERY,
    label="Already seen in this slot",
    of_query="The customer had been seen in this slot, and only the first visit counts.")
QUIET_HOURS = _reason("quiet_hours", Group.CUSTOMER_LIMIT, position=1, outcome="quiet_hours",
    label="Outside sending hours",
    of_query="It was outside the sending hours at that place.",
    of_campaign="It was outside the sending hours")
MONTHLY_CAP = _reason("monthly_cap", Group.CUSTOMER_LIMIT, position=2, outcome="capped",
    label="Monthly cap reached",
    of_query="The customer had had all the ads that their plan allows in a month.",
    of_campaign="The customer's monthly cap was reached")
DAILY_CAP = _reason("daily_cap", Group.CUSTOMER_LIMIT, position=3, outcome="capped",
    label="Daily cap reached",
    of_query="The customer had had all the ads that their plan allows in a day.",
    of_campaign="The customer's daily cap was reached")
TOO_SOON = _reason("too_soon", Group.CUSTOMER_LIMIT, position=4, outcome="capped",
    label="Too soon after the last ad",
    of_query="The customer's plan asks for a longer gap after their last ad.",
    of_campaign="It was too soon after the customer's last ad")
NO_BIDS = _reason("no_bids", Group.AUCTION,
    label="No bids",
    of_query="No running campaign bid on this place, customer and time.")
NO_BUDGET = _reason("no_budget", Group.OUT_OF_MONEY, position=11, outcome="budget_spent",
    label="Bidders' budgets are spent",
    of_query="Every campaign that bid had spent a budget, its daily limit or its credit.",
    of_campaign="Its monthly budget was spent")
DAILY_LIMIT = _reason("daily_limit", Group.OUT_OF_MONEY, position=12, outcome="budget_spent",
    of_campaign="Its daily limit was spent")
TOTAL_BUDGET = _reason("total_budget", Group.OUT_OF_MONEY, position=13, outcome="budget_spent",
    of_campaign="Its total budget was spent")
CREDIT_LIMIT = _reason("credit_limit", Group.OUT_OF_MONEY, position=14, outcome="credit_limit",
    of_campaign="Its advertiser was at its credit limit")
OUTBID = _reason("outbid", Group.AUCTION, position=17, outcome="outbid",
    of_campaign="Another campaign was worth more")
BELOW_THRESHOLD = _reason("below_threshold", Group.AUCTION, position=18, outcome="bid_too_low",
    label="Slot kept for a better ad",
    of_query="The customer's ads are limited, and a better bid was expected.",
    of_campaign="It was worth less than keeping the customer's ad for later")
PACED = _reason("paced", Group.AUCTION, position=19, outcome="paced",
    label="Budget kept for later",
    of_query="The bidders were spending too fast, so their budgets were kept for later.",
    of_campaign="Its budget is scarce, and was kept for better queries")
NOT_PLANNED = _reason("not_planned", Group.AUCTION, position=20, outcome="not_planned",
    label="Not in the LP's allocation",
    of_query="The paper's policy draws from the LP's allocation, and drew no campaign.",
    of_campaign="The paper's policy did not draw it")
GATEWAY_DOWN = _reason("gateway_down", Group.OUTAGE,
    label="SMS gateway is down",
    of_query="No text could leave, so no ad was sold.")
BELOW_FLOOR = _reason("below_floor", Group.FIXED_LIMIT, position=5, outcome="below_floor",
    label="Bids are under the floor",
    of_query="Every bid was under the floor.",
    of_campaign="Its bid was under the floor")
EXCLUDED = _reason("excluded", Group.FIXED_LIMIT, position=6, outcome="excluded",
    label="Place or segment is excluded",
    of_query="Every campaign that bid excludes this place or this customer's segment.",
    of_campaign="It excludes this place or one of the customer's segments")
MUTED = _reason("muted", Group.FIXED_LIMIT, position=7, outcome="muted",
    label="Customer has muted the bidders",
    of_query="The customer has muted every campaign that bid, by brand or by category.",
    of_campaign="The customer has muted its brand or its category")
FREQUENCY_CAP = _reason("frequency_cap", Group.MOVING_LIMIT, position=8, outcome="frequency_cap",
    label="Frequency cap reached",
    of_query="The customer had reached the frequency cap of every campaign that bid.",
    of_campaign="The customer had reached its frequency cap")
RESTING = _reason("resting", Group.MOVING_LIMIT, position=9, outcome="resting",
    label="Resting after a redemption",
    of_query="The customer had lately redeemed an ad of every campaign that bid.",
    of_campaign="The customer redeemed one of its ads, and its rest days were not over")
STORES_CLOSED = _reason("stores_closed", Group.FIXED_LIMIT, position=10, outcome="stores_closed",
    label="Stores are closed",
    of_query="No campaign that bid had an open store to send the customer to.",
    of_campaign="No store that its bid reaches was open")
EVEN_PACING = _reason("even_pacing", Group.MOVING_LIMIT, position=15, outcome="even_pacing",
    label="Ahead of an even pace",
    of_query="Every campaign that bid had spent its share of the day so far.",
    of_campaign="It had spent its share of the day so far")
HELD_OUT = _reason("held_out", Group.AUCTION, position=16, outcome="held_out",
    label="Held out to measure lift",
    of_query="The customer is held out of the winning campaign, to measure its lift.",
    of_campaign="It would have won, but the customer is in its hold-out")
MAX_COST = _reason("max_cost", Group.FIXED_LIMIT, position=21, outcome="max_cost",
    label="Redemption would cost too much",
    of_query="Even at the floor, a redemption would cost every bidder more than it allows.",
    of_campaign="Even at the floor, a redemption would cost more than it allows")
NO_ELIGIBLE_BIDS = _reason("no_eligible_bids", Group.AUCTION,
    label="Each bidder met a limit",
    of_query="Every campaign that bid was stopped by one limit or another.")
# fmt: on

QUERY_REASONS = tuple(code for code, reason in REASONS.items() if reason.label)
# The reasons that a campaign can get, by their stored positions.
CAMPAIGN_REASONS = {r.position: code for code, r in REASONS.items() if r.position is not None}


def in_groups(*groups: Group) -> frozenset[str]:
    """The codes of all reasons in these groups."""
    return frozenset(code for code, reason in REASONS.items() if reason.group in groups)


def query_choices() -> list[tuple[str, str]]:
    """Each query reason's code and label. A migration names this function, and not its result."""
    return [(code, REASONS[code].label) for code in QUERY_REASONS]
