import secrets

from django.db import models
from django.utils import timezone

from common.db import revisions


def new_secret() -> bytes:
    return secrets.token_bytes(32)


class NumberKey(models.Model):
    """The newest one enciphers ad numbers."""

    secret = models.BinaryField(default=new_secret)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        verbose_name = "ad number key"
        triggers = [revisions.revises(revisions.KEYS)]

    def __str__(self) -> str:
        return f"Ad number key {self.pk}"
