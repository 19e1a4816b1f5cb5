"""Which replies must never be dropped unread, whichever way they come in."""

from common.models import Carrier
from messaging import keywords
from messaging.languages.catalog import current_languages


def may_opt_out(body: str, *, from_till: bool = False) -> bool:
    """Whether handling this reply would stop or hold the ads of a customer who sent it.

    The carrier may hold on all that is not understood, but a till's ad number is not such a reply.
    """
    added = current_languages().keywords
    request = keywords.understand(body, added)
    if request is None:
        return not from_till and Carrier.load().hold_replies_not_understood
    return request in keywords.MAY_MEAN_STOP or keywords.mutes_all(body, added)
