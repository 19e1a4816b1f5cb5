from django.contrib import admin
from django.urls import path

from reports import views
from reports.finance import views as finance

_staff = admin.site.admin_view

urlpatterns = [
    path("", _staff(views.report), {"name": "revenue"}, name="report_revenue"),
    path("sources/", _staff(views.report), {"name": "sources"}, name="report_sources"),
    path("campaigns/", _staff(views.report), {"name": "campaigns"}, name="report_campaigns"),
    path("skips/", _staff(views.report), {"name": "skips"}, name="report_skips"),
    path("forecast/", _staff(views.report), {"name": "forecast"}, name="report_forecast"),
    path("places/", _staff(views.report), {"name": "places"}, name="report_places"),
    path("hindsight/", _staff(views.hindsight), name="report_hindsight"),
    path("margin/", _staff(finance.margin), name="report_margin"),
    path("inventory/", _staff(finance.inventory), name="report_inventory"),
    path("unpaid/", _staff(finance.overdue), name="report_unpaid"),
]
