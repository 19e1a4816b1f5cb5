from common.models.access import ApiKey, Attempt, IdempotentAnswer, PageAnswer
from common.models.carrier import Carrier
from common.models.records import Change, Heartbeat, Revision

__all__ = [
    "ApiKey",
    "Attempt",
    "Carrier",
    "Change",
    "Heartbeat",
    "IdempotentAnswer",
    "PageAnswer",
    "Revision",
]
