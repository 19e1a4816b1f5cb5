from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from allocation.engine.lift import SMALLEST_GROUP, WINDOW_DAYS
from portals.access import READERS, MemberRequest, for_roles
from portals.console import campaigns
from reports.advertising import lift
from reports.advertising.disclosure import LEAST_GROUP
from reports.advertising.estimate import audience


@for_roles(READERS)
def page(request: MemberRequest, campaign: int) -> HttpResponse:
    found, now = campaigns.own(request, campaign), timezone.now()
    report = lift.report(found, at=now)
    context = campaigns.heading(found) | {
        "report": report,
        "points": report.lift and [100 * share for share in report.lift],
        "smallest_group": SMALLEST_GROUP,
        "least_group": LEAST_GROUP,
        "window_days": WINDOW_DAYS,
        "holdout": found.holdout_percent or lift.USUAL_HOLDOUT,
    }
    if report.verdict in ("no_holdout", "too_early"):
        reach = audience(found, at=now)
        context |= {"reach": reach, "sizes": lift.sizes(found, reach.visit_share)}
    return render(request, "console/lift.html", context)
