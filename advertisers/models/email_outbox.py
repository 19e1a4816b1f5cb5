from django.db import models


class Email(models.Model):
    """An e-mail to an advertiser. See `advertisers.email_outbox`."""

    address = models.EmailField(default="")
    occasion = models.CharField(max_length=100, null=True, blank=True)  # noqa: DJ001
    subject = models.TextField()
    body = models.TextField()
    created_at = models.DateTimeField()
    due_at = models.DateTimeField(null=True, db_index=True, help_text="Null once sent or given up.")
    sent_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint("occasion", "address", name="one_letter_each")]

    def __str__(self) -> str:
        return self.subject
