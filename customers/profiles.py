"""What a customer has chosen to tell about themselves. All of it is optional."""

from collections.abc import Iterable

from django.utils.translation import gettext

from common import limits
from common.errors import Refusal

FIELDS = ("age_band", "gender", "interests", "market_area", "device")


def tidy_interests(interests: Iterable[str]) -> list[str]:
    tidied = sorted({" ".join(each.lower().split()) for each in interests} - {""})
    if len(tidied) > limits.INTERESTS or any(len(each) > limits.INTEREST_LENGTH for each in tidied):
        detail = gettext("Give at most %(most)s interests, of at most %(length)s characters each.")
        raise Refusal(
            "bad_profile", detail % {"most": limits.INTERESTS, "length": limits.INTEREST_LENGTH}
        )
    return tidied
