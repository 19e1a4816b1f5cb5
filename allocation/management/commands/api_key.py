from argparse import ArgumentParser
from typing import Any

from advertisers.models import Advertiser, Store
from common import commands, keys, trail
from common.errors import Refusal
from common.models import ApiKey

_OWNERS: dict[str, type[Store | Advertiser]] = {"store": Store, "advertiser": Advertiser}


class Command(commands.Command):
    help = "Make an API key and print it. It cannot be shown again; revoke it in the admin."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("kind", choices=ApiKey.Kind.values)
        parser.add_argument("owner", nargs="?", metavar="ID", help="of the store or advertiser")
        parser.add_argument("--label", default="", help="what it is for")

    def handle(self, *args: Any, **options: Any) -> str:
        kind = options["kind"]
        owner_id = _owner_id(kind, options["owner"])
        return keys.issue(
            kind=kind, owner_id=owner_id, label=options["label"][:200], actor=trail.COMMAND_LINE
        )


def _owner_id(kind: str, external_id: str | None) -> int | None:
    if kind not in _OWNERS:
        if external_id is not None:
            raise Refusal("invalid", f"A {kind} key takes no ID.")
        return None
    if external_id is None:
        raise Refusal("invalid", f"Name the {kind}: adcell api_key {kind} ID")
    if owner := _OWNERS[kind].objects.filter(external_id=external_id).first():
        return owner.pk
    raise Refusal("not_found", f"There is no {kind} {external_id!r}.")
