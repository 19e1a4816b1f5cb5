from django.contrib.auth.views import LogoutView
from django.urls import include, path
from django.views.generic import TemplateView

from portals.console import (
    account,
    bid_files,
    bids,
    campaigns,
    invoices,
    login,
    maps,
    overview,
    preview,
    reports,
    stores,
    team,
)

_campaign = [
    path("", campaigns.detail, name="campaign"),
    path("edit/", campaigns.edit, name="edit-campaign"),
    path("estimate/", campaigns.estimated, name="estimate"),
    path("launch/", campaigns.launch, name="launch"),
    path("pause/", campaigns.pause, name="pause"),
    path("end/", campaigns.end, name="end"),
    path("copy/", campaigns.copy, name="copy"),
    path("bids/", bids.index, name="bids"),
    path("bids/new/", bids.edit, name="new-bid"),
    path("bids/<int:bid>/", bids.edit, name="edit-bid"),
    path("bids/<int:bid>/remove/", bids.remove, name="remove-bid"),
    path("bids/upload/", bid_files.upload, name="upload-bids"),
    path("bids.csv", bid_files.download, name="download-bids"),
]
_reset_sent = TemplateView.as_view(template_name="console/accounts/reset_sent.html")

app_name = "console"
urlpatterns = [
    path("signup/", login.sign_up, name="sign-up"),
    path("login/", login.LoginView.as_view(), name="login"),
    path("logout/", LogoutView.as_view(next_page="console:login"), name="logout"),
    path("join/<str:token>/", login.join, name="join"),
    path("password/", login.ChangePasswordView.as_view(), name="password"),
    path("password/reset/", login.ResetView.as_view(), name="reset"),
    path("password/reset/sent/", _reset_sent, name="reset-sent"),
    path("password/reset/<uidb64>/<token>/", login.NewPasswordView.as_view(), name="new-password"),
    path("", overview.overview, name="overview"),
    path("campaigns/", campaigns.index, name="campaigns"),
    path("campaigns/new/", campaigns.create, name="new-campaign"),
    path("campaigns/preview/", preview.live, name="preview"),
    path("campaigns/<int:campaign>/", include(_campaign)),
    path("places/", maps.find_places, name="find-places"),
    path("places.csv", bid_files.places, name="download-places"),
    path("segments.csv", bid_files.segments, name="download-segments"),
    path("reports/", reports.report, name="report"),
    path("reports.csv", reports.download, name="download-report"),
    path("stores/", stores.index, name="stores"),
    path("stores/new/", stores.edit, name="new-store"),
    path("stores/<int:store>/", stores.detail, name="store"),
    path("stores/<int:store>/edit/", stores.edit, name="edit-store"),
    path("stores/<int:store>/keys/new/", account.issue_key, name="new-store-key"),
    path("invoices/", invoices.index, name="invoices"),
    path("invoices/<int:invoice>/", invoices.detail, name="invoice"),
    path("invoices/<int:invoice>.csv", invoices.download, name="download-invoice"),
    path("team/", team.index, name="team"),
    path("team/invite/", team.invite, name="invite"),
    path("team/<int:member>/role/", team.set_role, name="set-role"),
    path("team/<int:member>/remove/", team.remove, name="remove-member"),
    path("team/invitations/<int:invitation>/withdraw/", team.withdraw, name="withdraw"),
    path("account/", account.details, name="account"),
    path("keys/", account.api_keys, name="keys"),
    path("keys/new/", account.issue_key, name="new-key"),
    path("keys/<int:key>/revoke/", account.revoke_key, name="revoke-key"),
]
