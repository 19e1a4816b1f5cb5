"""A ceiling on the cost of a visit, to suggest to an advertiser who has no figure in mind."""

from datetime import date
from decimal import ROUND_UP, Context, Decimal
from statistics import median

from allocation.engine.redemption.parameters import REDEMPTION
from allocation.tables.catalog_keeper import current_catalog
from common.models import Carrier
from common.money import PLACES, to_micros
from reports.advertising.estimate import going_rate

_ROOM = 2  # prices may rise by this factor before the ceiling stops the campaign
_LEAST_GUESS = Decimal("0.10")  # at an ad's charge, until the market has a going rate


def suggested_ceiling(
    carrier: Carrier, *, today: date, fee: Decimal = Decimal(0), estimated: Decimal | None = None
) -> Decimal:
    """Twice what ads cost for each visit, plus the fee, rounded up to two figures.

    That cost is the market's usual one, or the campaign's if its `estimated` cost of a visit is
    higher. A campaign that is alone today is cheap, and would stop when its first rival came.
    """
    charge = max(going_rate(today=today) or _guess_from_bids(), carrier.floor)
    usual = charge / Decimal(str(REDEMPTION.usual_probability))
    ceiling = _ROOM * max(usual, (estimated or 0) - fee) + fee
    return round(Context(prec=2, rounding=ROUND_UP).plus(ceiling), PLACES)


def _guess_from_bids() -> Decimal:
    """What it takes to beat the middle manual campaign, in doublings so as to give no bid away."""
    by_campaign = current_catalog().bids.by_campaign.values()
    tops = [max(rule.micros for rule in own) for own in by_campaign if own and not own[0].automatic]
    guess, middle = _LEAST_GUESS, median(tops or [0])
    while to_micros(guess) < middle:
        guess *= 2
    return guess
