from tests.routes.rules import (
    ANYONE,
    OWNERS,
    TEAM,
    Rule,
    each,
)

RULES = {
    **each("", "landing favicon healthz readyz api-schema api-docs", ANYONE),
    "^api/": Rule(ANYONE, answer=404),
    # These take a secret of their own in place of a login, and are sent none.
    **each("", "picture console:join", ANYONE, answer=404),
    **each("console:", "sign-up login reset reset-sent new-password", ANYONE),
    "console:logout": Rule(ANYONE, "post"),
    "console:password": Rule({*TEAM, "operator"}),
    **each("console:", "account invite", OWNERS),
    **each("console:", "set-role remove-member withdraw", OWNERS, "post"),
    "metrics": Rule({"metrics key"}),
}
