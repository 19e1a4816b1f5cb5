"""An ad's text says where its reader was, so texts are kept no longer than visits."""

from datetime import datetime, timedelta

from django.db import connection, transaction

from common.models import Carrier

_ROWS_AT_ONCE = 10_000
# Ids run in order of time, so the old rows are among the first, and no index on time is needed.
_OLD_TEXTS = """
    WITH gone AS (
        DELETE FROM messaging_message WHERE created_at < %(before)s AND id = ANY(ARRAY(
            SELECT id FROM messaging_message ORDER BY id LIMIT %(rows)s))
        RETURNING id
    ), parts AS (
        DELETE FROM messaging_part WHERE message_id = ANY(ARRAY(SELECT id FROM gone))
    ) SELECT FROM gone
"""
_OLD_REPLIES = """
    DELETE FROM messaging_reply WHERE received_at < %(before)s AND id = ANY(ARRAY(
        SELECT id FROM messaging_reply ORDER BY id LIMIT %(rows)s))
"""


def prune(*, at: datetime) -> None:
    before = at - timedelta(days=Carrier.load().visit_retention_days)
    for statement in (_OLD_TEXTS, _OLD_REPLIES):
        while _delete_some(statement, before):
            pass


@transaction.atomic
def _delete_some(statement: str, before: datetime) -> int:
    with connection.cursor() as cursor:
        cursor.execute(statement, {"before": before, "rows": _ROWS_AT_ONCE})
        return cursor.rowcount
