from django.db import models


class ClockReading(models.Model):
    """What `common.clock` last saw of the clock: one row."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    trusted_at = models.DateTimeField(help_text="The last time that was believed.")
    boot_id = models.CharField(max_length=64, blank=True)
    uptime = models.FloatField(default=0, help_text="The machine's at that moment, in seconds.")
    seen_at = models.DateTimeField(help_text="The last time that was read.")
    jumped_to = models.DateTimeField(null=True, help_text="The first reading of a jump in doubt.")

    class Meta:
        default_permissions = ()
