"""The policies by name. Planners load late, so that a web worker never imports numba."""

from allocation.engine.baselines import Greedy, MirrorDescent, MirrorDescentPlanner, Msvv
from allocation.engine.paper.live import PaperPolicy
from allocation.engine.planning import Planner
from allocation.engine.policy import Policy
from allocation.engine.priced.live import Priced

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
OFFLINE = "offline"  # sees the whole month, so it is for backtests alone
ALL_POLICIES = (*LIVE_POLICIES, OFFLINE)


def load_policy(name: str, summary: bytes | None) -> Policy:
    """The named policy, advised by its planner's summary. It must also decide without one."""
    _check_name(name)
    if name.startswith("paper"):
        return PaperPolicy(summary)
    if name == "priced":
        return Priced(summary)
    if name == "mirror-descent":
        return MirrorDescent(summary)
    return Msvv() if name == "msvv" else Greedy()


def load_planner(name: str) -> Planner | None:
    """What builds the named policy's tables, or None if it needs none."""
    _check_name(name)
    if name.startswith("paper"):
        from allocation.engine.paper.planner import PLANNERS

        return PLANNERS[name]
    if name == "priced":
        from allocation.engine.priced.planner import PricedPlanner

        return PricedPlanner()
    return MirrorDescentPlanner() if name == "mirror-descent" else None


def _check_name(name: str) -> None:
    """Raise ValueError unless `name` is one of `LIVE_POLICIES`."""
    if name not in LIVE_POLICIES:
        raise ValueError(f"{name!r} is no live policy. Choose from: {', '.join(LIVE_POLICIES)}.")
