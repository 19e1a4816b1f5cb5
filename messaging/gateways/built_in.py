from collections.abc import Sequence

from messaging.gateways.base import Gateway, Outgoing, SendResult
from messaging.models import BUILT_IN


class BuiltInGateway(Gateway):
    """Sends nothing. Its texts are recorded as they are claimed, and shown in the admin."""

    name = BUILT_IN

    def room(self) -> int:
        return 2_000

    def send(self, texts: Sequence[Outgoing]) -> list[SendResult]:
        assert not texts
        return []
