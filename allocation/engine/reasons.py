"""Why a query got no ad, and why a campaign did not get a query. docs/auction.md explains each."""

SENT = "sent"

# The customer's limits, which stop every campaign.
QUIET_HOURS = "quiet_hours"
MONTHLY_CAP = "monthly_cap"
DAILY_CAP = "daily_cap"
TOO_SOON = "too_soon"

# One campaign's limits.
BELOW_FLOOR = "below_floor"
EXCLUDED = "excluded"
MUTED = "muted"
FREQUENCY_CAP = "frequency_cap"
RESTING = "resting"
STORES_CLOSED = "stores_closed"
NO_BUDGET = "no_budget"
DAILY_LIMIT = "daily_limit"
TOTAL_BUDGET = "total_budget"
CREDIT_LIMIT = "credit_limit"
EVEN_PACING = "even_pacing"
HELD_OUT = "held_out"

# The policy's choice.
OUTBID = "outbid"
BELOW_THRESHOLD = "below_threshold"
PACED = "paced"
NOT_PLANNED = "not_planned"

# Only of a query.
NO_BIDS = "no_bids"
NO_ELIGIBLE_BIDS = "no_eligible_bids"  # every bidder was stopped, and not all for one reason

OUT_OF_MONEY = frozenset({NO_BUDGET, DAILY_LIMIT, TOTAL_BUDGET, CREDIT_LIMIT})

# The decision log stores positions in this tuple, so add only at its end.
CAMPAIGN_REASONS = (
    *(SENT, QUIET_HOURS, MONTHLY_CAP, DAILY_CAP, TOO_SOON, BELOW_FLOOR, EXCLUDED, MUTED),
    *(FREQUENCY_CAP, RESTING, STORES_CLOSED, NO_BUDGET, DAILY_LIMIT, TOTAL_BUDGET, CREDIT_LIMIT),
    *(EVEN_PACING, HELD_OUT, OUTBID, BELOW_THRESHOLD, PACED, NOT_PLANNED),
)
