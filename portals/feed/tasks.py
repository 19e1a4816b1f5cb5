from celery import shared_task
from django.utils import timezone

from portals.feed import sightings


@shared_task
def take_geofence_stays() -> None:
    while sightings.take_geofence_stays(now=timezone.now()):
        pass
