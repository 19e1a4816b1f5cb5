"""The optional columns of a customer's profile."""

import re

from common.errors import Refusal
from customers.models import Customer
from customers.profiles import tidy_interests
from tabular.cells import Text
from tabular.columns import Context, optional
from tabular.problems import CellError

_OLDEST = 120
_BANDS = {band.label.casefold().replace(" ", ""): band.value for band in Customer.AgeBand}


def _age_band(text: str, context: Context) -> int:
    """From a band's name, or from an age."""
    written = re.sub("[–—]|to", "-", text.casefold().replace(" ", ""))
    if written in _BANDS:
        return _BANDS[written]
    if (age := re.fullmatch(r"([0-9]{1,3})([.,]0)?", written)) and int(age[1]) <= _OLDEST:
        return max(least for least in _BANDS.values() if least <= int(age[1]))
    raise CellError(f"is not an age, or one of: {', '.join(Customer.AgeBand.labels)}.")


def _interests(text: str, context: Context) -> tuple[str, ...]:
    try:
        return tuple(tidy_interests(re.split("[,;|]", Text(10_000)(text, context))))
    except Refusal as refusal:
        raise CellError(f"is too long. {refusal.detail}") from None


COLUMNS = (
    optional("age_band", _age_band, aliases=("age",), example="25-34"),
    optional("gender", Text(20), "", example="female"),
    optional("interests", _interests, (), example="coffee, running"),
    optional("market_area", Text(100), "", example="Manhattan"),
    optional("device", Text(50), "", example="Android"),
)
