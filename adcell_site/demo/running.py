from collections.abc import Callable

from django.utils import timezone

from adcell_site.demo import backfill, seed
from adcell_site.demo.state import DemoState
from adcell_site.processes.serving import serve
from allocation.decisions.models import Ad

_DOORS = {"operator": "admin", "advertiser": "console", "cashier": "till"}


def run_demo(*, port: int, say: Callable[[str], None]) -> None:
    serve(
        port=port,
        prepare=lambda: backfill.prepare(at=timezone.now()),
        announce=lambda address: say(_welcome(address)),
        also=["demo_feed"],
    )


def _welcome(address: str) -> str:
    state = DemoState.load()
    assert state is not None
    rows = [(role, door, *state.logins[role]) for role, door in _DOORS.items()]
    rows.append(("customer", "account", state.customer_phone, "(its texts show here)"))
    lines = [
        f"  {role.capitalize():<11}{f'{address}/{door}/':<33}{login:<25}{secret}"
        for role, door, login, secret in rows
    ]
    store = seed.featured_advertiser().stores.earliest("pk")
    unused = Ad.objects.filter(store=store, redemptions=None, expires_at__gt=timezone.now())
    if ad := unused.order_by("pk").last():
        lines += ["", f"  An ad number to try at the till: {ad.number}"]
    head = f"\nAdCell's demo is serving at {address}/. Ctrl-C stops it.\n"
    return "\n".join([head, *lines, ""])
