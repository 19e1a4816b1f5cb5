from django.db import models
from django.utils import timezone, translation

from common.fields import append_only


class ConsentRecord(models.Model):
    class Purpose(models.TextChoices):
        TEXTS = "texts"
        LOCATION = "location"

    class Channel(models.TextChoices):
        WEB = "web"
        SMS = "sms", "SMS"
        IMPORT = "import"
        OPERATOR = "operator"
        GATEWAY = "gateway"

    customer = models.ForeignKey("Customer", models.PROTECT, related_name="consent_records")
    purpose = models.CharField(max_length=10, choices=Purpose)
    granted = models.BooleanField()
    channel = models.CharField(max_length=10, choices=Channel)
    wording = models.TextField(help_text="What they were shown, or what they wrote.")
    address = models.GenericIPAddressField("IP address", null=True, blank=True)
    at = models.DateTimeField()

    class Meta:
        triggers = [append_only()]

    def __str__(self) -> str:
        return f"Consent to {self.purpose} {'given' if self.granted else 'withdrawn'}"


class Pause(models.Model):
    """A span without ads although the consents stood. A prorated discount leaves it out."""

    class Kind(models.TextChoices):
        PAUSED = "paused", "Paused by the customer"
        HELD = "held", "Held after an unclear reply"

    customer = models.ForeignKey("Customer", models.CASCADE, related_name="pauses")
    kind = models.CharField(max_length=6, choices=Kind)
    started_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)


class Terms(models.Model):
    """One version of the carrier's own terms. A change is a new version, so that proof holds."""

    version = models.PositiveIntegerField(unique=True, editable=False)
    text = models.TextField("terms, in English", max_length=100_000)
    spanish_text = models.TextField(
        "terms, in Spanish",
        max_length=100_000,
        blank=True,
        help_text="Blank: the English is shown.",
    )
    privacy_url = models.URLField("link to your privacy policy", max_length=500, blank=True)
    published_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        verbose_name = verbose_name_plural = "terms"
        triggers = [append_only()]

    def __str__(self) -> str:
        return f"Terms, version {self.version}"

    @property
    def shown_language(self) -> str:
        return "es" if self.spanish_text and translation.get_language() == "es" else "en"

    @property
    def shown_text(self) -> str:
        return self.spanish_text if self.shown_language == "es" else self.text


class TermsAcceptance(models.Model):
    customer = models.ForeignKey(
        "Customer", models.PROTECT, db_index=False, related_name="terms_acceptances"
    )
    terms = models.ForeignKey(Terms, models.PROTECT, related_name="acceptances")
    channel = models.CharField(max_length=10, choices=ConsentRecord.Channel)
    language = models.CharField(max_length=2, help_text="Of the text that they were shown.")
    at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint("customer", "terms", name="terms_accepted_once")]
        triggers = [append_only()]
