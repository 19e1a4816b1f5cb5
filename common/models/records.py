from django.core.serializers.json import DjangoJSONEncoder
from django.db import models
from django.utils import timezone

from common.fields import append_only


class Change(models.Model):
    """An entry in the audit trail. It is never erased, so it holds no customer's details."""

    at = models.DateTimeField(default=timezone.now, db_index=True)
    actor = models.CharField(max_length=254)
    action = models.CharField(max_length=64)
    subject_type = models.CharField(max_length=64)
    subject_id = models.CharField(max_length=64)
    subject = models.CharField(max_length=254)
    details = models.JSONField(default=dict, encoder=DjangoJSONEncoder)

    class Meta:
        verbose_name_plural = "audit trail"
        indexes = [models.Index(fields=["subject_type", "subject_id"])]
        triggers = [append_only()]

    def __str__(self) -> str:
        return f"{self.actor} {self.action} {self.subject}"


class Heartbeat(models.Model):
    """When a kind of process was last known to be working."""

    name = models.CharField(max_length=32, primary_key=True)
    at = models.DateTimeField()
    fault = models.TextField(blank=True, help_text="Why it cannot do its work, though it runs.")
    backlog = models.BigIntegerField(db_default=0, help_text="Records that it has yet to take.")
    backlog_since = models.DateTimeField(null=True, help_text="When the oldest was written.")


class Revision(models.Model):
    """The token of a topic, or of one part of it. See `common.db.revisions`."""

    token = models.UUIDField(primary_key=True)
    topic = models.CharField(max_length=32)
    at = models.DateTimeField()
    key = models.BigIntegerField(null=True, help_text="Which part. Null: the whole topic.")
    rows = models.IntegerField(null=True, help_text="How many the part's last change wrote.")

    class Meta:
        indexes = [
            models.Index(fields=["topic", "key"], name="revision_of_part"),
            models.Index(fields=["topic"], name="revision_of_topic", condition=models.Q(key=None)),
        ]
