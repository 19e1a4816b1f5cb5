"""A ceiling on the cost of a visit, to suggest to an advertiser who has no figure in mind."""

from datetime import date
from decimal import ROUND_UP, Context, Decimal

from allocation.engine.redemption.parameters import REDEMPTION
from common.models import Carrier
from common.money import PLACES
from reports.advertising.estimate import going_rate

_ROOM = 2  # prices may rise by this factor before the ceiling stops the campaign
_ASSUMED_CHARGE = Decimal("0.10")  # of an ad, until the market has a going rate


def suggested_ceiling(
    carrier: Carrier, *, today: date, fee: Decimal = Decimal(0), estimated: Decimal | None = None
) -> Decimal:
    """Twice what ads cost for each visit, plus the fee, rounded up to two figures.

    That cost is the market's usual one, or the campaign's if its `estimated` cost of a visit is
    higher. A campaign that is alone today is cheap, and would stop when its first rival came.
    """
    charge = max(going_rate(today=today) or _ASSUMED_CHARGE, carrier.floor)
    usual = charge / Decimal(str(REDEMPTION.usual_probability))
    ceiling = _ROOM * max(usual, (estimated or 0) - fee) + fee
    return round(Context(prec=2, rounding=ROUND_UP).plus(ceiling), PLACES)
