"""The tables as the live decision reads them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from allocation.engine.planning import TrafficCurve
from allocation.engine.policies import load_policy
from allocation.engine.policy import Policy
from allocation.tables.models import CustomerTable, TableBuild
from common.db.prepared import Prepared
from common.db.revisions import TABLES, Revisions

_ROWS = Prepared(
    f"""
    SELECT customer_id, row FROM {CustomerTable._meta.db_table}
    WHERE build_id = $1 AND customer_id = ANY($2)
    """,
    *("bigint", "bigint[]"),
)


@dataclass(frozen=True, eq=False)
class ServingTables:
    policy: Policy
    build_id: int | None
    traffic: TrafficCurve | None = None

    def rows(self, customer_ids: Sequence[int]) -> dict[int, bytes]:
        """Read these customers' rows of the serving build, by customer id."""
        if self.build_id is None or not customer_ids:
            return {}
        return {customer: bytes(row) for customer, row in _ROWS.run(self.build_id, customer_ids)}


def serving_tables(policy: str, revisions: Revisions) -> ServingTables:
    """The policy with its last good build, or with none if that was built for another."""
    return _load(policy, revisions.get(TABLES))


@lru_cache(maxsize=1)
def _load(policy: str, revision: str | None) -> ServingTables:
    """Load the policy with its serving build. `revision` is only the cache's key."""
    build = TableBuild.objects.filter(status=TableBuild.Status.SERVING, policy=policy).first()
    summary = bytes(build.summary) if build and build.summary is not None else None
    traffic = TrafficCurve.from_bytes(bytes(build.traffic)) if build and build.traffic else None
    return ServingTables(load_policy(policy, summary), build.pk if build else None, traffic)
