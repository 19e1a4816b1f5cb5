from django.contrib import admin
from django.urls import path

from reports import views
from reports.finance import views as finance

_staff = admin.site.admin_view

urlpatterns = [
    path("", _staff(views.RevenueReport.as_view()), name="report_revenue"),
    path("sources/", _staff(views.SourcesReport.as_view()), name="report_sources"),
    path("campaigns/", _staff(views.CampaignsReport.as_view()), name="report_campaigns"),
    path("skips/", _staff(views.SkipsReport.as_view()), name="report_skips"),
    path("forecast/", _staff(views.ForecastReport.as_view()), name="report_forecast"),
    path("places/", _staff(views.PlacesReport.as_view()), name="report_places"),
    path("hindsight/", _staff(views.HindsightRequest.as_view()), name="report_hindsight"),
    path("margin/", _staff(finance.margin), name="report_margin"),
    path("inventory/", _staff(finance.inventory), name="report_inventory"),
    path("unpaid/", _staff(finance.overdue), name="report_unpaid"),
]
