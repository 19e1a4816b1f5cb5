from common.models.access import ApiKey, Attempt, IdempotentAnswer, PageAnswer
from common.models.carrier import Carrier
from common.models.clock import ClockReading
from common.models.records import Change, Heartbeat, Revision
