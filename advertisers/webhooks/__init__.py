"""Events posted to advertisers' own systems, as the Standard Webhooks specification describes."""

from advertisers.webhooks.outbox import emit

__all__ = ["emit"]
