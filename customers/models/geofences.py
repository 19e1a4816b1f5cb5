"""What we keep of the carrier's CAMARA geofences. See `customers.camara`."""

import uuid

from django.db import models


class Subscription(models.Model):
    """The network's watch on one customer, one circle and one direction."""

    class Event(models.TextChoices):
        ENTERED = "area-entered", "Entering"
        LEFT = "area-left", "Leaving"

    class Status(models.TextChoices):
        WANTED = "wanted", "To be created"
        UNSURE = "unsure", "Asked for, with no answer"
        ACTIVE = "active"
        REFUSED = "refused"

    key = models.UUIDField(default=uuid.uuid4, unique=True, help_text="Ends its sink's address.")
    customer = models.ForeignKey("Customer", models.PROTECT, related_name="+")
    # The row outlives its place, until the network has been told.
    place = models.ForeignKey("places.Place", models.SET_NULL, null=True, related_name="+")
    event = models.CharField(max_length=12, choices=Event)
    latitude = models.FloatField()
    longitude = models.FloatField()
    radius_m = models.FloatField("radius (m)")

    status = models.CharField(max_length=8, choices=Status, default=Status.WANTED)
    retired = models.BooleanField(default=False, help_text="To be deleted at the network.")
    remote_id = models.TextField("ID at the network", blank=True)
    renew_at = models.DateTimeField(null=True, blank=True)
    due_at = models.DateTimeField("next try", null=True, blank=True)
    failures = models.PositiveIntegerField(default=0)
    error = models.CharField(max_length=200, blank=True)

    class Meta:
        verbose_name = "geofence subscription"
        indexes = [
            models.Index(
                fields=["-retired", "due_at"],
                name="subscription_due",
                condition=models.Q(due_at__isnull=False),
            )
        ]

    def __str__(self) -> str:
        return f"Subscription {self.pk}"


class LastGeofenceEvent(models.Model):
    """The last time that the network saw a customer enter or leave a place."""

    customer = models.ForeignKey("Customer", models.CASCADE, db_index=False, related_name="+")
    place = models.ForeignKey("places.Place", models.CASCADE, related_name="+")
    at = models.DateTimeField()
    next_query_at = models.DateTimeField(null=True, db_index=True, help_text="Null: not inside.")

    class Meta:
        constraints = [models.UniqueConstraint("customer", "place", name="one_last_geofence_event")]


class NetworkGrant(models.Model):
    """A customer's consent at the network, and the tokens that it gave us."""

    class Status(models.TextChoices):
        WANTED = "wanted", "To be asked"
        ASKED = "asked", "Asked, with no answer yet"
        GRANTED = "granted"
        DOUBTED = "doubted", "Denied, perhaps through a fault of ours"
        DENIED = "denied"

    customer = models.OneToOneField("Customer", models.CASCADE, primary_key=True, related_name="+")
    status = models.CharField(max_length=8, choices=Status, default=Status.WANTED)
    changed_at = models.DateTimeField()
    phone_version = models.PositiveIntegerField(
        default=0, db_default=0, help_text="The customer's, when the network was asked."
    )
    request_id = models.TextField(blank=True, help_text="CIBA's auth_req_id.")
    poll_seconds = models.FloatField(default=5)
    next_at = models.DateTimeField(null=True, help_text="No request or poll is made before this.")
    unanswered = models.PositiveSmallIntegerField(default=0)
    requests = models.PositiveSmallIntegerField(
        default=0, db_default=0, help_text="For their consent, since they last gave it."
    )
    access_token = models.TextField(blank=True, help_text="Encrypted, as is the refresh token.")
    refresh_token = models.TextField(blank=True)
    expires_at = models.DateTimeField(null=True, help_text="Of the request, or the access token.")
