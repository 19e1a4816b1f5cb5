"""An ad's text says where its reader was, so texts are kept no longer than visits."""

from datetime import datetime, timedelta

from common import heartbeats
from common.db import sql
from common.models import Carrier
from messaging.models import Message, Part, Reply, SeenReply

_ROWS_AT_ONCE = 10_000
_LISTED_AGAIN_FOR = timedelta(days=2)  # Twilio may round the start of a listing down to its day
_TEXTS, _PARTS, _REPLIES = (model._meta.db_table for model in (Message, Part, Reply))
# Ids run in order of time, so the old rows are among the first, and no index on time is needed.
_OLD_TEXTS = f"""
    WITH gone AS (
        DELETE FROM {_TEXTS} WHERE created_at < %(before)s AND id = ANY(ARRAY(
            SELECT id FROM {_TEXTS} ORDER BY id LIMIT %(rows)s))
            -- An ad that never arrived stays until it has been refunded.
            AND (kind <> 'ad' OR acknowledged OR status IN ('sent', 'delivered'))
        RETURNING id
    ), parts AS (
        DELETE FROM {_PARTS} WHERE message_id = ANY(ARRAY(SELECT id FROM gone))
    ) SELECT FROM gone
"""
_OLD_REPLIES = f"""
    DELETE FROM {_REPLIES} WHERE received_at < %(before)s AND id = ANY(ARRAY(
        SELECT id FROM {_REPLIES} WHERE NOT needs_review ORDER BY id LIMIT %(rows)s))
"""


def prune(*, at: datetime) -> None:
    before = at - timedelta(days=Carrier.load().visit_retention_days)
    for statement in (_OLD_TEXTS, _OLD_REPLIES):
        while sql.execute(statement, {"before": before, "rows": _ROWS_AT_ONCE}):
            pass
    listed_until = min(at, heartbeats.last_beats().get(heartbeats.REPLY_LISTING, at))
    SeenReply.objects.filter(at__lt=listed_until - _LISTED_AGAIN_FOR).delete()
