"""The optional columns of a customer's profile."""

import re
from dataclasses import replace

from common.errors import Refusal
from customers.models import Customer
from customers.profiles import tidy_interests
from tabular.cells import Text
from tabular.columns import Context, optional
from tabular.problems import CellError

_OLDEST = 120
_LANGUAGES = {
    "en": ("en", "eng", "english", "inglés", "ingles"),
    "es": ("es", "spa", "spanish", "español", "espanol"),
}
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


def _language(text: str, context: Context) -> str:
    word = re.split("[-_ ]", text.casefold())[0]
    for code, names in _LANGUAGES.items():
        if word in names:
            return code
    raise CellError(f"is not one of the languages that texts are in: {', '.join(_LANGUAGES)}.")


COLUMNS = (
    optional("age_band", _age_band, aliases=("age",), example="25-34"),
    optional("gender", Text(20), "", example="female"),
    optional("interests", _interests, (), example="coffee, running"),
    optional("market_area", Text(100), "", example="Manhattan"),
    optional("device", Text(50), "", example="Android"),
    # Blank leaves it, since customers choose their own.
    replace(optional("language", _language, example="en"), lenient=True),
)
