from django.db import models


class Letter(models.Model):
    """An e-mail to an advertiser, queued in the transaction that it reports."""

    to = models.JSONField(default=list)
    occasion = models.CharField(max_length=100, unique=True, null=True, blank=True)
    subject = models.TextField()
    body = models.TextField()
    created_at = models.DateTimeField()
    sent_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        indexes = [
            models.Index(
                fields=["created_at"], name="letter_queue", condition=models.Q(sent_at=None)
            )
        ]

    def __str__(self) -> str:
        return self.subject
