"""The policies by name. Planners load late, so that a web worker never imports numba."""

from collections.abc import Sequence

from allocation.engine.paper.live import PaperPolicy
from allocation.engine.planning import Planner
from allocation.engine.policy import SENT, Choice, Offer, Policy, Query

DEFAULT_POLICY = "priced"
LIVE_POLICIES = (
    "priced",
    "paper",
    "paper-budget",
    "paper-capacity",
    "greedy",
    "msvv",
    "mirror-descent",
)


class Greedy:
    """Send whenever allowed, to the highest charge."""

    def choose(self, query: Query, offers: Sequence[Offer]) -> Choice:
        return Choice(max(offers, key=lambda offer: offer.worth), SENT)


def load_policy(name: str, summary: bytes | None) -> Policy:
    """The named policy, advised by its planner's summary. It must also decide without one."""
    if name.startswith("paper"):
        return PaperPolicy(summary)
    return Greedy()


def load_planner(name: str) -> Planner | None:
    """What builds the named policy's tables, or None if it needs none."""
    if name.startswith("paper"):
        from allocation.engine.paper.planner import PLANNERS

        return PLANNERS[name]
    return None
