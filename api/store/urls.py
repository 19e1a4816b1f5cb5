from django.urls import path

from api.store import devices, views

_ONE = "redemptions/<str:confirmation_number>/"

urlpatterns = [
    path("redemptions/", views.RedemptionsView.as_view(), name="api-redemptions"),
    path("redemptions/check/", views.CheckView.as_view(), name="api-redemptions-check"),
    path("redemptions/offline/", views.OfflineView.as_view(), name="api-redemptions-offline"),
    path(_ONE, views.RedemptionView.as_view(), name="api-redemption"),
    path(f"{_ONE}void/", views.VoidView.as_view(), name="api-redemption-void"),
    path("reputation/", views.ReputationView.as_view(), name="api-reputation"),
    path("till-devices/", devices.DevicesView.as_view(), name="api-till-devices"),
    path("till-devices/<int:device>/", devices.DeviceView.as_view(), name="api-till-device"),
]
