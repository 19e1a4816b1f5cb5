"""Only these of django-allauth's pages are served. The names are the ones that it looks up."""

from allauth.account.views import reauthenticate
from allauth.socialaccount.providers.openid_connect import views as oidc
from django.contrib.auth.views import LogoutView
from django.urls import include, path
from django.views.generic import RedirectView

from portals.sign_in import views

_login = RedirectView.as_view(pattern_name="console:login", query_string=True)

urlpatterns = [
    path("login/", _login, name="account_login"),
    path("cancel/", LogoutView.as_view(next_page="console:login"), name="account_logout"),
    path("again/", reauthenticate, name="account_reauthenticate"),
    path(
        "second-factor/totp/activate/", views.SetUpSecondFactor.as_view(), name="mfa_activate_totp"
    ),
    path("second-factor/", include("allauth.mfa.urls")),
    path("oidc/<slug:provider_id>/", views.start_openid, name="openid_connect_login"),
    path("oidc/<slug:provider_id>/callback/", oidc.callback, name="openid_connect_callback"),
    path("address/", views.send_link_again, name="send-confirmation"),
    path("address/<str:token>/", views.confirm_address, name="confirm-address"),
]
