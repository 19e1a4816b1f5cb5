from django.db import models
from django.utils import timezone


class ApiKey(models.Model):
    class Kind(models.TextChoices):
        FEED = "feed"
        STORE = "store"
        ADVERTISER = "advertiser"
        BILLING = "billing"
        METRICS = "metrics"
        SUBSCRIBERS = "subscribers"

    kind = models.CharField(max_length=16, choices=Kind)
    # A store's or an advertiser's row id: those models are above this package.
    owner_id = models.BigIntegerField(null=True, blank=True, editable=False)
    label = models.CharField(max_length=200, blank=True)
    owners_rights = models.BooleanField(
        default=True,
        db_default=True,
        editable=False,
        help_text="False if a manager made it: it cannot do what only an account's owner may.",
    )
    prefix = models.CharField(max_length=32, editable=False, help_text="Enough to tell keys apart.")
    digest = models.CharField(max_length=64, unique=True, editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    expires_at = models.DateTimeField(null=True, blank=True, editable=False)
    replaced_at = models.DateTimeField(null=True, blank=True, editable=False)
    revoked_at = models.DateTimeField(null=True, blank=True, editable=False)

    class Meta:
        verbose_name = "API key"
        indexes = [models.Index(fields=["kind", "owner_id"])]

    def __str__(self) -> str:
        return f"{self.prefix}…"

    @property
    def expired(self) -> bool:
        return self.expires_at is not None and self.expires_at <= timezone.now()


class IdempotentAnswer(models.Model):
    api_key = models.ForeignKey(ApiKey, models.CASCADE, db_index=False, db_constraint=False)
    key = models.CharField(max_length=255)
    request_digest = models.CharField(max_length=64)
    status = models.PositiveSmallIntegerField()
    body = models.TextField()
    at = models.DateTimeField(db_index=True)

    class Meta:
        constraints = [models.UniqueConstraint("api_key", "key", name="one_answer_per_key")]


class PageAnswer(models.Model):
    """See `common.repeats`."""

    digest = models.CharField(max_length=64, primary_key=True)
    answer = models.BinaryField()
    at = models.DateTimeField(db_index=True)


class Attempt(models.Model):
    """A try at something that can be guessed or abused, counted across all web workers."""

    subject = models.CharField(max_length=64)
    expires_at = models.DateTimeField()

    class Meta:
        indexes = [models.Index(fields=["subject", "expires_at"])]
