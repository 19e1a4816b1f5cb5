"""Who may use each route. `test_url_map.py` fails on a route that is not listed here."""

from typing import NamedTuple

OWNERS = {"owner"}
EDITORS = {"owner", "manager"}
READERS = {"owner", "manager", "viewer"}
TILL_STAFF = {"owner", "manager", "cashier"}
TEAM = {"owner", "manager", "viewer", "cashier"}
CUSTOMERS = {"customer"}
ANYONE = None


class Rule(NamedTuple):
    """`roles` get an answer, and all others are turned away.

    An address's arguments are filled in from `World.objects`, by their names. Where they name an
    object, the same roles of another advertiser, store or customer must get a 404.
    """

    roles: set[str] | None
    method: str = "get"
    answer: int | None = None  # if it is an error, as for a request that lacks its body or secret


def _each(prefix, names, *rule, **more):
    return {prefix + name: Rule(*rule, **more) for name in names.split()}


RULES = {
    **_each("", "landing favicon healthz readyz api-schema api-docs", ANYONE),
    "^api/": Rule(ANYONE, answer=404),
    # These take a secret of their own in place of a login, and are sent none.
    **_each("", "picture console:join", ANYONE, answer=404),
    **_each("twilio-", "reply status", ANYONE, "post", answer=403),
    "api-camara-events": Rule(ANYONE, "post", answer=403),
    **_each("console:", "sign-up login reset reset-sent new-password", ANYONE),
    "console:logout": Rule(ANYONE, "post"),
    "console:password": Rule({*TEAM, "operator"}),
    **_each("console:", "overview report download-report team stores store", READERS),
    **_each("console:", "campaigns campaign estimate bids download-bids", READERS),
    **_each("console:", "download-places download-segments", READERS),
    **_each("console:", "invoices invoice download-invoice", READERS),
    **_each("console:", "new-campaign edit-campaign new-bid edit-bid upload-bids", EDITORS),
    **_each("console:", "find-places new-store edit-store keys new-key new-store-key", EDITORS),
    **_each("console:", "preview launch pause end copy", EDITORS, "post"),
    **_each("console:", "remove-bid scale-bids revoke-key", EDITORS, "post"),
    **_each("console:", "account invite", OWNERS),
    **_each("console:", "set-role remove-member withdraw", OWNERS, "post"),
    **_each("till:", "start stores counter history confirmation", TILL_STAFF),
    **_each("till:", "confirm undo", TILL_STAFF, "post"),
    **_each("account:", "login join code", ANYONE),
    **_each("account:", "send-again logout", ANYONE, "post"),
    **_each("account:", "home offers complain complaints receipt points statements", CUSTOMERS),
    **_each("account:", "plan profile privacy erase", CUSTOMERS),
    **_each("account:", "pause resume consent leave export", CUSTOMERS, "post"),
    **_each("api-", "decisions sightings", {"feed key"}, "post", answer=400),
    **_each("api-redemptions-", "check offline", {"store key"}, "post", answer=400),
    "api-redemptions": Rule({"store key"}, "post", answer=400),
    **_each("api-", "redemption reputation", {"store key"}),
    "api-redemption-void": Rule({"store key"}, "post"),
    "metrics": Rule({"metrics key"}),
    "api-billing-months": Rule({"billing key"}),
    **_each("api-billing-", "statements statements-csv invoices", {"billing key"}, answer=400),
    **_each("api-campaign-", "list detail delivery estimate", {"advertiser key"}),
    **_each("api-campaign-", "launch pause end copy", {"advertiser key"}, "post"),
    "api-campaign-picture": Rule({"advertiser key"}, "delete"),
    **_each("api-", "bid-list bid-detail report-list place-list segment-list", {"advertiser key"}),
}
